"""An IIR filter over a whole block as one matrix product."""

from functools import lru_cache

import numpy as np

_DOUBLINGS = 16  # sums the free response over 65,536 samples, longer than any useful filter's tail


def block_matrix(sos: np.ndarray, samples: int, decimate: int) -> np.ndarray:
    """(samples + states, samples // decimate + states): [block, state] -> [kept outputs, next state]."""
    return _block_matrix(sos.tobytes(), samples, decimate).copy()


@lru_cache(maxsize=32)  # training runs the same few filters over every recording of every fold
def _block_matrix(sos: bytes, samples: int, decimate: int) -> np.ndarray:
    a, b, c, d = _output_normal(*_state_space(_levelled(np.frombuffer(sos).reshape(-1, 6))))
    order = len(a)
    state = np.hstack([np.zeros((order, samples)), np.eye(order)])  # as a function of [block, first state]
    outputs = np.empty((samples, samples + order))
    for sample in range(samples):
        outputs[sample] = c @ state
        outputs[sample, sample] += d
        state = a @ state
        state[:, sample] += b
    return np.ascontiguousarray(np.vstack([outputs[decimate - 1 :: decimate], state]).T)


def _levelled(sos: np.ndarray) -> np.ndarray:
    """Share out the gain, which SciPy puts all in the first section, so that the states are of a like size."""
    delays = np.exp(-1j * np.outer(np.arange(3), np.geomspace(1e-4, np.pi, 2048)))
    peaks = np.cumprod(np.abs(sos[:, :3] @ delays / (sos[:, 3:] @ delays)), axis=0).max(axis=1)
    wanted = np.append(1 / peaks[:-1], 1.0)  # each partial cascade peaks at 1, and the whole is unchanged
    levelled = sos.copy()
    levelled[:, :3] *= (wanted / np.append(1.0, wanted[:-1]))[:, None]
    return levelled


def _state_space(sos: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The cascade in transposed direct form II, as s' = a s + b x and y = c s + d x."""
    order = 2 * len(sos)
    basis = np.eye(order + 1)  # each row is a linear form in [state, x]
    signal, following = basis[order], []
    for section, (b0, b1, b2, _, a1, a2) in enumerate(sos):
        output = b0 * signal + basis[2 * section]
        following += [b1 * signal - a1 * output + basis[2 * section + 1], b2 * signal - a2 * output]
        signal = output
    update = np.array(following)
    return update[:, :order], update[:, order], signal[:order], float(signal[order])


def _output_normal(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, d: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Change to states in units of the output, so that rounding a state costs no more than rounding an output."""
    root, power = c[None, :], a  # root.T @ root grows into the observability Gramian
    for _ in range(_DOUBLINGS):
        root = np.asarray(np.linalg.qr(np.vstack([root, root @ power]), mode="r"))
        power = power @ power
    _, gains, directions = np.linalg.svd(root, full_matrices=False)
    seen = gains > gains[0] * 1e-13
    forward, back = gains[seen, None] * directions[seen], directions[seen].T / gains[seen]
    return forward @ a @ back, forward @ b, c @ back, d

"""A model's own pipeline as SciPy and scikit-learn would run it: filters keep state, and nothing is done twice."""

import numpy as np
from scipy import linalg, signal, special
from sklearn.linear_model import LinearRegression
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.svm import SVR

from benchmarks.speed.numpy_peer import Ready, Step, autoregression, log_pooled, numpy_stage
from edge import stages


def scipy_stage(stage: stages.Stage, shape: stages.Shape, ready: Ready) -> Step:
    """What neither library has is left to the numpy peer."""
    match stage:
        case stages.Filter():
            return stateful_filter(stage.sos, shape[0], stage.decimate)
        case stages.FilterBank():
            bank = [stateful_filter(sos, shape[0] // len(stage.sos)) for sos in stage.sos]
            return lambda x: np.vstack(
                [f(rows) for f, rows in zip(bank, np.split(x, len(bank)), strict=True)]
            )
        case stages.Spectrum() if powers := _periodogram(stage.basis):
            return log_pooled(stage, powers)
        case stages.Autoregression():
            return autoregression(stage, shape, linalg.solve)
        case stages.Affine() if stage.weights.shape[1:] != (1, 1):
            return _linear(stage)
        case stages.KernelSum():
            return _kernel_machine(stage)
        case stages.LogSumExp():
            return lambda x: special.logsumexp(x, axis=1)[None]
        case stages.Softmax():
            return lambda x: special.softmax(x, axis=1)
    return numpy_stage(stage, shape, ready)


def stateful_filter(sos: np.ndarray, rows: int, decimate: int = 1) -> Step:
    state = np.zeros((len(sos), rows, 2))

    def step(x: np.ndarray) -> np.ndarray:
        nonlocal state
        y, state = signal.sosfilt(sos, x, zi=state)
        return y[:, decimate - 1 :: decimate]

    return step


def _periodogram(basis: np.ndarray) -> Step | None:
    """Of the newest segment. The frequencies, which the stage holds only as waves, pick the FFT's length."""
    cosines, sines = np.split(basis, 2, axis=1)
    waves = cosines + 1j * sines
    taper, cycles = np.abs(waves[:, 0]), np.angle(waves[2] / waves[1]) / (2 * np.pi) % 1
    lengths = (n for n in range(len(basis), 4097) if np.allclose(cycles * n, np.rint(cycles * n), atol=1e-6))
    length = next(lengths, 0)
    if not length or taper[0]:  # a polynomial's response is one product, as `freqz` would make it
        return None
    bins, scale = np.rint(cycles * length).astype(int), np.sum(taper**2)
    return lambda x: scale * signal.periodogram(x, 1, taper, length, False, False)[1][:, bins]


def _linear(stage: stages.Affine) -> Step:
    """All groups in one call, which flatters the peer: an ensemble in scikit-learn would make one a member."""
    model, rows = LinearRegression(), stage.rows or len(stage.weights)
    model.coef_, model.intercept_ = linalg.block_diag(*stage.weights).T, stage.bias.ravel()
    return lambda x: model.predict(x.reshape(1, -1)).reshape(rows, -1)


def _kernel_machine(stage: stages.KernelSum) -> Step:
    groups, _, inputs = stage.centres.shape
    if stage.normalise and groups == 1:
        centres, norms = stage.centres[0], (stage.centres[0] ** 2).sum(axis=1)[None]

        def pnn(x: np.ndarray) -> np.ndarray:
            distances = euclidean_distances(x.reshape(1, -1), centres, Y_norm_squared=norms, squared=True)
            return special.softmax(-stage.gamma[0] * distances, axis=1) @ stage.weights[0]

        return pnn
    members = [_svm(*parts) for parts in zip(stage.centres, stage.gamma, stage.weights, strict=True)]

    def svms(x: np.ndarray) -> np.ndarray:
        points = x.reshape(groups, 1, inputs)
        sums = np.array([svm(point) for svm, point in zip(members, points, strict=True)])
        if stage.normalise:
            kernels = np.exp(-stage.gamma[:, None] * ((points - stage.centres) ** 2).sum(axis=2))
            sums /= kernels.sum(axis=1, keepdims=True) + 1e-300
        return sums + stage.bias

    return svms


def _svm(centres: np.ndarray, gamma: float, weights: np.ndarray) -> Step:
    """libsvm holding the model's own, already reduced, centres; two classes need one machine."""
    left, sizes, right = np.linalg.svd(weights, full_matrices=False)
    machines = []
    for coefficients in (left * sizes).T[: max(int(np.sum(sizes > 1e-9 * sizes[0])), 1)]:
        machine = SVR(gamma=gamma, epsilon=0, C=1e-6).fit(centres, np.arange(len(centres)) % 2)
        machine.support_vectors_, machine.support_ = centres.copy(), np.arange(len(centres), dtype=np.int32)
        machine._dual_coef_, machine._intercept_ = coefficients[None].copy(), np.zeros(1)
        machine._n_support = np.full(2, len(centres), np.int32)
        machines.append(machine)
    return lambda point: np.concatenate([m.predict(point) for m in machines]) @ right[: len(machines)]

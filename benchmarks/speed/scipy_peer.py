"""A model's own pipeline, written in SciPy and scikit-learn: filters keep their state, and nothing is computed twice.

`bare=True` is the hardest Python peer that we could write: the same with no scikit-learn and no `scipy.signal`
beyond `sosfilt`, whose input checks are most of their cost.
"""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, signal, special
from sklearn.linear_model import LinearRegression
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.svm import SVR

from edge import stages
from edge.stages.pipeline import Pipeline

Step = Callable[[np.ndarray], np.ndarray]


def scipy_pipeline(pipeline: Pipeline, bare: bool = False) -> Step:
    """Block -> probabilities. The caller checks them against an engine's."""
    blocks_seen, last = [0], pipeline.warmup_blocks
    run = _path(pipeline.stages, bare, lambda: blocks_seen[0] >= last)

    def step(block_uv: np.ndarray) -> np.ndarray:
        blocks_seen[0] += 1
        return run(block_uv)[0]

    return step


def stateful_filter(sos: np.ndarray, decimate: int = 1) -> Step:
    state = offset = None

    def step(x: np.ndarray) -> np.ndarray:
        nonlocal state, offset
        if state is None:
            state, offset = np.zeros((len(sos), len(x), 2)), x[:, :1].copy()
        y, state = signal.sosfilt(sos, x - offset, zi=state)
        return y[:, decimate - 1 :: decimate]

    return step


def sliding(columns: int) -> Step:
    held = None

    def step(x: np.ndarray) -> np.ndarray:
        nonlocal held
        held = np.hstack([np.zeros((len(x), columns)) if held is None else held, x])[:, -columns:]
        return held

    return step


def _path(
    path: Sequence[stages.Stage], bare: bool, ready: Callable[[], bool], filtered: bool = False
) -> Step:
    steps = []
    for stage in path:
        steps.append(_stage(stage, bare, ready, filtered))
        filtered = filtered or isinstance(stage, stages.Filter | stages.Branches)

    def run(x: np.ndarray) -> np.ndarray:
        for step in steps:
            x = step(x)
        return x

    return run


def _stage(stage: stages.Stage, bare: bool, ready: Callable[[], bool], filtered: bool) -> Step:
    pool = _pooling(getattr(stage, "blocks", 1))
    match stage:
        case stages.Branches():
            paths = [_path(path, bare, ready, filtered) for path in stage.paths]
            return lambda x: _joined([path(x) for path in paths])
        case stages.Spatial():
            return stage.matrix.dot
        case stages.Filter():
            return _continuing_filter(stage) if filtered else stateful_filter(stage.sos, stage.decimate)
        case stages.FilterBank():
            bank = [_continuing_filter(stages.Filter(sos)) for sos in stage.sos]
            return lambda x: np.vstack(
                [f(rows) for f, rows in zip(bank, x.reshape(len(bank), -1, x.shape[1]), strict=True)]
            )
        case stages.Window():
            return sliding(stage.columns)
        case stages.Spectrum():
            powers = _powers(stage.basis, bare)
            return lambda x: np.log(pool(powers(x)) + stage.floor)
        case stages.Power():
            return lambda x: np.log(pool(np.mean(x * x, axis=1, keepdims=True)) + stage.floor)
        case stages.Moment():
            return lambda x: pool(np.mean(np.abs(x) ** stage.alpha[:, None], axis=1, keepdims=True))
        case stages.Autoregression():
            return lambda x: _fit(stage, pool, x, np.linalg.solve if bare else linalg.solve)
        case stages.Log():
            return lambda x: np.log(np.maximum(x, 0) + stage.floor)
        case stages.RunningMean():
            return _long_mean(stage, ready)
        case stages.Affine():
            return _linear(stage, bare)
        case stages.KernelSum():
            return _kernel_machine(stage, bare)
        case stages.LogSumExp():
            return lambda x: (np.logaddexp.reduce if bare else special.logsumexp)(x, axis=1)[None]
        case stages.Softmax():
            return lambda x: special.softmax(x, axis=1)
    return lambda x: stage.apply(x, None)


def _continuing_filter(stage: stages.Filter) -> Step:
    """Behind another filter there is no offset to take off."""
    state = None

    def step(x: np.ndarray) -> np.ndarray:
        nonlocal state
        y, state = signal.sosfilt(
            stage.sos, x, zi=np.zeros((len(stage.sos), len(x), 2)) if state is None else state
        )
        return y[:, stage.decimate - 1 :: stage.decimate]

    return step


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    if len({part.shape[1] for part in parts}) == 1:
        return np.vstack(parts)
    return np.concatenate([part.ravel() for part in parts])[None]


def _pooling(blocks: int) -> Step:
    recent: deque = deque(maxlen=blocks)

    def step(x: np.ndarray) -> np.ndarray:
        recent.append(x)
        return sum(recent) / blocks

    return step


def _powers(basis: np.ndarray, bare: bool) -> Step:
    """Of the newest segment. The frequencies, which the stage holds only as waves, pick the FFT's length."""
    cosines, sines = np.split(basis, 2, axis=1)
    waves = cosines + 1j * sines
    taper, cycles = np.abs(waves[:, 0]), np.angle(waves[2] / waves[1]) / (2 * np.pi) % 1
    lengths = (n for n in range(len(basis), 4097) if np.allclose(cycles * n, np.rint(cycles * n), atol=1e-6))
    length = next(lengths, 0)
    if bare or not length or taper[0]:  # a polynomial's response is one product, as `freqz` would make it
        return lambda x: np.abs(x @ waves) ** 2
    bins, scale = np.rint(cycles * length).astype(int), np.sum(taper**2)
    return lambda x: scale * signal.periodogram(x, 1, taper, length, False, False)[1][:, bins]


def _fit(stage: stages.Autoregression, pool: Step, x: np.ndarray, solve: Callable) -> np.ndarray:
    lags = sliding_window_view(x, stage.order + 1, axis=1)
    products = pool(lags.transpose(0, 2, 1) @ lags)
    both = products + products[:, ::-1, ::-1]
    loaded = both[:, 1:, 1:] + (stage.ridge * both[:, :1, :1] + 1e-12) * np.eye(stage.order)
    return np.hstack([np.ones((len(x), 1)), -solve(loaded, both[:, 1:, :1])[:, :, 0]])


def _long_mean(stage: stages.RunningMean, ready: Callable[[], bool]) -> Step:
    mean, count = 0.0, 0

    def step(x: np.ndarray) -> np.ndarray:
        nonlocal mean, count
        if ready():
            count = min(count + 1, stage.blocks)
            mean = mean + (x - mean) / count
        return (1 - stage.mix) * x + stage.mix * mean

    return step


def _linear(stage: stages.Affine, bare: bool) -> Step:
    """All groups in one call, which flatters the peer: an ensemble in scikit-learn would make one a member."""
    rows, (groups, inputs, outputs) = stage.rows or len(stage.weights), stage.weights.shape
    if bare or inputs == outputs == 1:
        return lambda x: ((x.reshape(groups, 1, inputs) @ stage.weights)[:, 0] + stage.bias).reshape(rows, -1)
    model = LinearRegression()
    model.coef_, model.intercept_ = linalg.block_diag(*stage.weights).T, stage.bias.ravel()
    return lambda x: model.predict(x.reshape(1, -1)).reshape(rows, -1)


def _kernel_machine(stage: stages.KernelSum, bare: bool) -> Step:
    groups, _, inputs = stage.centres.shape
    if bare:
        norms, across = (stage.centres**2).sum(axis=2)[:, None], -2 * stage.centres.transpose(0, 2, 1)

        def step(x: np.ndarray) -> np.ndarray:
            points = x.reshape(groups, 1, inputs)
            logs = -stage.gamma[:, None, None] * (points @ across + norms + (points**2).sum(2, keepdims=True))
            return ((special.softmax(logs, axis=2) if stage.normalise else np.exp(logs)) @ stage.weights)[
                :, 0
            ] + stage.bias

        return step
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

"""A model's own pipeline in plain float64 numpy, as fast as we could make it: the baseline to beat.

It borrows the engines' ideas. A filter over a block is one BLAS product, so is a spectrum, and pooled sums are
kept running. It checks nothing, and knows no resets.
"""

from collections.abc import Callable, Sequence

import numpy as np

from edge import stages
from edge.stages.pipeline import Pipeline
from edge.stages.tracking import OPEN_SHARE

Step = Callable[[np.ndarray], np.ndarray]
Ready = Callable[[], bool]  # whether the warm-up is over
Builder = Callable[[stages.Stage, stages.Shape, Ready], Step]


def numpy_stage(stage: stages.Stage, shape: stages.Shape, ready: Ready) -> Step:
    match stage:
        case stages.Spatial():
            return stage.matrix.dot
        case stages.Filter() | stages.FilterBank():
            return _block_filter(stage, shape)
        case stages.Window():
            return sliding(shape[0], stage.columns)
        case stages.Spectrum():
            pairs = np.tile(
                np.eye(stage.basis.shape[1] // 2), (2, 1)
            )  # adds each cosine's square to its sine's
            return log_pooled(stage, lambda x: np.square(x.dot(stage.basis)).dot(pairs))
        case stages.Power():
            mean = np.full((shape[1], 1), 1 / shape[1])
            return log_pooled(stage, lambda x: (x * x).dot(mean))
        case stages.Moment():
            total, alpha = running_sum(stage.blocks), stage.alpha[:, None]
            mean = np.full((shape[1], 1), 1 / shape[1] / stage.blocks)
            return lambda x: total((np.abs(x) ** alpha).dot(mean))
        case stages.Autoregression():
            return autoregression(stage, shape, np.linalg.solve)
        case stages.Log():
            return lambda x: np.log(np.maximum(x, 0) + stage.floor)
        case stages.RunningMean():
            return _long_mean(stage, ready)
        case stages.Baseline():
            return _baseline(stage, ready)
        case stages.GatedMean():
            return _gated_mean(stage, ready)
        case stages.Affine():
            return _affine(stage)
        case stages.KernelSum():
            return _kernel_sum(stage)
        case stages.LogSumExp():
            return lambda x: np.logaddexp.reduce(x, axis=1)[None]
        case stages.Softmax():
            return _softmax
        case stages.Vote() if not stage.hard:
            return stage.shares()[0][None].dot
    return lambda x: stage.apply(x, None)


def peer(pipeline: Pipeline, build: Builder = numpy_stage) -> Step:
    """Block -> probabilities. The caller checks them against an engine's."""
    blocks_seen, offset, warmup_blocks = 0, None, pipeline.warmup_blocks
    run, _ = _path(
        pipeline.stages, (pipeline.channels, pipeline.hop), build, lambda: blocks_seen >= warmup_blocks
    )

    def step(block_uv: np.ndarray) -> np.ndarray:
        nonlocal blocks_seen, offset
        blocks_seen += 1
        if offset is None:
            offset = np.repeat(block_uv[:, :1], pipeline.hop, axis=1)
        return run(block_uv - offset)[0]

    return step


def _path(path: Sequence[stages.Stage], shape: stages.Shape, build: Builder, ready: Ready) -> tuple:
    steps = []
    for stage in path:
        if isinstance(stage, stages.Branches):
            paths, shapes = zip(*(_path(path, shape, build, ready) for path in stage.paths), strict=True)
            shape = stages.Join.shape_of(shapes)
            steps.append(_joined(paths, shape))
        else:
            steps.append(build(stage, shape, ready))
            shape = stage.output_shape(shape)

    def run(x: np.ndarray) -> np.ndarray:
        for step in steps:
            x = step(x)
        return x

    return run, shape


def _joined(paths: Sequence[Step], shape: stages.Shape) -> Step:
    return lambda x: np.concatenate([path(x) for path in paths], axis=None).reshape(shape)


def _block_filter(stage: stages.Filter | stages.FilterBank, shape: stages.Shape) -> Step:
    matrix, (rows, samples) = np.ascontiguousarray(stage.block_matrix(shape[1])), shape
    outputs = stage.output_shape(shape)[1]
    joined, result = np.zeros((rows, matrix.shape[-2])), np.zeros((rows, matrix.shape[-1]))
    block, state, y, next_state = *np.hsplit(joined, [samples]), *np.hsplit(result, [outputs])
    multiply = np.dot
    if matrix.ndim == 3:
        multiply, joined, result = (
            np.matmul,
            *(a.reshape(len(matrix), -1, a.shape[1]) for a in (joined, result)),
        )

    def step(x: np.ndarray) -> np.ndarray:
        block[...], state[...] = x, next_state
        multiply(joined, matrix, result)
        return y

    return step


def sliding(rows: int, columns: int) -> Step:
    held = np.zeros((rows, columns))

    def step(x: np.ndarray) -> np.ndarray:
        nonlocal held
        held = np.concatenate((held, x), axis=1)[:, -columns:]
        return held

    return step


def running_sum(blocks: int) -> Step:
    recent, total = [0.0] * blocks, 0.0

    def step(x: np.ndarray) -> np.ndarray:
        nonlocal total
        recent.append(x)
        total = total + x - recent.pop(0)
        return total

    return step if blocks > 1 else lambda x: x


def log_pooled(stage: stages.Spectrum | stages.Power, powers: Step) -> Step:
    total, share = running_sum(stage.blocks), 1 / stage.blocks
    return lambda x: np.log(total(powers(x)) * share + stage.floor)


def autoregression(stage: stages.Autoregression, shape: stages.Shape, solve: Callable) -> Step:
    total, ridge = running_sum(stage.blocks), stage.ridge * np.eye(stage.order)
    windows = np.add.outer(np.arange(stage.order + 1), np.arange(shape[1] - stage.order))
    result = np.ones((shape[0], stage.order + 1))

    def step(x: np.ndarray) -> np.ndarray:
        lags = x.take(windows, axis=1)
        products = total(lags @ lags.transpose(0, 2, 1))
        both = products + products[:, ::-1, ::-1]
        np.negative(solve(both[:, 1:, 1:] + both[:, :1, :1] * ridge, both[:, 1:, :1])[:, :, 0], result[:, 1:])
        return result

    return step


def _long_mean(stage: stages.RunningMean, ready: Ready) -> Step:
    mean, count = None, 0

    def step(x: np.ndarray) -> np.ndarray:
        nonlocal mean, count
        if not ready():
            return x
        count = min(count + 1, stage.blocks)
        mean = x.copy() if mean is None else mean + (x - mean) / count
        return mean if stage.mix == 1 else x + stage.mix * (mean - x)

    return step


def _baseline(stage: stages.Baseline, ready: Ready) -> Step:
    mean, count, level = np.zeros_like(stage.low), 0, np.clip(0, stage.low, stage.high)

    def step(x: np.ndarray) -> np.ndarray:
        nonlocal mean, count, level
        if count < stage.blocks and ready():
            count += 1
            away = x - mean
            mean += (away * (away <= stage.reach) if count > stage.blocks // OPEN_SHARE else away) / count
            level = np.maximum(np.minimum(mean, stage.high), stage.low)
        return x - level

    return step


def _gated_mean(stage: stages.GatedMean, ready: Ready) -> Step:
    mean = np.zeros_like(stage.low)

    def step(x: np.ndarray) -> np.ndarray:
        if ready():
            away = np.maximum(np.minimum(x[:, :1], stage.high), stage.low) - mean
            np.add(mean, away / stage.blocks, mean, where=np.minimum.reduce(x[:, 1:], 1, keepdims=True) <= 0)
        return mean

    return step


def _affine(stage: stages.Affine) -> Step:
    groups, inputs, outputs = stage.weights.shape
    shape = (stage.rows or groups, -1)
    bias = stage.bias.reshape(shape)
    if inputs == outputs == 1:
        scale = stage.weights.reshape(shape)
        return lambda x: x.reshape(shape) * scale + bias
    if groups == 1:
        weights = np.ascontiguousarray(stage.weights[0])
        return lambda x: x.ravel().dot(weights).reshape(shape) + bias
    return lambda x: (x.reshape(groups, 1, inputs) @ stage.weights).reshape(shape) + bias


def _kernel_sum(stage: stages.KernelSum) -> Step:
    groups, _, inputs = stage.centres.shape
    gamma = stage.gamma[:, None, None]
    norms = -gamma * (stage.centres**2).sum(axis=2)[:, None]
    across, own = 2 * gamma * stage.centres.transpose(0, 2, 1), -gamma * np.ones((1, inputs, 1))

    def step(x: np.ndarray) -> np.ndarray:
        points = x.reshape(groups, 1, inputs)
        logs = points @ across + norms
        kernels = _softmax(logs) if stage.normalise else np.exp(logs + (points * points) @ own)
        return (kernels @ stage.weights)[:, 0] + stage.bias

    return step


def _softmax(x: np.ndarray) -> np.ndarray:
    powers = np.exp(x - np.maximum.reduce(x, -1, keepdims=True))
    return powers / np.add.reduce(powers, -1, keepdims=True)

"""Time for each decision: the engines alone, and the whole way from bytes to a JSON line."""

import copy
import json
import random
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import sklearn

from benchmarks.serial_link import frame_by_frame
from benchmarks.speed.numpy_peer import peer
from benchmarks.speed.other_tools import brainflow_step, tangent_space_step
from benchmarks.speed.scipy_peer import scipy_stage
from benchmarks.speed.workloads import Workload
from edge.frontend import FrontEnd
from edge.stages import Spatial
from firmware_bridge import amplifiers
from trainer.export import export_model

_TURN = 40  # blocks that one contender runs before the next, so that all meet the same machine


def race(steps: Mapping[str, Callable[[Any], Any]], blocks: Sequence) -> tuple[dict[str, np.ndarray], dict]:
    """Each contender's µs of processor time a block, in each turn but the first, and all its outputs."""
    times: dict[str, list[float]] = {name: [] for name in steps}
    outputs: dict[str, list] = {name: [] for name in steps}
    order = random.Random(0)  # whoever goes first warms the caches for the rest
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        for end in range(_TURN, len(blocks) + 1, _TURN):
            for name in order.sample(list(steps), len(steps)):
                fresh = copy.deepcopy(
                    blocks[end - _TURN : end]
                )  # in the cache, as a block that has just come is
                before = time.thread_time_ns()
                outputs[name] += map(steps[name], fresh)
                times[name].append((time.thread_time_ns() - before) / 1000 / _TURN)
    return {name: np.array(found[1:]) for name, found in times.items()}, outputs


def engines(name: str, work: Workload) -> list:
    model = work.model
    steps = {kind: model.engine(kind).step for kind in ("native", "onnx", "fixed")}
    steps |= {"numpy": peer(model.pipeline), "scipy": peer(model.pipeline, scipy_stage)}
    times, outputs = race(steps, work.blocks)
    np.testing.assert_equal(outputs["native"], outputs["fixed"])
    for other in ("numpy", "scipy"):
        found, expected = outputs[other][-_TURN:], outputs["onnx"][-_TURN:]
        np.testing.assert_allclose(found, expected, atol=1e-4, err_msg=f"{other} is another pipeline")
    native = times.pop("native")
    others = (f"{np.median(times[other] / native):.1f}" for other in ("numpy", "onnx", "fixed", "scipy"))
    return [name, len(model.card.channels), f"{np.median(native):.1f}", *others]


def other_models(work: Workload) -> list[list]:
    card = work.model.card
    steps = {
        "native": work.model.engine("native").step,
        "BrainFlow's band powers and built-in classifier": brainflow_step(len(card.channels), card.rate_hz),
        "pyRiemann's tangent space and logistic regression": tangent_space_step(
            work.samples_uv, card.rate_hz
        ),
    }
    times = race(steps, work.blocks[: 5 * _TURN])[0]
    native = times.pop("native")
    return [[name, f"{np.median(spent / native):.0f}"] for name, spent in times.items()]


def whole_path(work: Workload) -> list[list]:
    """Cyton+Daisy bytes to the line. Only ours checks the frame counters and the signal."""
    model, board = work.model, amplifiers.get("cyton-daisy")
    capture, size, frame = board.encode(work.samples_uv), 66 * model.card.hop, 33
    start = len(capture) - 66 * work.samples_uv.shape[1]  # frames before the first whole sample
    blocks = [capture[at : at + size] for at in range(start, len(capture) - size, size)]

    def ours(kind: str) -> Callable[[bytes], list[str]]:
        decoder, stream = board.decoder(), model.stream(engine=kind, rails_uv=board.rails_uv)
        decoder.feed(capture[:start])
        return lambda data: [
            d.to_json() for chunk in decoder.feed(data) for d in stream.push(chunk.samples_uv)
        ]

    pipeline, classes = peer(model.pipeline), model.card.classes

    def theirs(data: bytes) -> list[str]:
        halves = frame_by_frame(data, frame, 8, board.uv_per_count)
        p = pipeline(np.vstack([halves[:, 1::2], halves[:, ::2]]))
        return [json.dumps({"label": classes[p.argmax()], "p": dict(zip(classes, p.tolist(), strict=True))})]

    front = FrontEnd.of(model.card, model.pipeline, board.rails_uv)
    decoded = iter(
        np.split(board.quantise(work.samples_uv)[:, : len(blocks) * model.card.hop], len(blocks), axis=1)
    )
    steps = {kind: ours(kind) for kind in ("native", "onnx", "fixed")}
    steps["the front end alone"] = lambda _: list(front.push(next(decoded)))
    steps["numpy, with no checks"] = theirs
    times, outputs = race(steps, blocks)
    states = [json.loads(line)["state"] for lines in outputs["native"] for line in lines]
    assert states.count("ok") > 0.9 * len(states), "refused blocks would be timed in place of decisions"
    return [
        [name, f"{np.median(spent):.0f}", f"{np.median(spent / times['onnx']):.2f}"]
        for name, spent in times.items()
    ]


def growth_in_channels(work: Workload, folder: Path) -> list[list]:
    """The same model behind ten copies of each channel."""
    model, copies = work.model, 10
    count, first = len(model.card.channels), model.pipeline.stages[0]
    averaging = np.tile(np.eye(count), copies) / copies
    rest = model.pipeline.stages[isinstance(first, Spatial) :]
    spatial = Spatial(first.matrix @ averaging if isinstance(first, Spatial) else averaging)
    pipeline = replace(model.pipeline, channels=copies * count, stages=[spatial, *rest])
    card = replace(model.card, channels=tuple(f"#{index}" for index in range(copies * count)))
    wide_uv = np.tile(work.samples_uv, (copies, 1))
    wide = Workload(export_model(folder / "wide", pipeline, card, [wide_uv]), wide_uv)
    usual, tenfold = (race({"": w.model.engine("native").step}, w.blocks)[0][""] for w in (work, wide))
    return [
        [
            f"time of a step, {count} to {copies * count} channels",
            f"{np.median(tenfold) / np.median(usual):.1f}",
        ]
    ]

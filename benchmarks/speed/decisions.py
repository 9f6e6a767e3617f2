"""Time for each decision: the engines alone, and the whole way from bytes to a JSON line."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import sklearn

from benchmarks.serial_link import frame_by_frame
from benchmarks.speed.other_tools import brainflow_step, tangent_space_step
from benchmarks.speed.scipy_peer import scipy_pipeline
from benchmarks.speed.workloads import Workload
from edge.stages import Spatial
from firmware_bridge import amplifiers
from trainer.export import export_model

_TURN = 40  # blocks that one contender runs before the next, so that all meet the same machine
_WARM = 40  # blocks left out at the start


def race(steps: Mapping[str, Callable[[Any], Any]], blocks: Sequence) -> tuple[dict, dict]:
    """Each contender's µs for every block after the first few, and its last output."""
    times: dict[str, list[float]] = {name: [] for name in steps}
    outputs = {}
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        for start in range(0, len(blocks), _TURN):
            for name, step in steps.items():
                for block in blocks[start : start + _TURN]:
                    before = time.perf_counter_ns()
                    outputs[name] = step(block)
                    times[name].append((time.perf_counter_ns() - before) / 1000)
    return {name: np.array(found[_WARM:]) for name, found in times.items()}, outputs


def engines(name: str, work: Workload) -> list:
    model = work.model
    steps = {kind: model.engine(kind).step for kind in ("onnx", "fixed")}
    steps |= {"scipy": scipy_pipeline(model.pipeline), "bare": scipy_pipeline(model.pipeline, bare=True)}
    steps["brainflow"] = brainflow_step(len(model.card.channels), model.card.rate_hz)
    steps["pyriemann"] = tangent_space_step(work.samples_uv, model.card.rate_hz)
    times, outputs = race(steps, work.blocks)
    for peer in ("scipy", "bare"):
        np.testing.assert_allclose(
            outputs[peer], outputs["onnx"], atol=1e-4, err_msg=f"{peer} is another pipeline"
        )
    median = {key: np.median(found) for key, found in times.items()}
    spread = [
        f"{median[key]:.0f} / {np.quantile(times[key], 0.99):.0f}" for key in ("onnx", "fixed", "scipy")
    ]
    ratios = [median["scipy"] / median["fixed"], *(median[key] / median["onnx"] for key in list(steps)[3:])]
    ratios = [f"{ratio:.1f}" for ratio in (median["scipy"] / median["onnx"], *ratios)]
    size_kib = len(model.files["params.bin"]) / 1024
    return [name, len(model.card.channels), *spread, *ratios, f"{size_kib:.0f}"]


def whole_path(work: Workload) -> list[list]:
    """Cyton+Daisy bytes to the line. Only ours checks the frame counters and the signal's quality."""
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

    pipeline, classes = scipy_pipeline(model.pipeline), model.card.classes

    def theirs(data: bytes) -> list[str]:
        halves = frame_by_frame(data, frame, 8, board.uv_per_count)
        p = pipeline(np.vstack([halves[:, 1::2], halves[:, ::2]]))
        return [json.dumps({"label": classes[p.argmax()], "p": dict(zip(classes, p.tolist(), strict=True))})]

    times, outputs = race({"onnx": ours("onnx"), "fixed": ours("fixed"), "peer": theirs}, blocks)
    last = {name: list(json.loads(lines[-1])["p"].values()) for name, lines in outputs.items()}
    np.testing.assert_allclose(last["onnx"], last["peer"], atol=0.01)
    peer = np.median(times["peer"])
    return [
        [name, f"{np.median(found):.0f} / {np.quantile(found, 0.99):.0f}", f"{peer / np.median(found):.1f}"]
        for name, found in times.items()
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
    rows = []
    for kind in ("onnx", "fixed"):
        usual, tenfold = (
            np.median(race({"": w.model.engine(kind).step}, w.blocks)[0][""]) for w in (work, wide)
        )
        rows.append(
            [f"time a decision, {kind}, {count} to {copies * count} channels", f"{tenfold / usual:.1f}"]
        )
    return rows

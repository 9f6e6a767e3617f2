"""The ONNX engine, and the one module that imports onnxruntime."""

import json
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from edge.engines.onnx_patch import with_initializers
from edge.stages.pipeline import Pipeline
from firmware_bridge.support.errors import InputError

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read at import; without it, onnxruntime 1.32 calls home

import onnxruntime

onnxruntime.disable_telemetry_events()  # for Windows builds, and for a program that imported it before us

_ERRORS_ONLY = 3


class OnnxEngine:
    """Every input and output is bound to an array once, so that a step allocates and converts nothing."""

    kind = "onnx"

    def __init__(self, graph: bytes, pipeline: Callable[[], Pipeline]) -> None:
        self._graph, self._pipeline = graph, pipeline
        self._tensors: dict[str, np.ndarray] = {}
        session = _open(graph)
        shapes = {value.name: value.shape for value in session.get_inputs()}
        metadata = session.get_modelmeta().custom_metadata_map
        self._long_means = json.loads(metadata["long_means"])
        self._samples = np.zeros(shapes["samples_uv"])
        self._states, self._turn = (
            np.zeros((2, *shapes["state"])),
            0,
        )  # each is in turn the other's next state
        self._valid, self._reset, self._ready = (np.zeros(1, bool) for _ in range(3))
        self._bind(session, len(json.loads(metadata["classes"])))

    @property
    def state(self) -> np.ndarray:
        return self._states[self._turn]

    def step(self, block_uv: np.ndarray, valid: bool = True, reset: bool = False) -> np.ndarray | None:
        self._samples[...] = block_uv
        self._valid[0] = valid and np.count_nonzero(np.isfinite(self._samples)) == self._samples.size
        self._reset[0] = reset
        self._session.run_with_iobinding(self._bindings[self._turn])
        self._turn ^= 1
        return self._probabilities.copy() if self._ready[0] else None

    def retune(self, tensors: Mapping[str, np.ndarray]) -> None:
        merged = self._tensors | dict(tensors)
        classes = self._pipeline().with_tensors(merged).output_shape[1]
        self._bind(_open(with_initializers(self._graph, merged)), classes)
        self._tensors = merged

    def long_mean(self, stage_name: str) -> np.ndarray:
        start, rows, columns = self._long_means[stage_name]
        return self.state[start : start + rows * columns].reshape(rows, columns).copy()

    def _bind(self, session: Any, classes: int) -> None:
        probabilities, bindings = np.zeros(classes), [session.io_binding() for _ in self._states]
        for binding, state, next_state in zip(bindings, self._states, self._states[::-1], strict=True):
            inputs = {"samples_uv": self._samples, "state": state, "valid": self._valid, "reset": self._reset}
            outputs = {"probabilities": probabilities, "ready": self._ready, "next_state": next_state}
            for bind, arrays in ((binding.bind_input, inputs), (binding.bind_output, outputs)):
                for name, array in arrays.items():
                    bind(name, "cpu", 0, array.dtype.type, array.shape, array.ctypes.data)
        self._bindings, self._session, self._probabilities = bindings, session, probabilities


def _open(graph: bytes) -> Any:
    options = onnxruntime.SessionOptions()
    # The graph is far too small to share out, and idle worker threads spin.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = options.enable_mem_reuse = (
        False  # at this size both cost more than they save
    )
    options.log_severity_level = _ERRORS_ONLY
    try:
        return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise InputError(
            f"onnxruntime {onnxruntime.__version__} cannot load graph.onnx ({error}); "
            "use --engine fixed, or copy the model again"
        ) from error

"""Which engine this machine can run."""

import logging

from edge.engines.onnx_probe import NOT_INSTALLED, onnxruntime_fault
from firmware_bridge.support.errors import InputError

ENGINES = ("onnx", "fixed")
_log = logging.getLogger(__name__)


def choose_engine(wanted: str | None = None) -> str:
    """ONNX unless it cannot run here. A broken onnxruntime never stops a model, even when asked for by name."""
    if wanted not in (None, *ENGINES):
        raise InputError(f"unknown engine {wanted!r}; the choices are: {', '.join(ENGINES)}")
    if wanted == "fixed":
        return wanted
    fault = onnxruntime_fault()
    if fault is None:
        return "onnx"
    if fault != NOT_INSTALLED:
        _log.warning("onnxruntime %s; using the fixed engine (reinstalling onnxruntime may mend it)", fault)
    elif wanted:
        raise InputError("onnxruntime is not installed; use --engine fixed, or pip install onnxruntime")
    return "fixed"

"""`selftest.npz`: a few seconds of made-up signal, and what each engine must make of it on any machine."""

import zlib
from typing import Any

import numpy as np

from firmware_bridge.support import archive
from firmware_bridge.support.errors import InputError

COUNTS_PER_UV = 8  # the input is stored as int16
_READY_BLOCKS = 3


def write_selftest(engines: list[Any], channels: int, hop: int, warmup_blocks: int) -> bytes:
    """The engines must be fresh."""
    samples = (warmup_blocks - 1 + _READY_BLOCKS) * hop
    random = np.random.default_rng(0)
    noise_uv = 8 * random.standard_normal((channels, samples))
    offsets_uv = random.uniform(-1000, 1000, (channels, 1))
    counts = np.rint(COUNTS_PER_UV * (noise_uv + 0.25 * noise_uv.cumsum(axis=1) + offsets_uv))
    arrays = {"input": counts.clip(-32767, 32767).astype("<i2").reshape(channels, -1, hop).transpose(1, 0, 2)}
    for engine in engines:
        arrays |= _observe(engine, arrays["input"])
    return archive.pack(arrays, {"counts_per_uv": COUNTS_PER_UV})


def run_selftest(engine: Any, data: bytes) -> None:
    """Uses up a fresh engine."""
    expected, _ = archive.unpack(data, "selftest.npz")
    try:
        passed = all(
            _same(array, expected[name]) for name, array in _observe(engine, expected["input"]).items()
        )
    except (KeyError, ValueError):
        passed = False
    if not passed:
        other = "onnx" if engine.kind == "fixed" else "fixed"
        raise InputError(
            f"the {engine.kind} engine failed the model's self-test on this machine; "
            f"copy the model again, or try --engine {other}"
        )


def _observe(engine: Any, blocks: np.ndarray) -> dict[str, np.ndarray]:
    """Noise can drive a classifier to a flat 0 or 1, so what lies inside the engine is compared too."""
    outputs = [engine.step(block / COUNTS_PER_UV) for block in blocks]
    probabilities = np.array([p for p in outputs if p is not None])
    if engine.kind == "onnx":
        return {"onnx_probabilities": probabilities, "onnx_state": engine.state.astype("<f4")}
    values = engine.values if engine.kind == "native" else engine.machine.shared.values
    sums = [zlib.crc32(value.astype("<i4").tobytes()) for value in values]
    return {"fixed_probabilities": probabilities, "fixed_checksums": np.array(sums, "<u4")}


def _same(found: np.ndarray, expected: np.ndarray) -> bool:
    if found.shape != expected.shape:
        return False
    exact = found.dtype.kind == "u"
    return bool((found == expected).all() if exact else np.allclose(found, expected, rtol=1e-5, atol=1e-6))

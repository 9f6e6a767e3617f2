"""A model as a C project: the kernel, the model as constant arrays, and an example."""

import json
import logging
import math
import shutil
import textwrap
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from edge.engines.fixed.arithmetic import INPUT_FRAC
from edge.engines.fixed.engine import FixedEngine
from edge.engines.fixed.machine import Machine
from edge.engines.fixed.params import write_params
from edge.engines.native.library import KERNEL
from edge.model.card import Card
from edge.model.model import StoredModel
from edge.model.profile import Profile
from edge.model.selftest import COUNTS_PER_UV
from firmware_bridge import amplifiers
from firmware_bridge.amplifiers import Amplifier
from firmware_bridge.amplifiers.cyton import Cyton
from firmware_bridge.amplifiers.description import UNUSED
from firmware_bridge.support import archive, atomic
from firmware_bridge.support.errors import InputError

_CYTONS = ("cyton", "cyton-daisy")
_GENERATED = ("icaedge_model.h", "icaedge_model.c")
# CRC-32 of each kernel file that an earlier release wrote, so that its untouched export can be replaced too.
_RELEASED = frozenset(
    {
        0x32291145,
        0x4FF59F2A,
        0x29A20B2E,
        0x4697DE71,
        0x9FD9ED04,
        0xBCBF5CF9,
        0x263F278C,
        0x499886C3,
        0xDD24F6D0,
        0x2B6D1E98,
        0xB26942B2,
    }
)
_log = logging.getLogger(__name__)

_HEADER = """\
/* Written by `icaedge export-c`. A research aid, not a certified safety or medical device. */
#ifndef ICAEDGE_MODEL_H
#define ICAEDGE_MODEL_H

#include "icaedge.h"

{defines}

#ifdef __cplusplus
extern "C" {{
#endif

extern const uint8_t icaedge_params[ICAEDGE_PARAMS_BYTES];
extern const char *const icaedge_channels[ICAEDGE_CHANNELS]; /* in the order of a block's rows */
extern const char *const icaedge_classes[ICAEDGE_CLASSES]; /* UTF-8 */
extern const char *const icaedge_classes_json[ICAEDGE_CLASSES]; /* quoted and escaped */
extern const int16_t icaedge_selftest_input[];

/* Whether this build gives the workstation's bits. It uses up the arena and one block's worth of `block`. */
bool icaedge_selftest(const icaedge_model *model, int32_t *arena, size_t words, int32_t *block);

#ifdef __cplusplus
}}
#endif

#endif
"""


def export_c(
    model: StoredModel,
    out: Path,
    profile: Profile | str | Path | None = None,
    amplifier: Amplifier | None = None,
) -> dict[str, int]:
    """Write the project to `out`; returns the bytes that the model, its self-test and the arena take."""
    _check_destination(out)
    model = (model.for_amplifier(amplifier) if amplifier else model).for_profile(profile)
    profile = model.checked_profile(profile)
    engine = model.engine("fixed", profile)
    assert isinstance(engine, FixedEngine)
    machine, classes = Machine(engine.machine.params), model.classes(profile)
    params, scale = write_params(machine.params), (1 << INPUT_FRAC) // COUNTS_PER_UV
    blocks = archive.unpack(model.files["selftest.npz"], "selftest.npz")[0]["input"]
    for block in blocks:
        machine.step(block.astype(np.int64) * scale)
    cyton = _example_settings(model.card, amplifier)
    defines = {
        "CHANNELS": len(model.card.channels),
        "HOP": model.card.hop,
        "RATE_MILLIHERTZ": round(1000 * model.card.rate_hz),
        "CLASSES": len(classes),
        "SIMULATED": f"{model.card.simulated:d} /* whether it was trained on simulated EEG */",
        "PARAMS_BYTES": len(params),
        "ARENA_WORDS": machine.shared.arena_words,
        "SELFTEST_BLOCKS": len(blocks),
        "SELFTEST_SCALE": f"INT32_C({scale})",
        "SELFTEST_FINGERPRINT": f"UINT32_C({machine.fingerprint()})",
    } | cyton
    header = _HEADER.format(
        defines="\n".join(f"#define ICAEDGE_{key} {value}" for key, value in defines.items())
    )
    source = [
        '/* Written by `icaedge export-c`. */\n#include "icaedge_model.h"\n',
        _array("char *const icaedge_channels", map(_literal, model.card.channels)),
        _array("char *const icaedge_classes", map(_literal, classes)),
        _array("char *const icaedge_classes_json", (_literal(json.dumps(name)) for name in classes)),
        _array("uint8_t icaedge_params", map(str, params)),
        _array("int16_t icaedge_selftest_input", map(str, blocks.ravel().tolist())),
    ]
    with atomic.new_folder(out) as draft:
        for path in _kernel_files(example=bool(cyton)):
            (draft / path).parent.mkdir(exist_ok=True)
            shutil.copyfile(KERNEL / path, draft / path)
        for name, text in zip(_GENERATED, (header, "\n".join(source)), strict=True):
            atomic.write_bytes(draft / name, text.encode("ascii"))
    return {"params": len(params), "selftest": blocks.nbytes, "arena": 4 * machine.shared.arena_words}


def _kernel_files(example: bool = True) -> list[Path]:
    return [p.relative_to(KERNEL) for p in KERNEL.glob("**/*" if example else "*") if p.is_file()]


def _check_destination(out: Path) -> None:
    """An earlier export may be replaced, but nothing that its user has added to it or changed in it."""
    if out.is_file() or out.resolve() == Path.cwd().resolve():
        raise InputError(f"{out} is a file or the current folder; give --out a new folder")
    kernel = set(_kernel_files())
    for path in (p.relative_to(out) for p in out.rglob("*") if p.is_file()):
        untouched = path in kernel and (
            (data := (out / path).read_bytes()) == (KERNEL / path).read_bytes()
            or zlib.crc32(data) in _RELEASED
        )
        if not untouched and str(path) not in _GENERATED:
            raise InputError(
                f"{out / path} is not as export-c writes it, and would be lost; choose another --out"
            )


def _inputs(card: Card, amplifier: Amplifier) -> list[int]:
    """The amplifier's input for each of the model's channels."""
    if not math.isclose(card.rate_hz, amplifier.rate_hz, rel_tol=1e-3):
        raise InputError(
            f"the model expects {card.rate_hz:g} Hz but {amplifier.name} sends {amplifier.rate_hz:g} Hz, and the "
            f"C kernel does not resample; use another --device, or retrain with {amplifier.training_flags}"
        )
    return amplifier.rows(card.channels)


def _usual_cyton(card: Card) -> tuple[Amplifier, list[int]] | None:
    """The first that can feed the model, if need be with its leads moved, and its input for each channel."""
    for board in map(amplifiers.get, _CYTONS):
        if board.rate_hz == card.rate_hz and len(card.channels) <= board.channels:
            try:
                return board, board.rows(card.channels)
            except InputError:
                return board, list(range(len(card.channels)))
    return None


def _example_settings(card: Card, amplifier: Amplifier | None) -> dict[str, object]:
    """Empty unless the board is a Cyton with its own rate and scale."""
    board, rows = (amplifier, _inputs(card, amplifier)) if amplifier else _usual_cyton(card) or (None, [])
    if board:
        names = dict(zip(rows, card.channels, strict=True))
        wiring = ",".join(names.get(row, UNUSED) for row in range(max(rows) + 1))
        _log.info("built for %s at %g Hz, with its inputs wired %s", board.name, card.rate_hz, wiring)
    if isinstance(board, Cyton):
        stock = amplifiers.get(board.name, gain=board.gain)
        if (stock.rate_hz, stock.uv_per_count) == (board.rate_hz, board.uv_per_count):
            return {
                "CYTON_DAISY": _CYTONS.index(board.name),
                "CYTON_GAIN": board.gain,
                "CYTON_SIGN": "(-1)" if board.invert else 1,
                "CYTON_INPUTS": "{" + ", ".join(map(str, rows)) + "}",
            }
    _log.info("the example is left out: it is for a model that a Cyton can feed, at its own rate and scale")
    return {}


def _literal(text: str) -> str:
    """A C string in which nothing of the user's text can end it, or form a trigraph."""
    return (
        '"' + "".join(chr(b) if chr(b).isalnum() and b < 128 else f"\\{b:03o}" for b in text.encode()) + '"'
    )


def _array(declaration: str, items: Iterable[str]) -> str:
    lines = textwrap.wrap(", ".join(items), 110, break_long_words=False, break_on_hyphens=False)
    return f"const {declaration}[] = {{\n" + "".join(f"    {line}\n" for line in lines) + "};\n"

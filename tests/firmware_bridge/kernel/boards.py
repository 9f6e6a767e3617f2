"""Build the C kernel for this machine or for a Cortex-M4, and run cases through it and the fixed engine alike."""

import shutil
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest

from edge.engines.fixed.arithmetic import INPUT_LIMIT, quantise_input
from edge.engines.fixed.machine import Machine
from edge.engines.fixed.params import read_params
from edge.engines.native.library import AVX2_FLAGS, KERNEL, NEON_FLAGS
from firmware_bridge.support.errors import InputError

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wvla", "-Werror"]
SANITIZED = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
CORTEX_M4 = ["-O2", "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=soft"]
VECTOR_UNITS = {  # the compiler, its flags, the emulator, and an instruction that only that path has
    "avx2": ("x86_64-linux-gnu", AVX2_FLAGS, "qemu-x86_64 -cpu max", "vpminud"),
    "neon-64": ("aarch64-linux-gnu", (), "qemu-aarch64 -cpu cortex-a53", "sqxtn"),
    "neon-32": ("arm-linux-gnueabihf", NEON_FLAGS, "qemu-arm -cpu cortex-a7", "vqmovn.s64"),
}
SOURCES = [KERNEL / f"icaedge{part}.c" for part in ("", "_file", "_math", "_stages")]
_HARNESS = Path(__file__).with_name("harness.c")
_QEMU = "qemu-system-arm -M mps2-an386 -nographic -semihosting -nic none -icount shift=0 -kernel"
_KNOWN_LOOP = 2_000_000  # instructions


@dataclass
class Case:
    params: bytes
    blocks: list = field(default_factory=list)  # of (valid, reset, Q10 samples)


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"needs {program}")


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, timeout=280, **options)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-4000:]
    return done.stdout.decode()


def build_for_host(folder, *flags):
    need("gcc")
    call("gcc", *STRICT, *SANITIZED, *flags, "-I", KERNEL, *SOURCES, _HARNESS, "-o", folder / "harness")
    return [folder / "harness"]


def build_for_vectors(folder, name):
    """With the native engine's flags for that processor, to run under qemu-user."""
    compiler, flags, emulator, instruction = VECTOR_UNITS[name]
    need(f"{compiler}-gcc", emulator.split()[0])
    sources = ["-I", KERNEL, *SOURCES, _HARNESS, "-static", "-o", folder / "harness"]
    call(f"{compiler}-gcc", *STRICT, "-O3", *flags, *sources)
    assert instruction in call(f"{compiler}-objdump", "-d", folder / "harness")
    return [*emulator.split(), folder / "harness"]


def build_for_m4(folder, kernel=KERNEL):
    need("arm-none-eabi-gcc", "qemu-system-arm")
    link = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-o", folder / "harness.elf"]
    sources = [kernel / source.name for source in SOURCES]
    call("arm-none-eabi-gcc", *STRICT, *CORTEX_M4, "-I", kernel, *sources, _HARNESS, *link)
    return [*_QEMU.split(), folder / "harness.elf"]


def signal_case(model, samples_uv):
    """The signal, with an invalid block and a reset in its second half."""
    hop = model.card.hop
    count = samples_uv.shape[1] // hop
    blocks = np.split(quantise_input(samples_uv[:, : count * hop]), count, axis=1)
    flagged = [(index != count // 2, index == count // 2 + 3, block) for index, block in enumerate(blocks)]
    return Case(model.files["params.bin"], flagged)


def full_scale_case(params_bytes, count=None):
    """Every way of sitting on the 32-bit limits: noise, the fastest swing, slow swings, and silence."""
    params, random = read_params(params_bytes), np.random.default_rng(0)
    count = count or params.warmup_blocks + 1
    time, rows = np.arange(count * params.hop), np.ones((params.channels, 1), int)
    signs = [
        random.choice([-1, 1], (params.channels, len(time))),
        rows * (-1) ** time,
        rows * (-1) ** (time // 9),
    ]
    samples = np.hstack([*signs, 0 * signs[0]]).astype(np.int64) * (2**31 - 1)
    return Case(params_bytes, [(True, False, block) for block in np.split(samples, 4 * count, axis=1)])


def by_fixed_engine(case):
    """None if the file is refused; else the arena's words and, for each valid block, fingerprint and output."""
    try:
        machine = Machine(read_params(case.params))
    except InputError:
        return None
    results = []
    for valid, reset, block in case.blocks:
        if valid:
            output = machine.step(block.clip(-INPUT_LIMIT, INPUT_LIMIT), reset)
            results.append((machine.fingerprint(), None if output is None else output[0].tolist()))
        else:
            machine.skip()
    return machine.shared.arena_words, results


def by_kernel(command, cases, folder):
    """The same for each case, and the instructions that its blocks took (on the emulated board only)."""
    with open(folder / "cases.bin", "wb") as file:
        for case in cases:
            words = [np.append([valid, reset], block) for valid, reset, block in case.blocks]
            file.write(np.uint32(len(case.params)).tobytes() + case.params)
            file.write(np.hstack([sum(map(len, words)), *words]).astype("<i4").tobytes())
    call(*command, cwd=folder, stdin=subprocess.DEVNULL)
    words = np.fromfile(folder / "results.bin", "<i4").tolist()
    take, per_tick = iter(words).__next__, _KNOWN_LOOP / max(words[-1], 1)
    outcomes, instructions = [], []
    for case in cases:
        instructions.append([])
        if take():
            outcomes.append(None)
            continue
        classes, arena_words, results = read_params(case.params).steps[-1].output.size, take(), []
        for valid, _, _ in case.blocks:
            ready, fingerprint, ticks = take(), take() % 2**32, take()
            output = [take() for _ in range(classes)] if ready else None
            assert valid or not ready
            if valid:
                results.append((fingerprint, output))
                instructions[-1].append(ticks * per_tick)
        outcomes.append((arena_words, results))
    return outcomes, instructions

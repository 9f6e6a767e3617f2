"""Flash, RAM and instructions of the C kernel with a model, on an emulated Cortex-M4."""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import icaedge
from edge.model.c_export import export_c
from edge.model.ready import ready_names
from tests.firmware_bridge.kernel import boards
from trainer.simulator import simulate_drive


@dataclass(frozen=True)
class Cost:
    channels: int
    flash_bytes: int
    ram_bytes: int
    instructions_a_second: float


def measure(name: str, folder: Path) -> Cost:
    """Flash and RAM are the whole Cyton example's, with newlib-nano's printf and the self-test."""
    model = icaedge.load(name)
    command, card, project = boards.build_for_m4(folder), model.card, folder / "project"
    export_c(model, project)
    flags = [*boards.STRICT, *boards.CORTEX_M4, "-fstack-usage", "-ffunction-sections", "-Wl,--gc-sections"]
    libraries = ["--specs=nano.specs", "--specs=rdimon.specs"]
    boards.call(
        "arm-none-eabi-gcc",
        *flags,
        *libraries,
        "-I",
        project,
        *project.rglob("*.c"),
        "-o",
        "example",
        cwd=folder,
    )
    text, data, bss = map(int, boards.call("arm-none-eabi-size", folder / "example").split()[6:9])
    # Nothing recurses, so all our frames together bound the stack.
    stack = sum(
        int(line.split("\t")[1]) for path in folder.glob("*.su") for line in path.read_text().splitlines()
    )
    eeg = simulate_drive(0, 0.5, card.channels, card.rate_hz).recording.samples_uv
    instructions = boards.by_kernel(command, [boards.signal_case(model, eeg)], folder)[1][0]
    return Cost(
        len(card.channels), text + data, data + bss + stack, max(instructions) * card.rate_hz / card.hop
    )


if __name__ == "__main__":
    print(
        "| model | channels | flash KiB | RAM KiB | million instructions a second of signal |\n|---|---|---|---|---|"
    )
    for model_name in sys.argv[1:] or ready_names():
        with tempfile.TemporaryDirectory() as scratch:
            cost = measure(model_name, Path(scratch))
        sizes = f"{cost.flash_bytes / 1024:.0f} | {cost.ram_bytes / 1024:.0f}"
        print(f"| {model_name} | {cost.channels} | {sizes} | {cost.instructions_a_second / 1e6:.2f} |")

"""Flash, RAM and instructions of the C kernel with a model, on an emulated Cortex-M4."""

import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import icaedge
from edge.model.c_export import export_c
from edge.model.ready import ready_names
from edge.streaming.model import Model
from tests.firmware_bridge.kernel import boards
from trainer.simulator import simulate_drive

_FIRST_RELEASE = "4724382"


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
    instructions = _instructions(model, command, folder) * card.rate_hz / card.hop
    return Cost(len(card.channels), text + data, data + bss + stack, instructions)


def share_of_first_release(folder: Path) -> float | None:
    """Both kernels on one model and signal. None outside a git checkout."""
    archive = ["git", "archive", _FIRST_RELEASE, "firmware_bridge/kernel", "models/workload"]
    done = subprocess.run(archive, cwd=Path(__file__).parents[1], capture_output=True)
    if done.returncode:
        return None
    boards.call("tar", "-x", input=done.stdout, cwd=folder)
    model = icaedge.load(folder / "models/workload")
    now, then = (
        _instructions(model, boards.build_for_m4(folder, kernel), folder)
        for kernel in (boards.KERNEL, folder / "firmware_bridge/kernel")
    )
    return now / then


def _instructions(model: Model, command: list, folder: Path) -> float:
    """In the worst block."""
    eeg = simulate_drive(0, 0.5, model.card.channels, model.card.rate_hz).recording.samples_uv
    return max(boards.by_kernel(command, [boards.signal_case(model, eeg)], folder)[1][0])


def main(names: list[str]) -> None:
    print(
        "\n| model | channels | flash KiB | RAM KiB | million instructions a second |\n|---|---|---|---|---|"
    )
    for name in names or ready_names():
        with tempfile.TemporaryDirectory() as scratch:
            cost = measure(name, Path(scratch))
        sizes = f"{cost.flash_bytes / 1024:.0f} | {cost.ram_bytes / 1024:.0f}"
        print(f"| {name} | {cost.channels} | {sizes} | {cost.instructions_a_second / 1e6:.2f} |")
    with tempfile.TemporaryDirectory() as scratch:
        share = share_of_first_release(Path(scratch))
    if share:
        print(
            f"\nOn that release's `workload`, the kernel takes {share:.2f} of the first release's instructions."
        )


if __name__ == "__main__":
    main(sys.argv[1:])

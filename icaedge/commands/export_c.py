"""`icaedge export-c`"""

from pathlib import Path

import click

from icaedge.options.device import device_options, parse_settings


@click.command()
@click.argument("model")
@click.option("--out", required=True, type=click.Path(path_type=Path), help="The folder to write.")
@click.option("--profile", help="A wearer's profile to build in, by name or path.")
@device_options
def command(
    model: str,
    out: Path,
    profile: str | None,
    device: str | None,
    wiring: str | None,
    settings: tuple[str, ...],
) -> None:
    """Write a model as C99 for a microcontroller.

    The folder gets the kernel, the model as a constant array, a self-test, and a CMake example that turns
    Cyton frames into decisions. The kernel uses no heap and no floating point. With --device or --wiring,
    `drowsiness` and `eye-closure` are built for that amplifier's electrodes and rate, as `icaedge run` does.
    """
    from edge.model.c_export import export_c
    from edge.sources.connection import Connection
    from edge.streaming.model import load

    loaded, given = load(model), parse_settings(wiring, settings)
    amplifier = Connection(device=device, settings=given).describe(loaded.card) if device or given else None
    kib = {part: size / 1024 for part, size in export_c(loaded, out, profile, amplifier).items()}
    click.echo(
        f"wrote {out}: {kib['params']:.1f} KiB of model and {kib['selftest']:.1f} KiB of self-test for flash, "
        f"and an arena of {kib['arena']:.1f} KiB for RAM",
        err=True,
    )

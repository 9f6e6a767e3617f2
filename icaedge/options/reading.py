"""The options of every command that reads recordings."""

import click

from icaedge.options import option_group

# The parameters are named as in `ReadOptions`.
reading_options = option_group(
    click.option(
        "--rate", "rate_hz", type=float, metavar="HZ", help="Samples a second, if a file does not say."
    ),
    click.option(
        "--unit", metavar="V|mV|uV|nV", help="Unit of the stored numbers, if a file does not say or is wrong."
    ),
    click.option(
        "--montage",
        metavar="NAMES",
        help="Names for numbered channels: Fp1,Fp2,... in order (- for an unused one), OLD=NEW,..., "
        "a file of names, an amplifier, or biosemi16/32/64.",
    ),
    click.option(
        "--stream", metavar="NAME", help="The EEG stream of an XDF file, or the sheet of a workbook."
    ),
)

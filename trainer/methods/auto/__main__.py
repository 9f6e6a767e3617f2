"""Build an imagery prior from recordings of left and right hand imagery."""

from pathlib import Path

import click
import numpy as np
from scipy import signal

from firmware_bridge.support.electrodes import position
from firmware_bridge.support.errors import InputError
from trainer.data.dataset import Dataset
from trainer.data.loading import load_dataset
from trainer.methods.auto.prior import BANDS_HZ, Prior, class_means, save_prior
from trainer.methods.auto.sides import find_sides
from trainer.methods.estimation.tangent_filters import covariances
from trainer.recipes.recipe import Recipe


def build_prior(dataset: Dataset) -> Prior:
    sides = find_sides(dataset.classes)
    if sides is None or len(dataset.classes) != 2:
        raise InputError(f"a prior needs the classes left and right, not {', '.join(dataset.classes)}")
    rows = [index for index, name in enumerate(dataset.channels) if position(name) is not None]
    if len(rows) < 3 or dataset.rate_hz <= 2 * BANDS_HZ[0][1]:
        raise InputError("a prior needs three or more channels with 10-05 names, sampled above 60 Hz")
    means = []
    for person, sessions in dataset.people.items():
        epochs_uv, labels, _ = dataset.subset(sessions).epochs(lead_s=1.0)
        if len(set(labels)) < 2:
            raise InputError(f"{person} has trials of one hand only; leave those recordings out")
        settled = (epochs_uv - epochs_uv[..., :1])[:, rows]
        for band in BANDS_HZ:
            sos = signal.butter(4, band, "bandpass", fs=dataset.rate_hz, output="sos")
            covs = covariances(signal.sosfilt(sos, settled)[..., -dataset.window :])
            means.append(class_means(covs, labels == sides.right))
    shaped = np.reshape(means, (len(dataset.people), len(BANDS_HZ), 2, len(rows), len(rows)))
    return Prior(tuple(dataset.people), tuple(dataset.channels[row] for row in rows), shaped)


@click.command(help=__doc__)
@click.argument("files", nargs=-1, required=True)
@click.option("--out", required=True, type=click.Path(dir_okay=False, path_type=Path))
@click.option("--events", default="T1=left,T2=right", show_default=True)
@click.option("--window", default="0.5:3.5", show_default=True)
@click.option("--subject", default=r"(S\d+)R", show_default=True)
def main(files: tuple[str, ...], out: Path, events: str, window: str, subject: str) -> None:
    try:
        save_prior(
            build_prior(load_dataset(files, Recipe(events=events, window=window, subject=subject))), out
        )
    except InputError as error:
        raise click.UsageError(str(error)) from None


if __name__ == "__main__":
    main()

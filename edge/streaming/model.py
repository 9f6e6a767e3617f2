"""The model that users hold: a stored model that can stream."""

from pathlib import Path
from typing import Any

from edge.model.files import read_folder
from edge.model.model import StoredModel
from edge.streaming.stream import Stream
from firmware_bridge.amplifiers import Amplifier


class Model(StoredModel):
    """A loaded model. Its files are in memory, so the folder may be replaced while it runs."""

    def stream(self, **options: Any) -> Stream:
        """A fresh `Stream` of decisions; the options are that class's."""
        return Stream(self, **options)


def load(path: str | Path, amplifier: Amplifier | None = None) -> Model:
    """Open a model. Loading runs no code from its folder.

    Parameters
    ----------
    path : str or path
        A model folder, or the name of a ready model.
    amplifier : Amplifier, optional
        ``drowsiness`` and ``eye-closure`` are built for its electrodes and rate. Other models ignore it.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If the model is missing, damaged or of a newer format, or the amplifier lacks electrodes for it.
    """
    model = Model(*read_folder(path))
    return model if amplifier is None else model.for_amplifier(amplifier)

"""The model that users hold: a stored model that can stream."""

from pathlib import Path
from typing import Any

from edge.model.files import read_folder
from edge.model.model import StoredModel
from edge.streaming.stream import Stream


class Model(StoredModel):
    """A loaded model. Its files are in memory, so the folder may be replaced while it runs."""

    def stream(self, **options: Any) -> Stream:
        """A fresh `Stream` of decisions; the options are that class's."""
        return Stream(self, **options)


def load(path: str | Path) -> Model:
    """Open a model folder, or a ready model by its name. Loading runs no code from the folder.

    Raises InputError if the model is missing, damaged, or of a newer format.
    """
    return Model(*read_folder(path))

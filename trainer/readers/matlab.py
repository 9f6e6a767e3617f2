"""MATLAB files of any version, opened only once their size is known."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from pymatreader import read_mat
from scipy.io import whosmat

from trainer.readers.limits import check_size


def load_variables(path: Path) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about MATLAB objects, of which we need none
        check_size(1, _largest_array(path))
        return {name: value for name, value in read_mat(path).items() if not name.startswith("__")}


def _largest_array(path: Path) -> int:
    import h5py

    if not h5py.is_hdf5(path):
        return max((math.prod(shape) for _, shape, _ in whosmat(path)), default=0)
    sizes = [0]
    with h5py.File(path) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    return max(sizes)


def as_list(value: Any) -> list[Any]:
    """MATLAB does not tell one value from a list of one, nor an empty list from nothing."""
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]

"""Arrays with a JSON header, as an `.npz` that holds no pickle and has the same bytes every time."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from firmware_bridge.support.errors import InputError

MAX_BYTES = 256 << 20  # unpacked
_HEADER = "header.json"
_PACKINGS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def pack(arrays: Mapping[str, np.ndarray], header: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header), zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def unpack(data: bytes, what: str) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            # A damaged length turns the members that follow into a comment, and `zipfile` would pass over them.
            if any(member.comment or member.compress_type not in _PACKINGS for member in members):
                raise ValueError("its list of members is garbled")
            if sum(member.file_size for member in members) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES >> 20} MiB")
            names = [name for name in archive.namelist() if name != _HEADER]
            arrays = {name.removesuffix(".npy"): _array(archive.read(name)) for name in names}
            return arrays, dict(json.loads(archive.read(_HEADER)))
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"{what} is damaged, or not what it should be ({error}); copy or make it again"
        ) from error


def _array(data: bytes) -> np.ndarray:
    """Unlike `np.load`, this allocates what the member holds, not what its header claims."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    flat = np.frombuffer(data, dtype, offset=stream.tell())
    if flat.size != math.prod(shape):
        raise ValueError(f"an array of shape {shape} holds {flat.size} values")
    return flat.reshape(shape, order="F" if fortran else "C").copy()

"""Writing a simulated recording, marked as one in a place that the readers look at."""

import io
import tempfile
from pathlib import Path

from firmware_bridge.support import atomic
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.text import unreadable
from trainer.readers.recording import Recording

SUFFIXES = (".edf", ".bdf", ".fif")
_EDF_MARK, _FIF_MARK = "icaedge_simulated", "simulated by icaedge"
_HEAD_BYTES = 4096  # either mark lies within them


def check_destination(path: Path) -> None:
    """An earlier simulation may be replaced, as it can be made again. A recording of a person cannot."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot write {path}: end its name in {', '.join(SUFFIXES)}, or name a folder")
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError as error:
        raise unreadable(path, error) from error
    if head and not any(mark.encode() in head for mark in (_EDF_MARK, _FIF_MARK)):
        raise InputError(f"{path} exists and was not made by `icaedge simulate`; choose another name")


def save_recording(recording: Recording, path: Path | str) -> None:
    path = Path(path)
    check_destination(path)
    suffix = path.suffix.lower()
    atomic.write_bytes(path, _fif(recording) if suffix == ".fif" else _edf(recording, wide=suffix == ".bdf"))


def _edf(recording: Recording, wide: bool) -> bytes:
    import edfio

    file_type, signal_type = (edfio.Bdf, edfio.BdfSignal) if wide else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal_type(row, recording.rate_hz, label=name, physical_dimension="uV")
        for name, row in zip(recording.channels, recording.samples_uv, strict=True)
    ]
    reference = "ref=" + recording.reference.replace(" ", "_")
    file = io.BytesIO()
    file_type(
        signals,  # type: ignore[arg-type]
        recording=edfio.Recording(equipment_code=_EDF_MARK, additional=(reference,)),
        annotations=[edfio.EdfAnnotation(event.onset_s, None, event.code) for event in recording.events],
    ).write(file)
    return file.getvalue()


def _fif(recording: Recording) -> bytes:
    import mne

    with mne.use_log_level("error"), tempfile.TemporaryDirectory() as folder:
        info = mne.create_info(list(recording.channels), recording.rate_hz, "eeg")
        info["description"] = _FIF_MARK
        raw = mne.io.RawArray(recording.samples_uv * 1e-6, info)
        events = recording.events
        raw.set_annotations(mne.Annotations([e.onset_s for e in events], 0.0, [e.code for e in events]))
        raw.save(path := Path(folder, "drive_raw.fif"))
        return path.read_bytes()

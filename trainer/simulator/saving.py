"""Writing simulated drives, marked as such in a place that the readers look at."""

import io
import logging
import tempfile
from pathlib import Path

from firmware_bridge import amplifiers
from firmware_bridge.support import atomic
from firmware_bridge.support.errors import InputError
from firmware_bridge.support.text import unreadable
from trainer.readers.recording import Recording
from trainer.simulator.behaviour import Course, follow_table
from trainer.simulator.drive import CAP_30, simulate_drive

log = logging.getLogger(__name__)

SUFFIXES = (".edf", ".bdf", ".fif")
_EDF_MARK, _FIF_MARK = "icaedge_simulated", "simulated by icaedge"
_HEAD_BYTES = 4096  # either mark lies within them


def write_drives(
    out: Path,
    minutes: float | None,
    seed: int,
    drivers: int | None,
    device: str | None,
    channels: str | None,
    course: str | None,
    follow: str | None,
) -> None:
    if course and follow:
        raise InputError("--course and --follow both set the drowsiness; give one of them")
    amplifier = amplifiers.get(device) if device else None
    names = channels.split(",") if channels else amplifier.positions if amplifier else CAP_30
    if not names:
        raise InputError(f"{device} has no fixed electrodes; name yours with --channels")
    chosen = follow_table(follow) if follow else Course.parse(course) if course else None
    files = _files(out, seed, drivers)
    for path in files.values():
        check_destination(path)
    for person, path in files.items():
        drive = simulate_drive(
            person, minutes, names, amplifier.rate_hz if amplifier else 250.0, course=chosen
        )
        recording = drive.recording
        save_recording(recording, path)
        log.info(
            "wrote %s: %.1f simulated minutes, %d channels at %g Hz, %d events",
            *(path, recording.duration_s / 60, len(names), recording.rate_hz, len(recording.events)),
        )


def _files(out: Path, seed: int, drivers: int | None) -> dict[int, Path]:
    if out.is_dir() or not out.suffix:
        return {person: out / f"driver{person:02}.edf" for person in range(seed, seed + (drivers or 4))}
    if drivers not in (None, 1):
        raise InputError(f"{out} can hold one driver, not {drivers}; name a folder")
    return {seed: out}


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

"""`icaedge inspect`."""

import json
import os
import textwrap
from pathlib import Path
from typing import Any

import click

from firmware_bridge.support.errors import InputError
from icaedge.options.device import choose_amplifier, device_options
from icaedge.options.reading import reading_options

_MOST_SHOWN = 40  # items of a list in the readable form
_NEVER_CAPTURES = (".edf", ".bdf", ".fif", ".vhdr", ".vmrk", ".eeg", ".set", ".fdt", ".npy")
_HEADED = (b"0       ", b"\xffBIOSEMI", b"GDF ", b"XDF:", b"MATLAB ", b"PK\x03\x04", b"\x1f\x8b")


@click.command()
@click.argument("file")
@device_options
@reading_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(
    file: str,
    device: str | None,
    wiring: str | None,
    settings: tuple[str, ...],
    as_json: bool,
    **reading: Any,
) -> None:
    """Describe a recording, a raw serial capture or a model.

    For a recording: its EEG channels, rate and events, what was left out, and anything suspect. A capture
    needs --device. Captures and models need only the runtime install.
    """
    from edge.model.ready import ready_names
    from firmware_bridge.transport import capture

    path = Path(file)
    if (
        path.name == "model.json"
        or os.path.isfile(path / "model.json")
        or (file in ready_names() and not path.exists())
    ):
        facts = {"kind": "model", **_model_facts(file)}
    elif _is_capture(path, device):
        facts = {"kind": "capture", **capture.summarise(path, choose_amplifier(device, wiring, settings))}
    else:
        facts = {"kind": "recording", **_recording_facts(file, reading)}
    click.echo(json.dumps(facts, indent=2) if as_json else _readable(facts))


def _is_capture(path: Path, device: str | None) -> bool:
    """Decided without the trainer, which a Pi lacks. --device does not turn a recording into a capture."""
    from firmware_bridge.support.text import unreadable
    from firmware_bridge.transport import capture

    if not os.path.isfile(path) or path.suffix.lower() in _NEVER_CAPTURES:
        return False
    try:
        with open(path, "rb") as file:
            start = file.read(2**14)
    except OSError as error:
        raise unreadable(path, error) from error
    if start.startswith(_HEADED):
        return False
    found = capture.recognise(start)
    if found and device is None:
        raise InputError(f"{path} looks like a raw serial capture; say from what, as in --device {found[0]}")
    return device is not None and bool(found or path.suffix.lower() not in (".csv", ".tsv", ".txt"))


def _recording_facts(file: str, reading: dict[str, Any]) -> dict[str, Any]:
    from trainer.readers import ReadOptions, expand, read_recording
    from trainer.readers.contents import some
    from trainer.readers.summary import summarise

    paths = expand([file])
    if len(paths) > 1:
        raise InputError(
            f"{file} stands for {len(paths)} recordings; name one: {some(list(map(str, paths)), 3)}"
        )
    return summarise(read_recording(paths[0], ReadOptions(**reading)))


def _model_facts(name: str) -> dict[str, Any]:
    from dataclasses import asdict

    from edge.streaming.model import load

    model = load(name)
    card = asdict(model.card)
    concerns = {
        "trained on simulated EEG: it shows that the system works, and says nothing about people": card[
            "simulated"
        ],
        "its validation score is not above chance": card["scores"].get("above_chance") is False,
        "it was scored within one recording, which flatters it": card["scores"].get("within_recording"),
    }
    return {
        "eeg_channels": card.pop("channels"),
        **card,
        "digest": model.digest,
        "warnings": [text for text, applies in concerns.items() if applies],
    }


def _readable(facts: dict[str, Any]) -> str:
    if facts["kind"] == "model":
        scores = {
            key: facts["scores"].get(key) for key in ("n", "balanced_accuracy", "chance", "auc", "split")
        }
        facts = {key: value for key, value in facts.items() if key not in ("recipe", "provenance", "export")}
        facts["scores"] = scores
    lines = []
    for key, value in facts.items():
        if key != "warnings" and (value or key in ("events", "lost_samples")):
            title = key.replace("_hz", " (Hz)").replace("duration_s", "duration (s)").replace("_", " ")
            count = f"{len(value)}: " if key == "eeg_channels" else ""
            lines.append(_wrapped(title.replace("eeg", "EEG"), count + _shown(value)))
    return "\n".join(lines + [_wrapped("warning", text) for text in facts["warnings"]])


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{key} ({_shown(item)})" for key, item in value.items() if item not in (None, [], {})]
    if isinstance(value, list | tuple):
        more = f" and {len(value) - _MOST_SHOWN} more" if len(value) > _MOST_SHOWN else ""
        return ", ".join(map(_shown, value[:_MOST_SHOWN])) + more
    return "yes" if value is True else f"{value:.6g}" if isinstance(value, float) else str(value)


def _wrapped(title: str, text: str) -> str:
    """A label from a file must not be able to steer the terminal."""
    printable = "".join(character if character.isprintable() else "?" for character in text)
    return textwrap.fill(printable, 100, initial_indent=f"{title:<14} ", subsequent_indent=" " * 15)

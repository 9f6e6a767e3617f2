"""Decisions on standard output: JSON lines for a program, one living line for a person."""

import contextlib
import json
import os
import select
import sys
from collections.abc import Mapping
from typing import Any, TextIO

_BAR = 20
_COLOURS = {"none": "32", "warning": "1;33", "alarm": "1;37;41", "fault": "1;35"}


def write_unbuffered(stream: TextIO, text: str) -> None:
    """Write past the stream's buffer: a thread left blocked inside it would hang Python's exit."""
    try:
        descriptor = stream.fileno() if os.name == "posix" else None
    except (OSError, ValueError):  # not a real file, as in a notebook
        descriptor = None
    if descriptor is None:
        stream.write(text)
        stream.flush()
        return
    data = text.encode(stream.encoding or "utf-8", "replace")
    while data:
        try:
            data = data[os.write(descriptor, data) :]
        except BlockingIOError:
            select.select([], [descriptor], [])


class Console:
    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream or sys.stdout
        self._terminal = self._stream is not None and self._stream.isatty()
        self._coloured = os.name == "posix" and not os.environ.get("NO_COLOR")
        self._situation: tuple[Any, ...] | None = None

    def show(self, line: Mapping[str, Any]) -> None:
        if self._stream is None:
            raise BrokenPipeError("standard output is closed")
        write_unbuffered(self._stream, self._redraw(line) if self._terminal else json.dumps(line) + "\n")

    def close(self) -> None:
        if self._situation:
            with contextlib.suppress(OSError):
                write_unbuffered(self._stream, "\n")

    def _redraw(self, line: Mapping[str, Any]) -> str:
        """Overwrite the last line, unless the situation has changed: those lines stay as a history."""
        situation = (line["state"], line["label"], line.get("alarm"), line.get("command"))
        start = "\n" if self._situation not in (None, situation) else "\r"
        self._situation = situation
        try:
            width = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1
        except (OSError, ValueError):
            width = 79
        text = in_words(line)[:width].ljust(width)
        colour = (
            _COLOURS.get(line.get("alarm", ""))
            if line["state"] == "ok" or line.get("alarm") != "none"
            else None
        )
        return start + (f"\x1b[{colour}m{text}\x1b[0m" if colour and self._coloured else text)


def in_words(line: Mapping[str, Any]) -> str:
    minutes, seconds = divmod(round(line["t"], 1), 60)
    parts = [f"{minutes:3.0f}:{seconds:04.1f}"]
    if line.get("alarm", "none") != "none":
        parts.append(line["alarm"].upper())
    if line["label"] is None:
        parts += [line["state"].replace("_", " "), line.get("reason", "")]
    else:
        p = line["p"][line["label"]]
        parts += [line["label"].ljust(max(map(len, line["p"]))), ("#" * round(p * _BAR)).ljust(_BAR, ".")]
        parts.append(f"{p:4.0%}")
    if "repaired" in line:
        parts.append(f"rebuilt: {', '.join(line['repaired'])}")
    if "command" in line:
        parts.append(f"command: {line['command']}")
    return "".join(letter if letter.isprintable() else "?" for letter in "  ".join(parts))

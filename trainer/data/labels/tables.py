"""Labels kept in a table beside the recordings: timed intervals, or sleepiness ratings."""

import logging
from dataclasses import dataclass
from itertools import compress, pairwise
from pathlib import Path, PureWindowsPath

from firmware_bridge.support.errors import InputError
from trainer.data.dataset import Kind
from trainer.data.labels.marks import same_code
from trainer.data.labels.rule import ALERT, DROWSY, Span
from trainer.readers.recording import Recording

log = logging.getLogger(__name__)

NAME = "{name}"  # in a table's path, the recording's file name without its extension
RATING_THRESHOLDS = (5.0, 7.0)  # Karolinska: 5 is "neither alert nor sleepy", 7 is "sleepy"
RATING_COVERS_S = 300.0  # the scale asks about the last five minutes

_SPELLINGS = {
    "start": ("start", "onset", "begin", "from", "start time"),
    "end": ("end", "stop", "offset", "to", "end time"),
    "duration": ("duration", "length"),
    "label": ("label", "state", "class", "trial type", "condition", "description"),
    "time": ("time", "onset", "start", "t"),
    "rating": ("rating", "kss", "sleepiness", "score", "value"),
    "file": ("file", "recording", "filename", "file name"),
}
_BLANK = ("", "n/a", "na", "nan", "-")
_SECONDS_PER = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "minutes": 60.0}


@dataclass(frozen=True)
class _Rows:
    """A table's rows that concern one recording, as text."""

    path: Path
    columns: dict[str, list[str]]
    lines: list[int]

    def heading(self, column: str) -> tuple[str, float] | None:
        """The heading that means `column`, and the seconds in its unit."""
        for spelling in _SPELLINGS[column]:
            for heading in self.columns:
                words = heading.lower().translate(str.maketrans("_-()[]", "      ")).split()
                for unit, seconds in _SECONDS_PER.items():
                    if words == f"{spelling} {unit}".split():
                        return heading, seconds
        return None

    def text(self, column: str) -> list[str]:
        if not (found := self.heading(column)):
            raise InputError(
                f"{self.path} has no column for the {column}; name one {' or '.join(_SPELLINGS[column][:2])} "
                f"(its columns are: {', '.join(self.columns)})"
            )
        return self.columns[found[0]]

    def numbers(self, column: str) -> list[float]:
        cells = self.text(column)
        _, seconds = self.heading(column) or ("", 1.0)
        return [
            self._number(cell, line, column, seconds) for cell, line in zip(cells, self.lines, strict=True)
        ]

    def _number(self, cell: str, line: int, column: str, seconds: float) -> float:
        try:
            parts = [float(part) for part in (cell.replace(",", ".") if ":" in cell else cell).split(":")]
        except ValueError:
            parts = []
        if not 1 <= len(parts) <= 3 or not all(0 <= part < 1e9 for part in parts):
            needed = "a number" if column == "rating" else "seconds or h:mm:ss from the recording's start"
            raise InputError(f"{self.path}, line {line}: the {column} {cell!r} is not {needed}; mend it")
        if len(parts) == 1:
            return parts[0] * seconds
        return sum(part * 60**place for place, part in enumerate(reversed(parts)))

    def where(self, keep: list[bool]) -> "_Rows":
        kept = {heading: list(compress(cells, keep)) for heading, cells in self.columns.items()}
        return _Rows(self.path, kept, list(compress(self.lines, keep)))


def _rows(table: str, recording: Recording, path: Path | None, several: bool) -> _Rows:
    from trainer.readers.tables import read_table

    own = path or Path(recording.name)
    given = Path(table.replace(NAME, own.stem)).expanduser()
    found = next((place for place in (given, own.parent / given) if place.is_file()), None)
    if found is None:
        raise InputError(f"the label table {given} is neither here nor beside {own.name}; check its path")
    if recording.breaks:
        log.warning(
            "warning: %s has gaps, and the times of %s are taken not to count them", own.name, found.name
        )
    frame = read_table(found)
    cells = frame.astype(object).where(frame.notna(), "")
    rows = _Rows(
        found, {str(name): [str(cell).strip() for cell in cells[name]] for name in cells}, list(frame.index)
    )
    if rows.heading("file"):
        spellings = {own.name.lower(), own.stem.lower()}
        return rows.where([PureWindowsPath(cell).name.lower() in spellings for cell in rows.text("file")])
    if several and NAME not in table:
        raise InputError(
            f"{found} does not say which recording each row is about; add a column named file, or keep a table "
            f"for each recording ('{NAME}_labels.csv'), or name this table together with its one recording"
        )
    return rows


def _check_times(starts_s: list[float], rows: _Rows, recording: Recording) -> None:
    if starts_s and max(starts_s) > 2 * recording.duration_s + RATING_COVERS_S:
        raise InputError(
            f"{rows.path} goes on to {max(starts_s):g} s but {recording.name} lasts {recording.duration_s:g} s; "
            "times count from the recording's start, in seconds unless the heading says (ms) or (min)"
        )


@dataclass(frozen=True)
class Intervals:
    """Rows of start, end (or duration) and label."""

    table: str
    window_s: float
    several: bool  # recordings share the rule, so a row must say which it is about
    kind: Kind = "states"
    classes: tuple[str, ...] = ()

    def spans(self, recording: Recording, path: Path | None) -> list[Span]:
        rows = _rows(self.table, recording, path, self.several)
        rows = rows.where([label.lower() not in _BLANK for label in rows.text("label")])
        starts_s = rows.numbers("start")
        if rows.heading("duration") and not rows.heading("end"):
            ends_s = [
                start + length for start, length in zip(starts_s, rows.numbers("duration"), strict=True)
            ]
        else:
            ends_s = rows.numbers("end")
        _check_times(starts_s, rows, recording)
        labels = [same_code(label) for label in rows.text("label")]
        spelt: dict[str, str] = {}
        for label in labels:
            if (first := spelt.setdefault(label.lower(), label)) != label:
                raise InputError(f"{rows.path} has both {first} and {label}; spell each class one way")
        spans = [Span(*row) for row in sorted(set(zip(starts_s, ends_s, labels, strict=True)))]
        for span in spans:
            if span.stop_s < span.start_s:
                raise InputError(f"{rows.path}: the interval at {span.start_s:g} s ends before it starts")
        for earlier, later in pairwise(spans):
            if later.start_s < earlier.stop_s - 1e-6:
                raise InputError(
                    f"{rows.path}: {later.label} starts at {later.start_s:g} s, before {earlier.label} ends at "
                    f"{earlier.stop_s:g} s; intervals must not overlap"
                )
        return spans

    def explain_nothing(self, found: list[str]) -> str:
        return (
            f"no row of {self.table} names one of the recordings and covers {self.window_s:g} s of its signal; "
            "check the column named file, and that times are seconds from the recording's start"
        )


@dataclass(frozen=True)
class Ratings:
    """Rows of time and rating. Each speaks for the five minutes before it, back to the rating before."""

    table: str
    window_s: float
    several: bool
    thresholds: tuple[float, float]
    kind: Kind = "states"
    classes: tuple[str, ...] = (ALERT, DROWSY)

    def spans(self, recording: Recording, path: Path | None) -> list[Span]:
        rows = _rows(self.table, recording, path, self.several)
        rows = rows.where([rating.lower() not in _BLANK for rating in rows.text("rating")])
        times_s = rows.numbers("time")
        _check_times(times_s, rows, recording)
        spans, previous_s = [], 0.0
        for time_s, rating in sorted(zip(times_s, rows.numbers("rating"), strict=True)):
            if not self.thresholds[0] < rating < self.thresholds[1]:
                label = DROWSY if rating >= self.thresholds[1] else ALERT
                spans.append(Span(max(previous_s, time_s - RATING_COVERS_S), time_s, label))
            previous_s = time_s
        return spans

    def explain_nothing(self, found: list[str]) -> str:
        low, high = self.thresholds
        return (
            f"{self.table} has no rating of these recordings that is at most {low:g} or at least {high:g} and "
            f"follows {self.window_s:g} s of signal; check its times (seconds), or set --thresholds for your scale"
        )

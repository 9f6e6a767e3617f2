"""What each column of a text recording is: by its name, by the program's known layout, or by its values."""

import re
from dataclasses import dataclass

import numpy as np

from firmware_bridge.electrodes import derivation
from trainer.readers.channels import EOG, TRIGGER, kind_by_name
from trainer.readers.text_rows import Column, Rows
from trainer.readers.timestamps import counter_losses
from trainer.readers.units import microvolts_in

CLOCK, COUNTER, AUXILIARY = "clock", "counter", "auxiliary input"

_UNIX_SECONDS = (9e8, 4e9)  # 1998 to 2096
_MOST_CODES = 64
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|sampling|\b(?:rate|fs|sfreq|srate))[ _]*(?:[(\[]?hz[)\]]?)?"
    r"[\s:=,;\"]+(?:eeg_)?(\d+(?:\.\d+|,\d+(?=\s*k?hz))?)\s*(k?)",
    re.IGNORECASE,
)
_UNIT_IN_NAME = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|[_/ ]([uµμmn]V|V))")


@dataclass(frozen=True)
class _Board:
    eeg: range
    counter: int
    rate_hz: float | None  # None if boards of several rates share the layout


# BrainFlow's rows, by the row that holds the time; the marker follows it. From its board descriptions.
_BRAINFLOW = {
    13: _Board(range(1, 5), 0, 200),  # Ganglion
    17: _Board(range(8), 15, 250),  # Unicorn
    22: _Board(range(1, 9), 0, 250),  # Cyton
    30: _Board(range(1, 17), 0, 125),  # Cyton and Daisy
    33: _Board(range(1, 33), 0, 512),  # FreeEEG32
    6: _Board(range(1, 5), 0, None),  # Muse 2 and S
}
_OPENBCI_RATES_HZ = {4: 200.0, 8: 250.0, 16: 125.0}


@dataclass
class Role:
    label: str
    kind: str = ""  # empty for what may be EEG
    unit: str = ""


@dataclass
class Plan:
    roles: list[Role]
    stated_rate_hz: float | None = None
    usual_rate_hz: float | None = None  # of the device that writes this layout


def plan_columns(rows: Rows) -> Plan:
    notes = "".join(rows.layout.preamble)
    names = rows.layout.header or _emotiv_labels(notes) or []
    names = names + [""] * (len(rows.columns) - len(names))
    plan = Plan([_by_name(name, column) for name, column in zip(names, rows.columns, strict=False)])
    if stated := _RATE.search(notes):
        plan.stated_rate_hz = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1)
    openbci = "%OpenBCI" in notes or "%OBCI" in notes
    if openbci and not any(names):
        _as_old_openbci(plan, rows, notes)
    elif not openbci:
        _as_brainflow(plan, rows)
        _by_values(plan, rows)
    eeg = [role for role in plan.roles if not (role.kind or kind_by_name(role.label))]
    muse = {"TP9", "AF7", "AF8", "TP10"} == {role.label for role in eeg}
    if openbci or muse or any(role.label.startswith(("EXG Channel", "EEG.")) for role in eeg):
        plan.usual_rate_hz = plan.usual_rate_hz or (
            256.0 if muse else _OPENBCI_RATES_HZ.get(len(eeg) * openbci)
        )
        for role in eeg:
            role.unit = role.unit or "uV"
    for number, role in enumerate(eeg, start=1):
        role.label = role.label or f"#{number}"
    for number, role in enumerate(plan.roles, start=1):
        role.label = role.label or f"column {number}"
    return plan


def _emotiv_labels(notes: str) -> list[str] | None:
    """Emotiv's TestBench names the columns inside its title line."""
    found = re.search(r"\blabels:([^,\n]+)", notes)
    return found[1].split() if found else None


def _by_name(name: str, column: Column) -> Role:
    label, unit = re.sub(r"^RAW_", "", name), ""  # Mind Monitor's RAW_TP9
    if split := _UNIT_IN_NAME.fullmatch(label):
        stated = split[2] or split[3]
        if microvolts_in(stated) or (not kind_by_name(label) and not derivation(split[1])[0]):
            label, unit = split[1], stated
    if (twin := re.fullmatch(r"(.+)\.\d", label)) and derivation(twin[1])[
        0
    ]:  # pandas's name for a second Fp1
        label = twin[1]
    kind = kind_by_name(label) or ""
    if kind not in (CLOCK, COUNTER, TRIGGER):
        kind = ""  # the rules for every format will see to it
    if column.is_text and derivation(label)[0]:
        kind = ""  # an electrode, whose unreadable cells will be named
    elif column.is_text and kind != CLOCK and kind != TRIGGER:
        first = next(cell for cell in column.text if cell)  # type: ignore[union-attr]
        kind = CLOCK if re.search(r"\d:\d\d:\d\d", first) else TRIGGER if _is_words(column) else "text"
    elif not derivation(label)[0] and column.text is None and np.isnan(column.numbers).all():
        kind = "empty"
    return Role(label, kind, unit)


def _is_words(column: Column) -> bool:
    return column.text is not None and 1 < len(set(column.text)) <= min(_MOST_CODES, len(column.text) // 4)


def _as_brainflow(plan: Plan, rows: Rows) -> None:
    """Columns that are BrainFlow's rows: all of them with no header, or some of them under their numbers."""
    header = rows.layout.header
    if header is None:
        row_of = {index: index for index in range(rows.layout.width)}
    else:
        row_of = {index: int(name) for index, name in enumerate(header) if name.isdecimal()}
    clocks = [row for index, row in row_of.items() if _is_unix_time(rows.columns[index].numbers)]
    if not clocks or (board := _BRAINFLOW.get(clocks[0])) is None or max(row_of.values()) > clocks[0] + 2:
        return
    spare = [row for row in range(clocks[0]) if row not in board.eeg and row != board.counter]
    if header is None and spare and all(np.ptp(rows.columns[row].numbers[:100]) for row in spare):
        return  # every board leaves some of its rows idle, so these are more EEG
    plan.usual_rate_hz = board.rate_hz
    kinds = {board.counter: COUNTER, clocks[0]: CLOCK, clocks[0] + 1: TRIGGER} | dict.fromkeys(board.eeg, "")
    for index, role in enumerate(plan.roles):
        if index in row_of and not rows.columns[index].is_text:
            role.kind, role.unit = kinds.get(row_of[index], AUXILIARY), "uV"


def _is_unix_time(values: np.ndarray) -> bool:
    middle = np.median(np.nan_to_num(values[:1000]))
    return any(_UNIX_SECONDS[0] < middle / scale < _UNIX_SECONDS[1] for scale in (1, 1e3, 1e6, 1e9))


def _as_old_openbci(plan: Plan, rows: Rows, notes: str) -> None:
    """A counter, the EEG, the accelerometer or other inputs, and perhaps times."""
    stated = re.search(r"Number of channels\W+(\d+)", notes)
    measured = sum(
        not column.is_text and not _is_unix_time(column.numbers)
        for column in rows.columns[1 : rows.layout.width]
    )
    count = (
        int(stated[1]) if stated else max((n for n in _OPENBCI_RATES_HZ if n <= measured), default=measured)
    )
    for index, (role, column) in enumerate(zip(plan.roles, rows.columns, strict=True)):
        if index == 0:
            role.kind = COUNTER
        elif index <= count:
            role.kind = ""
        elif not role.kind:
            role.kind = CLOCK if _is_unix_time(column.numbers) else AUXILIARY


def _by_values(plan: Plan, rows: Rows) -> None:
    """Columns whose name tells nothing, and whose values are plainly not EEG."""
    unknown = [
        (role, column.numbers)
        for role, column in zip(plan.roles, rows.columns, strict=True)
        if not (role.kind or role.unit or derivation(role.label)[0])
        and kind_by_name(role.label) in (None, EOG)
    ]
    for role, values in unknown:
        role.kind = _kind_of_values(values, named=bool(re.search(r"(?i)(ch|e[ex]g).*\d", role.label)))
    nameless = [
        (role, values) for role, values in unknown if not role.kind and not role.label.strip("0123456789")
    ]
    spreads = [
        float(np.std(np.nan_to_num(np.diff(values[:5000], prepend=values[0])))) for _, values in nameless
    ]
    for (role, values), spread in reversed(list(zip(nameless, spreads, strict=True))):
        # Accelerometers and unused outputs come after the EEG, and are zero or tiny beside it.
        if spread > np.median(spreads[: len(spreads) // 2 + 1]) / 100 or np.nanmax(
            np.abs(values)
        ) > 20 * bool(spread):
            break
        role.kind = AUXILIARY


def _kind_of_values(values: np.ndarray, named: bool) -> str:
    known = values[np.isfinite(values)]
    if len(known) < 16 or named:
        return ""
    if counter_losses(known) is not None:
        return COUNTER
    steps = np.diff(known)
    if _is_unix_time(known) or (np.mean(steps > 0) > 0.05 and np.mean(steps < 0) < 0.002):
        return CLOCK
    whole = not (known % 1).any() and known.min() >= -1
    sparse = len(known) < len(values) / 10
    rare = 0 < np.count_nonzero(steps) < len(known) / 5
    return TRIGGER if whole and (sparse or rare) and len(np.unique(known)) <= _MOST_CODES else ""

"""What each column of a text recording is: by its name, by the program's known layout, or by its values."""

import re
from dataclasses import dataclass

import numpy as np

from firmware_bridge.support.electrodes import derivation
from trainer.readers.brainflow_boards import BY_TIME_ROW, Board
from trainer.readers.channels import EOG, MARKER_NOTE, TRIGGER, kind_by_name
from trainer.readers.text.rows import Column, Rows
from trainer.readers.timestamps import counter_losses
from trainer.readers.units import microvolts_in

CLOCK, COUNTER, AUXILIARY = "clock", "counter", "auxiliary input"

_UNIX_SECONDS = (9e8, 4e9)  # 1998 to 2096
_MOST_CODES = 64
_LARGEST_MOTION = 20  # in g or m/s²
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|sampling|\b(?:rate|fs|sfreq|srate))[ _]*(?:[(\[]?hz[)\]]?)?"
    r"[\s:=,;\"]+(?:eeg_)?(\d+(?:\.\d+|,\d+(?=\s*k?hz))?)\s*(k?)",
    re.IGNORECASE,
)
_UNIT_IN_NAME = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]+)[)\]]|[_/ ]([uµμmn]V|V))")


_OPENBCI_RATES_HZ = {4: 200.0, 8: 250.0, 16: 125.0}


@dataclass(eq=False)
class Role:
    label: str
    kind: str = ""  # empty for what may be EEG
    unit: str = ""


@dataclass
class ColumnPlan:
    roles: list[Role]
    stated_rate_hz: float | None = None
    usual_rate_hz: float | None = None  # of the device that writes this layout


def plan_columns(rows: Rows) -> ColumnPlan:
    notes = "".join(rows.layout.preamble)
    names = rows.layout.header or _emotiv_labels(notes) or []
    names = names + [""] * (len(rows.columns) - len(names))
    plan = ColumnPlan([_by_name(name, column) for name, column in zip(names, rows.columns, strict=False)])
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
    twin = re.fullmatch(r"(.+)\.\d", label)  # pandas's name for a second Fp1
    if twin and derivation(twin[1])[0]:
        label = twin[1]
    kind = kind_by_name(label) or ""
    if kind == MARKER_NOTE:
        return Role(label, kind)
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


def _as_brainflow(plan: ColumnPlan, rows: Rows) -> None:
    """Columns that are BrainFlow's rows: all of them with no header, or some of them under their numbers."""
    header = rows.layout.header
    if header is None:
        row_of = {index: index for index in range(rows.layout.width)}
    else:
        row_of = {index: int(name) for index, name in enumerate(header) if name.isdecimal()}
    clocks = [row for index, row in row_of.items() if _is_unix_time(rows.columns[index].numbers)]
    if not clocks or (board := BY_TIME_ROW.get(clocks[0])) is None or max(row_of.values()) > clocks[0] + 2:
        return
    if header is None and not _fits(board, [column.numbers for column in rows.columns[: clocks[0]]]):
        return
    plan.usual_rate_hz = board.rate_hz
    kinds = {board.counter: COUNTER, clocks[0]: CLOCK, clocks[0] + 1: TRIGGER} | dict.fromkeys(board.eeg, "")
    for index, role in enumerate(plan.roles):
        if index in row_of and not rows.columns[index].is_text:
            role.kind, role.unit = kinds.get(row_of[index], AUXILIARY), "uV"


def _fits(board: Board, before_time: list[np.ndarray]) -> bool:
    """Another program may put its time in the same column. Every board counts, and has idle or slow rows."""
    counter = np.nan_to_num(before_time[board.counter])
    counts = not (counter % 1).any() and np.mean(np.diff(counter, prepend=0) < 0) < 0.2
    spare = [
        values for row, values in enumerate(before_time) if row not in board.eeg and row != board.counter
    ]
    return bool(counts) and (not spare or any(_share_moving(values) <= 0.5 for values in spare))


def _is_unix_time(values: np.ndarray) -> bool:
    middle = np.median(np.nan_to_num(values[:1000]))
    return any(_UNIX_SECONDS[0] < middle / scale < _UNIX_SECONDS[1] for scale in (1, 1e3, 1e6, 1e9))


def _as_old_openbci(plan: ColumnPlan, rows: Rows, notes: str) -> None:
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
    every_other = np.median(np.diff(rows.columns[0].numbers, prepend=0)) == 2
    if count == 16 and plan.stated_rate_hz == 250 and every_other:
        plan.stated_rate_hz = None
        rows.warnings.append(
            "the header's 250 Hz was not believed: the counter shows two packets to a sample"
        )


def _by_values(plan: ColumnPlan, rows: Rows) -> None:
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
    count = _leading_eeg([values for _, values in nameless])
    for role, _ in nameless[count:]:
        role.kind = AUXILIARY
    if count and len(nameless) < rows.layout.width and rows.layout.header is None:
        first, last = (plan.roles.index(nameless[at][0]) + 1 for at in (0, count - 1))
        rows.warnings.append(
            f"the columns have no names; by their values, {count} from column {first} to {last} were taken for "
            "EEG (a - in --montage leaves one out)"
        )


def _leading_eeg(columns: list[np.ndarray]) -> int:
    """How many nameless columns are EEG. It comes first, and ends at the first sensor or the unused outputs."""
    heads = [np.nan_to_num(values[:5000]) for values in columns]
    spreads = [float(np.std(np.diff(head, prepend=head[0]))) for head in heads]
    count, front = len(columns), len(columns) // 4 + 1
    for index in range(1, count):
        head, spread = heads[index], spreads[index]
        tiny = 0 < spread < np.median(spreads[:front]) / 100 and np.abs(head).max() < _LARGEST_MOTION
        railed = np.unique(head, return_counts=True)[1].max() > len(head) / 4
        slow = not railed and _share_moving(head) < _share_moving(heads[0]) / 3
        if tiny or slow:
            count = index
            break
    while count > 1 and not np.nan_to_num(columns[count - 1]).any():
        count -= 1
    return count


def _share_moving(values: np.ndarray) -> float:
    """EEG changes with nearly every sample; a slower sensor's reading is repeated."""
    return np.count_nonzero(np.diff(values[:5000])) / min(len(values), 5000)


def _kind_of_values(values: np.ndarray, named: bool) -> str:
    known = values[np.isfinite(values)]
    sparse = 0 < len(known) < len(values) / 10
    if named or (len(known) < 16 and not sparse):
        return ""
    if sparse and not _is_unix_time(known) and not (known % 1).any():
        return TRIGGER
    if not _is_unix_time(known) and counter_losses(known) is not None:  # milliseconds count too, at 500 Hz
        return COUNTER
    steps = np.diff(known)
    if _is_unix_time(known) or (np.mean(steps > 0) > 0.05 and np.mean(steps < 0) < 0.002):
        return CLOCK
    whole = not (known % 1).any() and known.min() >= -1
    rare = 0 < np.count_nonzero(steps) < len(known) / 5
    return TRIGGER if whole and rare and len(np.unique(known)) <= _MOST_CODES else ""

"""What each column of a text recording is: by its name, by the program's known order, or by its values."""

import re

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


def name_columns(rows: Rows) -> None:
    """Give each column its label, kind and unit, and the table its rates."""
    notes = "".join(rows.dialect.preamble)
    names = rows.dialect.header or _emotiv_labels(notes) or []
    names = names + [""] * (len(rows.columns) - len(names))
    for name, column in zip(names, rows.columns, strict=False):
        _by_name(name, column)
    if stated := _RATE.search(notes):
        rows.stated_rate_hz = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1)
    openbci = "%OpenBCI" in notes or "%OBCI" in notes
    if openbci and not any(names):
        _as_old_openbci(rows, notes)
    elif not openbci:
        _as_brainflow(rows)
        _by_values(rows)
    eeg = [column for column in rows.columns if not (column.kind or kind_by_name(column.label))]
    muse = {"TP9", "AF7", "AF8", "TP10"} == {column.label for column in eeg}
    if openbci or muse or any(column.label.startswith(("EXG Channel", "EEG.")) for column in eeg):
        rows.usual_rate_hz = rows.usual_rate_hz or (
            256.0 if muse else _OPENBCI_RATES_HZ.get(len(eeg) * openbci)
        )
        for column in eeg:
            column.unit = column.unit or "uV"
    for number, column in enumerate(eeg, start=1):
        column.label = column.label or f"#{number}"
    for number, column in enumerate(rows.columns, start=1):
        column.label = column.label or f"column {number}"


def _emotiv_labels(notes: str) -> list[str] | None:
    """Emotiv's TestBench names the columns inside its title line."""
    found = re.search(r"\blabels:([^,\n]+)", notes)
    return found[1].split() if found else None


def _by_name(name: str, column: Column) -> None:
    label, unit = re.sub(r"^RAW_", "", name), ""  # Mind Monitor's RAW_TP9
    if split := _UNIT_IN_NAME.fullmatch(label):
        stated = split[2] or split[3]
        if microvolts_in(stated) or (not kind_by_name(label) and not derivation(split[1])[0]):
            label, unit = split[1], stated
    twin = re.fullmatch(r"(.+)\.\d", label)  # pandas's name for a second Fp1
    if twin and derivation(twin[1])[0]:
        label = twin[1]
    kind = kind_by_name(label) or ""
    if kind not in (CLOCK, COUNTER, TRIGGER, MARKER_NOTE):
        kind = ""  # the rules for every format will see to it
    if column.is_text and derivation(label)[0]:
        kind = ""  # an electrode, whose unreadable cells will be named
    elif column.is_text and kind in ("", COUNTER):
        first = next(cell for cell in column.text if cell)  # type: ignore[union-attr]
        kind = CLOCK if re.search(r"\d:\d\d:\d\d", first) else TRIGGER if _is_words(column) else "text"
    elif not derivation(label)[0] and column.text is None and np.isnan(column.numbers).all():
        kind = "empty"
    column.label, column.kind, column.unit = label, kind, unit


def _is_words(column: Column) -> bool:
    return column.text is not None and 1 < len(set(column.text)) <= min(_MOST_CODES, len(column.text) // 4)


def _as_brainflow(rows: Rows) -> None:
    """Columns that are BrainFlow's rows: all of them with no header, or some of them under their numbers."""
    header = rows.dialect.header
    if header is None:
        row_of = {index: index for index in range(rows.dialect.width)}
    else:
        row_of = {index: int(name) for index, name in enumerate(header) if name.isdecimal()}
    clocks = [row for index, row in row_of.items() if _is_unix_time(rows.columns[index].numbers)]
    if not clocks or (board := BY_TIME_ROW.get(clocks[0])) is None or max(row_of.values()) > clocks[0] + 2:
        return
    if header is None and not _fits(board, [column.numbers for column in rows.columns[: clocks[0]]]):
        return
    rows.usual_rate_hz = board.rate_hz
    kinds = {board.counter: COUNTER, clocks[0]: CLOCK, clocks[0] + 1: TRIGGER} | dict.fromkeys(board.eeg, "")
    for index, column in enumerate(rows.columns):
        if index in row_of and not column.is_text:
            column.kind, column.unit = kinds.get(row_of[index], AUXILIARY), "uV"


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


def _as_old_openbci(rows: Rows, notes: str) -> None:
    """A counter, the EEG, the accelerometer or other inputs, and perhaps times."""
    stated = re.search(r"Number of channels\W+(\d+)", notes)
    measured = sum(
        not column.is_text and not _is_unix_time(column.numbers)
        for column in rows.columns[1 : rows.dialect.width]
    )
    count = (
        int(stated[1]) if stated else max((n for n in _OPENBCI_RATES_HZ if n <= measured), default=measured)
    )
    for index, column in enumerate(rows.columns):
        if index == 0:
            column.kind = COUNTER
        elif index <= count:
            column.kind = ""
        elif not column.kind:
            column.kind = CLOCK if _is_unix_time(column.numbers) else AUXILIARY
    every_other = np.median(np.diff(rows.columns[0].numbers, prepend=0)) == 2
    if count == 16 and rows.stated_rate_hz == 250 and every_other:
        rows.stated_rate_hz = None
        rows.warnings.append(
            "the header's 250 Hz was not believed: the counter shows two packets to a sample"
        )


def _by_values(rows: Rows) -> None:
    """Columns whose name tells nothing, and whose values are plainly not EEG."""
    unknown = [
        column
        for column in rows.columns
        if not (column.kind or column.unit or derivation(column.label)[0])
        and kind_by_name(column.label) in (None, EOG)
    ]
    for column in unknown:
        column.kind = _kind_of_values(
            column.numbers, named=bool(re.search(r"(?i)(ch|e[ex]g).*\d", column.label))
        )
    nameless = [column for column in unknown if not column.kind and not column.label.strip("0123456789")]
    count = _leading_eeg([column.numbers for column in nameless])
    for column in nameless[count:]:
        column.kind = AUXILIARY
    if count and len(nameless) < rows.dialect.width and rows.dialect.header is None:
        first, last = (rows.columns.index(nameless[at]) + 1 for at in (0, count - 1))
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

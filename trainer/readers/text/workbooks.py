"""A sheet of an Excel workbook as lines of text, so that it is read by the rules of every other table."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from firmware_bridge.support.errors import InputError
from firmware_bridge.support.settings import choose
from firmware_bridge.support.text import some
from trainer.readers.contents import NotARecording
from trainer.readers.formats import WORKBOOKS

MAX_UNPACKED_BYTES = 2**30  # a full sheet of 24 columns; it takes minutes to read
_ROWS_JUDGED = 100  # of each sheet, to find the one with the table


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in WORKBOOKS


def sheet_lines(
    path: Path, name: str | None, notes: list[str], max_bytes: int = MAX_UNPACKED_BYTES
) -> Iterator[str]:
    """Each row of the named sheet, or else of the first that holds a table, with tabs between its cells."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > max_bytes:
                raise InputError(f"it unpacks to over {max_bytes >> 20} MB; save it as CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, of which we need none
            book = openpyxl.load_workbook(path, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly, and rows beyond would be lost
            width = 0
            for row in _sheet(book, name, notes).iter_rows():
                cells = "\t".join(map(_text, row)).rstrip("\t")
                width = max(width, cells.count("\t"))
                yield cells + "\t" * (width - cells.count("\t")) + "\n"
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # what the library raises on a damaged file is of no one type
        raise InputError(
            "cannot be read as an Excel workbook; it is damaged, misnamed or has a password, so save it again "
            f"as .xlsx or CSV ({type(error).__name__}: {error})"
        ) from error


def _sheet(book: Any, name: str | None, notes: list[str]) -> Any:
    if name is not None:
        return book[choose(name, [sheet.title for sheet in book.worksheets], "sheet")]
    filled = {}
    for sheet in book.worksheets:
        rows = (
            sheet.iter_rows(max_row=_ROWS_JUDGED, values_only=True) if sheet.sheet_state == "visible" else ()
        )
        filled[sheet.title] = sum(
            any(char.isdigit() for cell in row if cell is not None for char in str(cell)) for row in rows
        )
    if not (most := max(filled.values(), default=0)):
        raise NotARecording("it holds no table")
    first, *others = (title for title, rows in filled.items() if 2 * rows > most)
    if others:
        notes.append(f"only the sheet {first!r} was read, not {some(others)}")
    return book[first]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        shown = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
        # Excel takes a typed 10:00 for ten hours, but shows it as typed, and it means what it shows.
        return f"{shown}:{seconds:06.3f}" if "s" in cell.number_format.lower() else shown
    text = "" if value is None else " ".join(str(int(value) if isinstance(value, bool) else value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text

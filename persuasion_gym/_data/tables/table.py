"""Read named columns from a CSV, TSV or xlsx file, or from a table in memory."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._base.arrays import Floats
from ..._base.limits import MAX_TABLE_FILE_BYTES
from ..._base.text import decode, read_limited, unicode_encoding
from ..._base.validation import as_choice
from .column import MARK_NAMES, Column, to_numbers
from .delimited import read_delimited
from .header import RawTable, UnrecognisedText
from .in_memory import read_in_memory
from .labels import Labels, replace_with_ranks

# Tried in order. Digits are the same in all of them, so the first that parses gives the right numbers.
# UTF-8 is here for a file with an invalid byte in a column that is not read.
_WINDOWS_PAGES = (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)
_CODE_PAGES = [*(f"cp{page}" for page in _WINDOWS_PAGES), "mac-roman", "utf-8"]
_ZIP_SIGNATURE = b"PK\x03\x04"
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # Starts an xls file, or an encrypted xlsx file.
_MIN_ROWS_FOR_SUMMARY = 6  # With fewer rows, the last is too often the sum or mean of the others by chance.
_SUMMARY_TOLERANCE = 2e-3  # Relative; allows for a total or mean rounded to about three digits.
_ROWS_LISTED = 5  # In a note: enough to find the cause, and fits on one line.

Result = TypeVar("Result")


class Table(NamedTuple):
    columns: list[Floats]
    skipped_rows: Sequence[int]
    row_word: str
    notes: list[str]  # What had to be assumed.


def read_table(
    source: Any,
    names: Sequence[str],
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    ranks: Mapping[str, Sequence[str]] | None = None,
) -> Table:
    """The numbers under `names`, from the rows that have one under each. `ranks` is for columns of labels."""
    parse = partial(_parse_columns, names=names, decimal=as_decimal_mark(decimal), ranks=ranks or {})
    return parse_table(source, names, parse, encoding, sheet)


def parse_table(
    source: Any,
    names: Sequence[str],
    parse: Callable[[RawTable], Result],
    encoding: str | None,
    sheet: str | None,
) -> Result:
    """Call `parse` on the columns `names`, and again in another code page if it raises `UnrecognisedText`."""
    if not isinstance(source, str | os.PathLike):
        return parse(read_in_memory(source, names))
    path = Path(os.path.expanduser(source))
    try:
        return _read_file(read_limited(path, MAX_TABLE_FILE_BYTES), names, parse, encoding, sheet)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def as_decimal_mark(decimal: str | None) -> str | None:
    if decimal is None or decimal in MARK_NAMES:
        return decimal
    return "." if as_choice("decimal mark", decimal, MARK_NAMES.values()) == "point" else ","


def list_rows(row_word: str, numbers: Sequence[int]) -> str:
    more = ", ..." if len(numbers) > _ROWS_LISTED else ""
    return f"{row_word} {', '.join(map(str, numbers[:_ROWS_LISTED]))}{more}"


def _read_file(
    data: bytes,
    names: Sequence[str],
    parse: Callable[[RawTable], Result],
    encoding: str | None,
    sheet: str | None,
) -> Result:
    if data.startswith(_ZIP_SIGNATURE):
        from .workbook import read_workbook  # Imported here to keep calamine out of start-up.

        return parse(read_workbook(data, names, sheet))
    if data.startswith(_OLE_SIGNATURE):
        raise ValueError("this is an old xls workbook, or has a password; save it as plain xlsx or CSV")
    if sheet is not None:
        raise ValueError("a sheet was named, but the file is not an xlsx workbook")
    if known := encoding or unicode_encoding(data):
        return parse(read_delimited(decode(data, known), names))
    first_failure = None
    for code_page in _CODE_PAGES:
        text = decode(data, code_page, errors="replace")
        try:
            return parse(read_delimited(text, names)._replace(guessed_encoding=code_page))
        except UnrecognisedText as failure:
            first_failure = first_failure or str(failure)
    raise ValueError(f"{first_failure} (The file is not in Unicode; --encoding names its code page.)")


def _parse_columns(
    cells: RawTable, names: Sequence[str], decimal: str | None, ranks: Mapping[str, Sequence[str]]
) -> Table:
    used = ~cells.is_total()
    columns = []
    for name, raw in zip(names, cells.columns, strict=True):
        if name in ranks:
            raw = replace_with_ranks(Labels(name, raw, cells), ranks[name], used)
        columns.append(Column(name, raw, cells))
    for column in columns:
        used &= column.has_value()
    if not used.any():
        raise ValueError(f"no row has a number under both {' and '.join(map(repr, names))}")
    for column in columns:
        column.parse(used)
    notes: list[str] = []
    numbers = to_numbers(columns, decimal, notes)
    row_numbers = np.asarray(cells.row_numbers)
    if _ends_in_summary(numbers):
        raise ValueError(
            f"{cells.row_word} {row_numbers[used][-1]} looks like the total or average of the rows above; "
            "delete it, or move it up if it is data"
        )
    return Table(numbers, row_numbers[~used].tolist(), cells.row_word, notes)


def _ends_in_summary(columns: list[Floats]) -> bool:
    """Whether the last row holds, in every column, the sum or the mean of the rows above it."""
    if columns[0].size < _MIN_ROWS_FOR_SUMMARY or all(c[-1] in c[:-1] for c in columns[1:]):
        return False
    with np.errstate(all="ignore"):
        return all(
            np.isclose([c[:-1].sum(), c[:-1].mean()], c[-1], rtol=_SUMMARY_TOLERANCE, atol=0).any()
            for c in columns
        )

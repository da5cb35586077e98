"""Read columns from text delimited by commas, semicolons, tabs or bars."""

import csv
import io
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from .header import MAX_HEADER_ROW, RawTable, find_header, missing_column_error, select_columns

MAX_LINES = 10_000_000  # Bounds memory, since every cell read becomes a Python string.
_DELIMITERS = ",;\t|"
_HEAD_CHARACTERS = 2**18  # Searched for the header: room for 100 rows of 2,600 characters.


def read_delimited(text: str, names: Sequence[str]) -> RawTable:
    if not text or text.isspace():
        raise ValueError("the file is empty")
    if text.count("\n") > MAX_LINES:
        raise ValueError(f"the file has more lines than the limit of {MAX_LINES:,}")
    delimiter, header, header_end = _find_layout(text[:_HEAD_CHARACTERS], names)
    cells = select_columns(header, _rows(text, delimiter, header_end, len(header)), names)
    return cells._replace(row_word="line", expects_point=delimiter == ",")


def _rows(text: str, delimiter: str, header_end: int, width: int) -> Iterator[tuple[int, list[str]]]:
    """Each non-empty row below the header, with its line number and at least `width` cells."""
    # Strict, so that an unclosed quote is an error and does not merge the rows below it into one cell.
    reader = _reader(text, delimiter, skip=header_end, strict=True)
    first_line_of_width: dict[int, int] = {}
    line = header_end
    try:
        for row in reader:
            line = header_end + reader.line_num
            if not any(row):
                continue
            if len(row) < width:
                row += [""] * (width - len(row))
            elif len(row) > width and "".join(row[width:]).strip():
                raise _too_many_cells_error(line, len(row), width, delimiter)
            else:
                first_line_of_width.setdefault(len(row), line)
            yield line, row
    except csv.Error as error:
        raise ValueError(f"line {line + 1} has a stray quotation mark or a huge cell ({error})") from None
    # A trailing comma on every row is harmless. On only some, it may come from an unquoted 1,200.
    if delimiter == "," and len(first_line_of_width) > 1:
        widest = max(first_line_of_width)
        raise _too_many_cells_error(first_line_of_width[widest], widest, width, delimiter)


def _find_layout(head: str, names: Sequence[str]) -> tuple[str, list[str], int]:
    """The delimiter that splits some row into `names`, that row, and the line on which it ends."""
    layouts, seen = [], []
    for delimiter in _DELIMITERS:
        reader = _reader(head, delimiter)
        rows, ends = [], []
        try:
            for row in itertools.islice(filter(any, reader), MAX_HEADER_ROW):
                rows.append(row)
                ends.append(reader.line_num)
        except csv.Error:
            pass  # The wrong delimiter, or a fault below the header that the full reading will report.
        seen += rows
        if (index := find_header(rows, names)) is not None:
            layouts.append((delimiter, rows[index], ends[index]))
    if not layouts:
        raise missing_column_error(seen, names)
    # If several delimiters match, take the last row: an earlier one is a title that lists the columns.
    return max(layouts, key=lambda layout: layout[2])


def _reader(text: str, delimiter: str, skip: int = 0, strict: bool = False) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")  # StringIO takes four bytes a character.
    return csv.reader(
        itertools.islice(lines, skip, None), delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def _too_many_cells_error(line: int, count: int, expected: int, delimiter: str) -> ValueError:
    return ValueError(
        f"line {line} has {count} cells, but the header has {expected}; "
        f"a number or text that holds {delimiter!r} needs quotation marks around it"
    )

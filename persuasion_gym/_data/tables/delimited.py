"""Read columns from text delimited by commas, semicolons, tabs or bars."""

import csv
import io
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from clevercsv import Detector

from ..._base.limits import MAX_TABLE_ROWS
from .header import MAX_HEADER_ROW, find_columns, missing_column_error, with_implied
from .table import Table

_HEAD = 2**17  # Characters searched for the header; the most that the csv module allows a cell.
_SAMPLE = 2000  # Characters from which the delimiter is detected.


def read_delimited(text: str, names: Sequence[str], implied: Sequence[str]) -> Table:
    if not text or text.isspace():
        raise ValueError("the file is empty")
    if text.count("\n") > MAX_TABLE_ROWS:
        raise ValueError(f"the file has more lines than the limit of {MAX_TABLE_ROWS:,}")
    head, seen = io.StringIO(text[:_HEAD]).readlines(), []
    starts = (number for number, line in enumerate(head) if any(map(str.isalnum, line)))
    for start in itertools.islice(starts, MAX_HEADER_ROW):
        dialect = Detector().detect("".join(head[start:])[:_SAMPLE], delimiters=list(",;\t|"))
        delimiter = (dialect and dialect.delimiter) or ","
        reader = csv.reader(head[start:], delimiter=delimiter, skipinitialspace=True)
        seen.append(next(reader))
        if positions := find_columns(seen[-1], wanted := with_implied(seen[-1], names, implied)):
            break
    else:
        raise missing_column_error(seen, names)
    columns: list[list[Any]] = [[] for _ in positions]
    line_numbers = []
    for line, row in _rows(text, delimiter, start + reader.line_num, len(seen[-1])):
        line_numbers.append(line)
        for column, position in zip(columns, positions, strict=True):
            column.append(row[position])
    table = Table(wanted, columns, line_numbers)
    table.row_word, table.expects_point = "line", delimiter == ","
    return table


def _rows(text: str, delimiter: str, header_end: int, width: int) -> Iterator[tuple[int, list[str]]]:
    """Each non-empty row below the header, with its line number and at least `width` cells."""
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")  # StringIO takes four bytes a character.
    # Strict, so that an unclosed quote is an error and does not merge the rows below it into one cell.
    reader = csv.reader(
        itertools.islice(lines, header_end, None), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    first_line_of_width: dict[int, int] = {}
    line = header_end
    try:
        for row in filter(any, reader):
            line = header_end + reader.line_num
            if len(row) > width and "".join(row[width:]).strip():
                raise _too_many_cells(line, len(row), width, delimiter)
            if len(row) >= width:
                first_line_of_width.setdefault(len(row), line)
            yield line, row if len(row) >= width else row + [""] * (width - len(row))
    except csv.Error as error:
        raise ValueError(f"line {line + 1} has a stray quotation mark or a huge cell ({error})") from None
    # A trailing comma on every row is harmless. On only some, it may come from an unquoted 1,200.
    if delimiter == "," and len(first_line_of_width) > 1:
        widest = max(first_line_of_width)
        raise _too_many_cells(first_line_of_width[widest], widest, width, delimiter)


def _too_many_cells(line: int, count: int, expected: int, delimiter: str) -> ValueError:
    return ValueError(
        f"line {line} has {count} cells, but the header has {expected}; "
        f"a number or text that holds {delimiter!r} needs quotation marks around it"
    )

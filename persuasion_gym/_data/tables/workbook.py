"""Read columns from an xlsx workbook."""

import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from ..._base.limits import MAX_TABLE_FILE_BYTES
from ..._base.validation import unknown_name
from .header import (
    MAX_HEADER_ROW,
    RawTable,
    find_header,
    missing_column_error,
    normalise_name,
    select_columns,
)

MAX_SHEET_CELLS = 50_000_000  # Bounds memory, since calamine allocates every cell, empty or not.
_NONEMPTY_CELL = re.compile(rb"""[<:]c\s[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")


def read_workbook(data: bytes, names: Sequence[str], sheet: str | None) -> RawTable:
    """The columns `names` of the given sheet, or else of the only sheet that has them."""
    try:
        _check_unpacked_size(data)
        return _read(CalamineWorkbook.from_filelike(io.BytesIO(data)), names, sheet)
    except (zipfile.BadZipFile, zlib.error, CalamineError, EOFError, RuntimeError) as error:
        raise ValueError(f"the file is damaged, or is not an xlsx workbook ({error})") from None


def _read(workbook: CalamineWorkbook, names: Sequence[str], sheet: str | None) -> RawTable:
    titles = [
        title
        for title in workbook.sheet_names
        if sheet is None or normalise_name(title) == normalise_name(sheet)
    ]
    if not titles:
        raise ValueError(unknown_name("sheet", sheet, workbook.sheet_names))
    found, seen = {}, []
    for title in titles:
        rows = _nonempty_rows(workbook.get_sheet_by_name(title))
        head = list(itertools.islice(rows, MAX_HEADER_ROW))
        seen += [row for _, row in head]
        if (index := find_header([row for _, row in head], names)) is not None:
            found[title] = itertools.chain(head[index:], rows)
    if not found:
        raise missing_column_error(seen, names)
    if len(found) > 1:
        raise ValueError(
            f"the sheets {', '.join(map(repr, found))} all have these columns; choose with --sheet"
        )
    (table,) = found.values()
    _, header = next(table)
    return select_columns(header, table, names)


def _nonempty_rows(sheet: CalamineSheet) -> Iterator[tuple[int, list[Any]]]:
    """Each non-empty row, with its row number in the sheet."""
    if sheet.start is not None:
        yield from (
            (number, row) for number, row in enumerate(sheet.iter_rows(), 1) if row.count("") < len(row)
        )


def _check_unpacked_size(data: bytes) -> None:
    """Refuse a small file that would fill memory: a sheet is loaded as a full rectangle of cells."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError(
                "the file is an archive, but not an xlsx workbook; save the table as xlsx or CSV"
            )
        if sum(part.file_size for part in archive.infolist()) > MAX_TABLE_FILE_BYTES:
            raise ValueError(
                f"the workbook unpacks to more than the limit of {MAX_TABLE_FILE_BYTES // 2**20} MiB"
            )
        for part in archive.infolist():
            columns, rows = set(), 0
            for cell in _NONEMPTY_CELL.finditer(archive.read(part)):
                columns.add(cell[1])
                rows = max(rows, int(cell[2]))
            width = max(map(_column_number, columns), default=0)
            if rows * width > MAX_SHEET_CELLS:
                raise ValueError(
                    f"a sheet spans {rows:,} rows and {width:,} columns, more than the limit of "
                    f"{MAX_SHEET_CELLS:,} cells; look for a stray cell far from the table"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))

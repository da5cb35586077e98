"""Read columns from an xlsx workbook. Its sheets are streamed, so a stray cell far away costs nothing."""

import bisect
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from ..._base.validation import unknown_name
from .header import MAX_HEADER_ROW, find_columns, missing_column_error, normalise_name, with_implied
from .numerals import CURRENCY
from .table import Table

_NOT_SHOWN = re.compile(
    r"\[(?!\$)[^]]*]|\[\$|-[^]\[;]*]|[_*]."
)  # Of a number format: locale, colour, padding.
_EMPTY = {"value": "", "style_id": 0, "unsaved": False}


class _Sheet(WorkSheetParser):
    """openpyxl's parser. Its public interface needs three passes for results, formulas and merges."""

    def __init__(self, sheet: Any, never_calculated: bool) -> None:
        book = sheet.parent
        super().__init__(sheet._get_source(), sheet._shared_strings, True, book.epoch, book._date_formats)
        self.sheet, self.never_calculated = sheet, never_calculated

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        # In place of a result, libraries write nothing, or 0.
        unsaved = cell["data_type"] == "n" and (
            cell["value"] is None or (cell["value"] == 0 and self.never_calculated)
        )
        cell["unsaved"] = unsaved and element.find(FORMULA_TAG) is not None
        if cell["value"] is None or cell["data_type"] == "e":
            cell["value"] = ""
        return cell

    def rows(self) -> Iterator[tuple[int, dict[int, dict[str, Any]]]]:
        """Each row that holds something, if only an error: its number, and its cells by position."""
        for number, cells in self.parse():
            if any(cell["value"] != "" or cell["unsaved"] or cell["data_type"] == "e" for cell in cells):
                yield number, {cell["column"] - 1: cell for cell in cells}


def read_workbook(data: bytes, names: Sequence[str], implied: Sequence[str], title: str | None) -> Table:
    """The columns `names` of the given sheet, or else of the only sheet that has them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # Of styles, and of dates that it makes errors.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
        # Only libraries ask for this, and openpyxl's own default hides whether the file does.
        settings = zipfile.ZipFile(io.BytesIO(data)).read("xl/workbook.xml")
        sheets = [
            _Sheet(sheet, b'fullCalcOnLoad="1"' in settings)
            for sheet in book.worksheets
            if title is None or normalise_name(sheet.title) == normalise_name(title)
        ]
        if not sheets:
            raise ValueError(
                unknown_name("sheet", title, book.sheetnames)
                if title
                else "no sheet can be read; save the workbook as plain xlsx"
            )
        found, seen = {}, []
        for sheet in sheets:
            rows = sheet.rows()
            for _, row in itertools.islice(rows, MAX_HEADER_ROW):
                seen.append([row.get(position, _EMPTY)["value"] for position in range(max(row) + 1)])
                if positions := find_columns(seen[-1], wanted := with_implied(seen[-1], names, implied)):
                    found[sheet.sheet.title] = sheet, rows, positions, wanted
                    break
        if len(found) > 1:
            raise ValueError(
                f"the sheets {', '.join(map(repr, found))} all have these columns; choose with --sheet"
            )
        if not found:
            raise missing_column_error(seen, names)
        return _read_rows(*found.popitem()[1])


def _read_rows(sheet: _Sheet, rows: Iterator[Any], positions: list[int], names: Sequence[str]) -> Table:
    columns: dict[int, list[Any]] = {position: [] for position in positions}
    styles: dict[int, tuple[str, int]] = {}
    numbers, name_at = [], dict(zip(positions, names, strict=False))
    for number, row in rows:
        numbers.append(number)
        for position, column in columns.items():
            cell = row.get(position, _EMPTY)
            column.append(cell["value"])
            if position in name_at and cell["unsaved"]:
                raise ValueError(
                    f"a formula ({name_at[position]}, row {number}) has no saved result; "
                    "open the workbook in a spreadsheet, recalculate it and save it"
                )
            if position in name_at and type(cell["value"]) in (int, float):
                styles.setdefault(cell["style_id"], (name_at[position], number))
    _require_one_currency(sheet.sheet, styles)
    merged = []
    for cells in sheet.merged_cells.mergeCell if sheet.merged_cells else ():
        top, end = bisect.bisect_left(numbers, cells.min_row), bisect.bisect_right(numbers, cells.max_row)
        if top < end and numbers[top] == cells.min_row and cells.min_col - 1 in name_at:
            column = columns[cells.min_col - 1]
            column[top:end] = [column[top]] * (end - top)
            merged.append((name_at[cells.min_col - 1], slice(top + 1, end)))
    table = Table(names, list(map(_mark_rounded, columns.values())), numbers)
    for name, below in merged:
        table.columns[name].merged[below] = True
    return table


def _mark_rounded(cells: list[Any]) -> list[Any]:
    """Whole numbers past 2⁵³ as floats, if they all are floats: then they were rounded when written."""
    long = {cell for cell in cells if type(cell) is int and 2**53 <= cell < 2**64}
    return (
        [float(cell) if cell in long else cell for cell in cells] if long == set(map(float, long)) else cells
    )


def _require_one_currency(sheet: Any, styles: dict[int, tuple[str, int]]) -> None:
    places: dict[str, str] = {}
    for style, (name, row) in styles.items():
        shown = _NOT_SHOWN.sub("", ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format)
        if currency := re.search(CURRENCY, shown.replace("\\", "")):
            places.setdefault(currency[0], f"{currency[0]} ({name}, row {row})")
    if len(places) > 1:
        first, second, *_ = places.values()
        raise ValueError(f"cells are formatted in different currencies, {first} and {second}; convert them")

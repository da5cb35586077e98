"""A table's wanted columns, and the record of which rows are used and what was assumed."""

import math
import numbers
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.arrays import Flags, Floats
from .header import normalise_name
from .numerals import clean_text, parse_number

_MISSING_VALUES = {"", "-", "--", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n"}
_MAX_QUOTED_LENGTH = 40  # Characters of a cell in a message, so that it stays short.
_ITEMS_LISTED = 5  # In a note: enough to find the cause, and fits on one line.


class Table:
    """`cells` has a list or an array for each of `names`, and then any that may hold a total's label."""

    row_word = "row"  # For messages: "line" in a text file.
    expects_point = False  # Whether this kind of table normally has decimal points.
    decimal: str | None = None  # The decimal mark, if the user gave it.
    code_page: str | None = None  # The encoding, if it was guessed and is not Unicode.

    def __init__(self, names: Sequence[str], cells: Sequence[Any], row_numbers: Sequence[int]) -> None:
        self.columns = {name: Column(name, column, self) for name, column in zip(names, cells, strict=False)}
        self.others = [Column("", column, self) for column in cells[len(names) :]]
        self.row_numbers = np.asarray(row_numbers, np.int64)
        self.used = np.ones(len(row_numbers), dtype=bool)
        self.notes: list[str] = []

    def skip(self, rows: Flags, reason: str) -> None:
        if skipped := self.row_numbers[rows & self.used].tolist():
            count = "1 row" if len(skipped) == 1 else f"{len(skipped):,} rows"
            self.notes.append(f"Skipped {count} {reason} ({self.row_word} {list_some(skipped)}).")
        self.used &= ~rows


class Column:
    """The `distinct` cells of a column, which are texts and numbers, and each row's position among them."""

    def __init__(self, name: str, cells: Any, table: Table) -> None:
        self.name, self.table = name, table
        self.distinct: list[Any]
        self.merged = np.zeros(len(cells), dtype=bool)  # Rows whose cell is one with the cell above.
        if isinstance(cells, np.ndarray):
            values, self.codes = np.unique(cells, return_inverse=True)
            is_plain = values.dtype == np.float64 and not np.isnan(values).any()
            self.distinct = values.tolist() if is_plain else list(map(_text_or_number, values))
        else:
            seen: dict[Any, int] = {}
            cells = [cell if type(cell) is str else _text_or_number(cell) for cell in cells]
            self.codes = np.array([seen.setdefault(cell, len(seen)) for cell in cells], np.int64)
            self.distinct = list(seen)

    def map(self, function: Callable[[str], Any], rows: Flags | None = None, dtype: type = bool) -> Any:
        """`function` of each row's text. It is called once for each text in `rows`; other texts get 0."""
        present = np.flatnonzero(np.bincount(self.codes if rows is None else self.codes[rows])).tolist()
        results: Any = np.zeros(len(self.distinct), dtype)
        results[present] = [function(_as_text(self.distinct[code])) for code in present]
        return results[self.codes]

    @cached_property
    def readings(self) -> tuple[Floats, Floats, Any]:
        """Each row's number with a decimal point and with a decimal comma, or NaN, and its currency."""
        point = np.array([cell if type(cell) is float else math.nan for cell in self.distinct])
        comma, currency = point.copy(), np.full(point.size, "", object)
        for code in np.flatnonzero(np.isnan(point)).tolist():
            point[code], comma[code], currency[code] = parse_number(
                str(self.distinct[code]), self.table.code_page
            )
        return point[self.codes], comma[self.codes], currency[self.codes]

    @cached_property
    def is_number(self) -> Flags:
        return ~np.isnan(np.fmax(*self.readings[:2]))

    @cached_property
    def is_blank(self) -> Flags:
        """Which cells are a missing value, such as `NA`, or a repeat of the header."""
        header = normalise_name(self.name)
        return self.map(lambda text: is_missing(text) or normalise_name(text) == header, ~self.is_number)

    def text(self, row: int | np.integer) -> str:
        return _as_text(self.distinct[self.codes[row]])

    def describe(self, row: int | np.integer) -> str:
        """A cell and its place, for a message."""
        place = f"{self.name}, {self.table.row_word} {self.table.row_numbers[row]}"
        return f"{self.text(row).strip()[:_MAX_QUOTED_LENGTH]!r} ({place})"

    def reject(self, wrong: Flags, problem: str) -> None:
        """Raise an error for the first used row that is `wrong`, if any is."""
        if (wrong := wrong & self.table.used).any():
            raise ValueError(f"{self.describe(wrong.argmax())} {problem}")


def list_some(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:_ITEMS_LISTED])) + (", ..." if len(items) > _ITEMS_LISTED else "")


def is_missing(text: str) -> bool:
    return clean_text(text).lower() in _MISSING_VALUES


def _text_or_number(cell: Any) -> str | int | float:
    """A whole number that is not a float stays whole, so that a long id keeps its digits."""
    if type(cell) in (str, int):
        return cell
    if isinstance(cell, bool) or not isinstance(cell, float | numbers.Real | Decimal):
        return "" if type(cell).__name__ in ("NoneType", "NAType", "NaTType") else str(cell)
    if isinstance(cell, numbers.Integral) or (isinstance(cell, Decimal) and cell.as_tuple().exponent == 0):
        return int(cell)
    # By way of text, so that 19.99 in single precision does not become 19.9899998.
    return "" if cell != cell else float(str(cell) if isinstance(cell, np.float32) else cell)


def _as_text(cell: Any) -> str:
    return f"{cell:.15g}" if type(cell) is float else str(cell)

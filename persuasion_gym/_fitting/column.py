"""Turn a column of cells into numbers, with one decimal mark and one currency for all of it."""

import itertools
import math
import numbers
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats
from .header import Cells, UnrecognisedText, folded
from .numerals import Numeral, read_numeral, tidied

MARK_NAMES = {".": "point", ",": "comma"}
_NO_VALUE = {"", "-", "--", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n"}
# Digits with at most one mark, which cannot be a thousands separator.
_PLAIN = re.compile(r"-?(?![1-9][0-9]{0,2}[.,][0-9]{3}$)[0-9]{1,30}(?:([.,])[0-9]+)?")


class Column:
    """The cells under one name."""

    def __init__(self, name: str, cells: list[Any], table: Cells) -> None:
        self.name = name
        self._table = table
        self._cells = [cell if type(cell) in (str, float) else _number_or_text(cell) for cell in cells]
        self._rows = np.arange(len(cells))
        self._numerals: dict[str, Numeral] = {}

    def filled(self) -> NDArray[np.bool_]:
        """Which cells hold something other than a mark for no value or the header over again."""
        texts = {cell for cell in self._cells if type(cell) is str and not cell[:1].isdigit()}
        blanks = set(filter(self._is_blank, texts))
        return np.array(
            [cell not in blanks if type(cell) is str else cell == cell for cell in self._cells], dtype=bool
        )

    def read(self, used: NDArray[np.bool_]) -> None:
        """Make sense of the cells in the `used` rows, and forget the others."""
        self._rows = np.flatnonzero(used)
        self._cells = list(_with_plain_numbers_read(itertools.compress(self._cells, used.tolist())))
        texts = dict.fromkeys(cell for cell in self._cells if type(cell) is str)
        self._numerals = {text: read_numeral(tidied(text)) for text in texts}
        currencies: dict[str, str] = {}
        for text, numeral in self._numerals.items():
            if numeral.with_point is None and numeral.with_comma is None:
                error = ValueError if text.isascii() else UnrecognisedText
                raise error(
                    f"{self._quote(text)} is not a number; correct it, or empty the cell to skip the row"
                    + (
                        ""
                        if any(map(str.isdigit, text))
                        else ". If qualities are labels, list them with --order"
                    )
                )
            if numeral.currency:
                currencies.setdefault(numeral.currency, text)
        if len(currencies) > 1:
            first, second, *_ = map(self._quote, currencies.values())
            raise ValueError(f"{first} and {second} are in different currencies; convert them to one")

    def evident_mark(self) -> str | None:
        """The decimal mark that some cell insists on."""
        point, comma = self._unreadable_with(","), self._unreadable_with(".")
        if point and comma:
            raise ValueError(
                f"{self._quote(point)} needs a decimal point, but {self._quote(comma)} needs a decimal comma"
            )
        return "." if point else "," if comma else None

    def assumed_mark(self, evident_elsewhere: str | None, notes: list[str]) -> str:
        """The mark for a column in which every cell, like `1,200`, can be read with either."""
        doubtful = [
            text for text, numeral in self._numerals.items() if numeral.with_point != numeral.with_comma
        ]
        if not doubtful:
            return "."
        example = doubtful[0]
        point, comma, currency = self._numerals[example]
        if self._table.expects_point and "." in example and not currency and evident_elsewhere != ",":
            return "."  # The plain 1.234 of a plain CSV file.
        # Three decimals on some cells and none on others, or on a price, would be odd.
        like_thousands = "," in example and (currency or len(doubtful) < len(self._numerals))
        mark = evident_elsewhere or ("." if self._table.expects_point and like_thousands else None)
        if mark is None:
            raise ValueError(
                f"{self._quote(example)} is ambiguous: {point:.12g} with a decimal point, {comma:.12g} "
                "with a decimal comma; say which with --decimal point or --decimal comma"
            )
        reading = point if mark == "." else comma
        notes.append(f"Took {self._quote(example)} to be {reading:.12g}; --decimal sets the decimal mark.")
        return mark

    def numbers(self, mark: str) -> Floats:
        if misfit := self._unreadable_with(mark):
            raise ValueError(f"{self._quote(misfit)} is not a number with a decimal {MARK_NAMES[mark]}")
        side = mark == ","
        values = np.array([self._numerals[cell][side] if type(cell) is str else cell for cell in self._cells])
        if not np.isfinite(values).all():
            raise ValueError(
                f"{self._quote(self._cells[np.argmin(np.isfinite(values))])} is not a finite number"
            )
        return values

    def _is_blank(self, text: str) -> bool:
        if any(map(str.isdigit, text)) and not any(map(str.isdigit, self.name)):
            return False  # Spares each `$12.50` the slower tests.
        return is_no_value(text) or folded(text) == folded(self.name)

    def _unreadable_with(self, mark: str) -> str | None:
        side = mark == ","
        return next((text for text, numeral in self._numerals.items() if numeral[side] is None), None)

    def _quote(self, cell: str | float) -> str:
        number = self._table.row_numbers[self._rows[self._cells.index(cell)]]
        return f"{str(cell).strip()[:40]!r} ({self.name}, {self._table.row_word} {number})"


def is_no_value(text: str) -> bool:
    return tidied(text).lower() in _NO_VALUE


def _with_plain_numbers_read(cells: Iterable[str | float]) -> Iterator[str | float]:
    """The quick way through a big file. The first number with each mark stays text, as evidence of it."""
    marks = set()
    for cell in cells:
        if type(cell) is str and (plain := _PLAIN.fullmatch(cell)):
            if plain[1] in marks:
                cell = float(cell.replace(",", "."))
            marks.add(plain[1])
        yield cell


def _number_or_text(cell: object) -> float | str:
    if isinstance(cell, bool) or not isinstance(cell, float | int | numbers.Real | Decimal):
        return str(cell)
    try:
        return float(cell)
    except OverflowError:
        return math.inf

"""Turn a column of cells into numbers, with one decimal mark and one currency for all of it."""

import itertools
import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ..._base.arrays import Flags, Floats
from .header import Cells, RawTable, UnrecognisedText, normalise_name
from .numerals import ParsedNumber, clean_text, parse_number

MARK_NAMES = {".": "point", ",": "comma"}
SKIP_ADVICE = "correct it, or empty the cell to skip the row"
_MISSING_VALUES = {"", "-", "--", ".", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n"}
# Digits with at most one point or comma, and perhaps a common currency sign. Excludes the form 1,200, where
# the comma may be a thousands separator.
_PLAIN_NUMBER = re.compile(
    r"([$€£]?)(-?(?![1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9]))[0-9]{1,30}(?:([.,])[0-9]+)?)( ?€)?"
)
_FULL_PARSE_COST = 10  # Parsing one distinct text in full takes about as long as this many fast-path cells.
_DIGIT = re.compile(r"\d")


class Column:
    """One column of a table. Call `parse`, choose a decimal mark, then call `numbers`."""

    def __init__(self, name: str, cells: Cells, table: RawTable) -> None:
        self.name = name
        self._table = table
        self.original = cells
        self._cells: Any  # An array of floats, or a list of floats and strings.
        if isinstance(cells, np.ndarray) and cells.dtype != bool:
            self._cells = cells.astype(np.float64)
        else:
            self._cells = [cell if type(cell) in (str, float) else _number_or_text(cell) for cell in cells]
        self._rows = np.arange(len(cells))
        self.parsed: dict[str, ParsedNumber] = {}  # By distinct text, except what the fast path has read.

    def has_value(self) -> Flags:
        """Which cells are neither a missing value, such as `NA`, nor a repeat of the header."""
        if isinstance(self._cells, np.ndarray):
            return ~np.isnan(self._cells)
        texts = {cell for cell in self._cells if type(cell) is str and not cell[:1].isdigit()}
        blanks = set(filter(self._is_blank, texts))
        return np.array(
            [cell not in blanks if type(cell) is str else cell == cell for cell in self._cells], dtype=bool
        )

    def parse(self, used: Flags, advice: str | None = None) -> None:
        """Keep only the `used` rows, and parse their text under both decimal marks.

        `advice` replaces the usual end of the message for a cell that is not a number.
        """
        self._rows = np.flatnonzero(used)
        if isinstance(self._cells, np.ndarray):
            self._cells = self._cells[used]
            return
        self._cells = list(itertools.compress(self._cells, used.tolist()))
        if len(set(self._cells)) * _FULL_PARSE_COST > len(self._cells):
            self._cells = list(_parse_plain_numbers(self._cells))
        texts = dict.fromkeys(cell for cell in self._cells if type(cell) is str)
        self.parsed = {text: parse_number(clean_text(text)) for text in texts}
        for text, parsed in self.parsed.items():
            if parsed.with_point is None and parsed.with_comma is None:
                error = ValueError if text.isascii() else UnrecognisedText
                if advice is None:
                    advice = SKIP_ADVICE
                    if not _DIGIT.search(text):
                        advice += ". If qualities are labels, list them with --order"
                raise error(f"{self.describe(text)} is not a number; {advice}")
        require_one_currency([self])

    def detect_mark(self) -> str | None:
        """The decimal mark, if some cell can be read with only one of the two."""
        point, comma = self._unreadable_with(","), self._unreadable_with(".")
        if point and comma:
            raise ValueError(
                f"{self.describe(point)} needs a decimal point, "
                f"but {self.describe(comma)} needs a decimal comma"
            )
        return "." if point else "," if comma else None

    def guess_mark(self, other_columns_mark: str | None, notes: list[str]) -> str:
        """The mark for a column in which every cell, like `1,200`, can be read with either."""
        ambiguous = [text for text, parsed in self.parsed.items() if parsed.with_point != parsed.with_comma]
        if not ambiguous:
            return "."
        # Not simply the first, so that the order of the rows cannot change the guess.
        example = min(ambiguous, key=lambda text: (not self.parsed[text].currency, text))
        point, comma, currency = self.parsed[example]
        if self._table.expects_point and "." in example and not currency and other_columns_mark != ",":
            return "."  # In a comma-separated file, 1.234 is normally a decimal.
        # $1,200, or 1,200 beside 950, more likely has a thousands separator than three decimals.
        like_thousands = "," in example and (currency or len(ambiguous) < len(self.parsed))
        mark = other_columns_mark or ("." if self._table.expects_point and like_thousands else None)
        if mark is None:
            raise self.ambiguity_error(example)
        reading = point if mark == "." else comma
        notes.append(f"Took {self.describe(example)} to be {reading:.12g}; --decimal sets the decimal mark.")
        return mark

    def numbers(self, mark: str) -> Floats:
        if unreadable := self._unreadable_with(mark):
            raise ValueError(f"{self.describe(unreadable)} is not a number with a decimal {MARK_NAMES[mark]}")
        return self.convert(
            {text: comma if mark == "," else point for text, (point, comma, _) in self.parsed.items()}
        )

    def convert(self, readings: Mapping[str, float | None]) -> Floats:
        """The numbers in the used rows, given the value of each text in `parsed`."""
        cells = (
            [readings[cell] if type(cell) is str else cell for cell in self._cells]
            if readings
            else self._cells
        )
        values = np.asarray(cells, dtype=np.float64)
        self.reject(~np.isfinite(values), "is not a finite number")
        return values

    def reject(self, wrong: Flags, problem: str) -> None:
        """Raise an error for the first of the used rows that is `wrong`, if any is."""
        if wrong.any():
            raise ValueError(f"{self.describe_row(int(wrong.argmax()))} {problem}")

    def ambiguity_error(self, text: str) -> ValueError:
        point, comma, _ = self.parsed[text]
        return ValueError(
            f"{self.describe(text)} is ambiguous: {point:.12g} with a decimal point, {comma:.12g} "
            "with a decimal comma; say which with --decimal point or --decimal comma"
        )

    def describe_row(self, index: int) -> str:
        """The cell in the used row `index`, as it was written, and its place."""
        row = self._rows[index]
        return self._table.describe(self.name, row, self.original[row])

    def describe(self, text: str) -> str:
        return self.describe_row(self._cells.index(text))

    def _is_blank(self, text: str) -> bool:
        if _DIGIT.search(text) and not _DIGIT.search(self.name):
            return False  # Fast path: text with a digit is no missing value, and not this header.
        return is_missing(text) or normalise_name(text) == normalise_name(self.name)

    def _unreadable_with(self, mark: str) -> str | None:
        side = mark == ","
        return next((text for text, parsed in self.parsed.items() if parsed[side] is None), None)


def is_missing(text: str) -> bool:
    return clean_text(text).lower() in _MISSING_VALUES


def require_one_currency(columns: Sequence[Column]) -> None:
    examples: dict[str, str] = {}
    for column in columns:
        for text, (_, _, currency) in column.parsed.items():
            if currency and currency not in examples:
                examples[currency] = column.describe(text)
    if len(examples) > 1:
        first, second, *_ = examples.values()
        raise ValueError(f"{first} and {second} are in different currencies; convert them to one")


def to_numbers(columns: Sequence[Column], decimal: str | None, notes: list[str]) -> list[Floats]:
    """The numbers in parsed `columns`. One whose decimal mark is unclear takes that of another."""
    marks = [decimal or column.detect_mark() for column in columns]
    detected = next(filter(None, marks), None)
    return [
        column.numbers(mark or column.guess_mark(detected, notes))
        for column, mark in zip(columns, marks, strict=True)
    ]


def _parse_plain_numbers(cells: Iterable[str | float]) -> Iterator[str | float]:
    """Fast path for plain numbers. The first of each format stays text, to show its mark and currency."""
    formats = set()
    for cell in cells:
        if type(cell) is str and (plain := _PLAIN_NUMBER.fullmatch(cell)):
            prefix, number, mark, suffix = plain.groups()
            if (prefix, mark, suffix) in formats:
                cell = float(number.replace(",", "."))
            else:
                formats.add((prefix, mark, suffix))
        yield cell


def _number_or_text(cell: object) -> float | str:
    if isinstance(cell, bool) or not isinstance(cell, float | int | numbers.Real | Decimal):
        return str(cell)
    try:
        return float(cell)
    except OverflowError:
        return math.inf

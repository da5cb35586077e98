"""Turn a column into numbers: amounts, with one decimal mark and one currency, or the ranks of grades."""

from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from typing import Any

import numpy as np

from ..._base.arrays import Flags, Floats
from ..._base.validation import unknown_name
from .header import normalise_name
from .table import Column

MARK_NAMES = {".": "point", ",": "comma"}
_ADVICE = "correct it, or empty the cell to skip the row"
_ROUNDING_ERROR = 1e-12  # Relative; far more than a few sums and products make.


def read_numbers(column: Column, neighbours: Iterable[Column], advice: str = _ADVICE) -> Floats:
    """Each row's number, or NaN for a blank. An unclear decimal mark is taken from the `neighbours`."""
    column.reject(~column.is_number & ~column.is_blank, f"is not a number; {advice}")
    require_one_currency([column])
    mark = decimal_mark(column) or _guess_mark(
        column, next(filter(None, map(decimal_mark, neighbours)), None)
    )
    values = column.readings[1] if mark == "," else column.readings[0]
    column.reject(np.isnan(values) & column.is_number, f"is not a number with a decimal {MARK_NAMES[mark]}")
    column.reject(np.isinf(values), "is not a finite number")
    return values


def require_one_currency(columns: Sequence[Column]) -> None:
    examples: dict[str, str] = {}
    for column in columns:
        currencies, used = column.readings[2], column.table.used
        for currency in filter(None, dict.fromkeys(currencies[used])):
            examples.setdefault(currency, column.describe((used & (currencies == currency)).argmax()))
    if len(examples) > 1:
        first, second, *_ = examples.values()
        raise ValueError(f"{first} and {second} are in different currencies; convert them to one")


def decimal_mark(column: Column) -> str | None:
    """The mark that the user gave, or the only one with which some cell can be read."""
    comma, point = (column.table.used & column.is_number & np.isnan(values) for values in column.readings[:2])
    if column.table.decimal is None and point.any():
        column.reject(
            comma, f"needs a decimal comma, but {column.describe(point.argmax())} needs a decimal point"
        )
    return column.table.decimal or ("." if point.any() else "," if comma.any() else None)


def _guess_mark(column: Column, neighbours_mark: str | None) -> str:
    """The mark for a column in which every cell, like `1,200`, can be read with either."""
    (point, comma, currency), table = column.readings, column.table
    rows = table.used & column.is_number
    ambiguous = rows & (point != comma)
    if not ambiguous.any():
        return "."
    # Not simply the first, so that the order of the rows cannot change the guess.
    row = min(np.flatnonzero(ambiguous), key=lambda row: (not currency[row], column.text(row)))
    if table.expects_point and "." in column.text(row) and not currency[row] and neighbours_mark != ",":
        return "."  # In a comma-separated file, 1.234 is normally a decimal.
    # $1,200, or 1,200 beside 950, more likely has a thousands separator than three decimals.
    like_thousands = "," in column.text(row) and (currency[row] or (rows & ~ambiguous).any())
    mark = neighbours_mark or ("." if table.expects_point and like_thousands else None)
    settle_ambiguity(column, row, None if mark is None else comma[row] if mark == "," else point[row])
    return mark or "."


def settle_ambiguity(column: Column, row: int | np.integer, value: float | None) -> None:
    """Note the `value` that a cell was taken for, or without one refuse the cell."""
    if value is None:
        raise ValueError(
            f"{column.describe(row)} is ambiguous: {column.readings[0][row]:.12g} with a decimal point, "
            f"{column.readings[1][row]:.12g} with a decimal comma; say which with --decimal point or comma"
        )
    column.table.notes.append(
        f"Took {column.describe(row)} to be {value:.12g}; --decimal sets the decimal mark."
    )


def merge_near_values(values: Floats) -> Floats:
    """Make values that differ only by rounding error, such as 0.3 and 0.1 × 3, the same."""
    distinct, positions = np.unique(values, return_inverse=True)
    for low in np.flatnonzero(np.isclose(distinct[:-1], distinct[1:], rtol=_ROUNDING_ERROR, atol=0)):
        distinct[low : low + 2] = float(f"{distinct[low]:.12g}")
    return distinct[positions]


def as_grades(order: Any) -> tuple[str, ...]:
    if isinstance(order, str | bytes | Set | Mapping) or not isinstance(order, Iterable):
        raise ValueError(
            f'order must be a list of labels from worst to best, such as ["used", "new"], not {order!r}'
        )
    grades = tuple(str(label).strip() for label in order)
    keys = list(map(_grade_key, grades))
    for key in keys:
        if not key or keys.count(key) > 1:
            raise ValueError(f"order has {f'the label {key!r} twice' if key else 'an empty label'}")
    if len(grades) < 2:
        raise ValueError("order needs at least two labels")
    return grades


def lacks_quality(column: Column, grades: Sequence[str]) -> Flags:
    """Which cells are blank. A grade may be called "none"."""
    keys = set(map(_grade_key, grades))
    return column.is_blank & ~column.map(lambda text: _grade_key(text) in keys, column.is_blank)


def read_qualities(column: Column, grades: Sequence[str], money: Column) -> Floats:
    """Each used row's position in `grades`, or without grades its number."""
    used = column.table.used
    if not grades:
        advice = f"{_ADVICE}. If qualities are labels, list them with --order"
        return merge_near_values(read_numbers(column, [money], advice)[used])
    ranks = {_grade_key(grade): rank for rank, grade in enumerate(grades)}
    found = column.map(lambda text: ranks.get(_grade_key(text), np.nan), used, float)
    if (unknown := used & np.isnan(found)).any():
        nearest = unknown_name("label", column.text(unknown.argmax()), grades)
        raise ValueError(f"{column.describe(unknown.argmax())} is not in the order: {nearest}")
    counted = ", ".join(f"{grade} as {rank}" for rank, grade in enumerate(grades))
    column.table.notes.append(f"{column.name} counts {counted}.")
    return found[used]


def _grade_key(label: str) -> str:
    """A key for comparing grades, under which 1 equals the 1.0 that a spreadsheet makes of it."""
    with suppress(ValueError):
        return f"{float(normalise_name(label)):.12g}"
    return normalise_name(label)

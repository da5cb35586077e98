"""Read a column of counts, in which 1,200 and 1.200 are both twelve hundred."""

import numpy as np

from ..._base.arrays import Flags, Ints
from .column import Column

_MAX_COUNT = 10**11  # More than any shop has, and small enough that a table's sum fits in 64 bits.
_ROUNDING_ERROR = 1e-9  # Relative; a formula such as 0.29 * 100 gives 28.999999999999996.
_ADVICE = "give a number of people, not a rate, a percentage or a yes or no"


def read_counts(
    column: Column, used: Flags, decimal: str | None, likely_mark: str | None, notes: list[str]
) -> Ints:
    """The count in each `used` row. `likely_mark` is the decimal mark that the rest of the table suggests."""
    column.parse(used, _ADVICE)
    for text, parsed in column.parsed.items():
        if parsed.currency:
            raise ValueError(f"{column.describe(text)} is an amount of money; give a number of people")
    values = column.convert(_readings(column, decimal or column.detect_mark(), likely_mark, notes))
    counts = np.rint(values)
    column.reject(values < 0, "is negative; give a number of people")
    column.reject(np.abs(values - counts) > _ROUNDING_ERROR * counts, f"is not a whole number; {_ADVICE}")
    column.reject(counts > _MAX_COUNT, f"is more than the limit of {_MAX_COUNT:,}")
    return counts.astype(np.int64)


def _readings(
    column: Column, mark: str | None, likely_mark: str | None, notes: list[str]
) -> dict[str, float | None]:
    """The value of each text. Only one such as 12.000, which is whole with either mark, needs `mark`."""
    readings: dict[str, float | None] = {}
    undecided = []
    for text, (point, comma, _) in column.parsed.items():
        if point is None or comma is None or point == comma:
            readings[text] = comma if point is None else point
        elif mark and point.is_integer() and comma.is_integer():
            readings[text] = comma if mark == "," else point
        else:
            readings[text] = max(point, comma, key=abs)
            if point.is_integer() and comma.is_integer():
                undecided.append(text)
    if undecided:
        example = min(undecided)
        if len(undecided) == len(readings) and likely_mark and likely_mark in example:
            raise column.ambiguity_error(example)  # The whole column may be written with three decimals.
        cell = column.describe(example)
        notes.append(f"Took {cell} to be {readings[example]:.12g}; --decimal sets the decimal mark.")
    return readings

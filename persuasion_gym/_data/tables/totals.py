"""Find a row of totals that has no label in a table of counts, wherever it stands."""

import numpy as np

from ..._base.arrays import Floats, Ints
from .column import Column

# In a smaller table, one row's counts are too often the sums of the others' by chance.
_MIN_OTHER_ROWS = 3
_MIN_VISITORS = 30
_PRICE_TOLERANCE = 2e-3  # Relative; allows for a total or mean rounded to about three digits.


def check_for_total(column: Column, price: Floats, visitors: Ints, purchased: Ints, notes: list[str]) -> None:
    """Refuse a row whose counts are the sums of the others and whose price summarises theirs too.

    If only the counts match, the row is kept, with a note. `column` is the parsed column of visitors.
    """
    matches = np.flatnonzero((2 * visitors == visitors.sum()) & (2 * purchased == purchased.sum()))
    if price.size <= 2 or not matches.size:  # Two equal rows are each the sum of the other.
        return
    row = int(matches[0])
    others = np.delete(price, row)
    summaries = [0, others.sum(), others.mean(), np.average(others, weights=np.delete(visitors, row))]
    problem = f"{column.describe_row(row)} is the sum of all other rows, and so are its purchases"
    if (
        others.size >= _MIN_OTHER_ROWS
        and visitors[row] >= _MIN_VISITORS
        and np.isclose(summaries, price[row], rtol=_PRICE_TOLERANCE, atol=0).any()
    ):
        raise ValueError(
            f"{problem}, so it looks like a total; delete the row, or split it in two if it is data"
        )
    notes.append(f"{problem}. It was counted as data; if it is a total, delete the row.")

"""Find the rows that are totals of others, by their labels or by their numbers."""

import re
from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from .table import Column

_WORDS = r"(?:grand |sub[- ]?)?(?:totals?|totale|totaal)|sum|(?:zwischen|gesamt)?summe|gesamt(?:ergebnis)?"
_TOTAL = re.compile(rf"\W*(?:{_WORDS}|total général|total general|итого|合計|合计|总计)\W*", re.IGNORECASE)
_HINT = re.compile(rf"\b(?:{_WORDS}|ergebnis|итог|all|overall|average)\b(?: for| of)?", re.IGNORECASE)
_WORD = re.compile(r"[^\x00-@]{2}")  # Quickly passes over numbers and dates.
_TOLERANCE = 2e-3  # Relative; allows for a total or mean rounded to about three digits.
# In a smaller table, one row is too often the sum of the others by chance.
_MIN_COUNT_ROWS, _MIN_VISITORS, _MIN_BID_ROWS = 4, 30, 6


def labelled_totals(summed: Sequence[Column], is_visitor: Flags | None = None) -> Flags:
    """The rows with a label such as "Total" or "North Total". A total adds up the `summed` columns.

    Several rows that say only "Total" and pass `is_visitor` are visitors, to a shop of that name.
    """
    table = summed[0].table
    totals = np.zeros_like(table.used)
    for column in *table.columns.values(), *table.others:
        words = (
            (code, cell)
            for code, cell in enumerate(column.distinct)
            if type(cell) is str and _WORD.search(cell)
        )
        hinted = [code for code, cell in words if _TOTAL.fullmatch(cell) or _HINT.search(cell)]
        if hinted:
            totals |= _totals_among(column, hinted, summed, is_visitor)
    return totals


def _totals_among(
    column: Column, hinted: list[int], summed: Sequence[Column], is_visitor: Flags | None
) -> Flags:
    """A shop may be called Total Wine. A total names a group, as "North Total" does, or adds up."""
    labels = {str(cell).strip().casefold() for cell in column.distinct} - {""}
    groups = {
        code for code in hinted if _HINT.sub("", column.distinct[code]).strip(" :-–()").casefold() in labels
    }
    is_hinted = np.isin(column.codes, hinted)
    adds_up = np.all([_adds_up(each, column, is_hinted) for each in summed], axis=0)
    sizes, sums = np.bincount(column.codes), np.bincount(column.codes, adds_up)
    bare = [code for code in hinted if _TOTAL.fullmatch(column.distinct[code])]
    named = [code for code in groups if sizes[code] == 1 or len(groups) > 1]
    totals = np.isin(column.codes, bare + named) | (2 * sums > sizes)[column.codes]
    if is_visitor is not None:
        visits = is_visitor & ~adds_up & column.map(lambda text: text.strip().lower() == "total", is_hinted)
        totals &= ~(visits & (np.count_nonzero(visits) > 1))
    return totals


def _adds_up(summed: Column, labels: Column, is_hinted: Flags) -> Flags:
    """Which hinted rows sum several just above or just below, or with others of their label sum all rows."""
    block, matches = np.cumsum(is_hinted), np.zeros_like(is_hinted)
    for values in summed.readings[:2]:
        is_data = ~is_hinted & np.isfinite(values)
        sums = np.where(
            np.bincount(block, is_data) > 1, np.bincount(block, np.where(is_data, values, 0)), np.nan
        )
        matches |= np.isclose(values, [sums[block - 1], sums[block]], _TOLERANCE, 0).any(axis=0)
        if np.count_nonzero(is_data) > 1:
            matches |= np.isclose(np.bincount(labels.codes, values), values[is_data].sum(), _TOLERANCE, 0)[
                labels.codes
            ]
    return is_hinted & matches


def check_counts_for_total(column: Column, price: Floats, visitors: Ints, purchased: Ints) -> None:
    """Refuse a row whose counts are the sums of the others and whose price summarises theirs too.

    If only the counts match, the row is kept, with a note. `column` is that of the visitors.
    """
    matches = np.flatnonzero((2 * visitors == visitors.sum()) & (2 * purchased == purchased.sum()))
    if price.size <= 2 or not matches.size:  # Two equal rows are each the sum of the other.
        return
    row = matches[0]
    others = np.delete(price, row)
    summaries = [0, others.sum(), others.mean(), np.average(others, weights=np.delete(visitors, row))]
    cell = column.describe(np.flatnonzero(column.table.used)[row])
    problem = f"{cell} is the sum of all other rows, and so are its purchases"
    is_large = price.size >= _MIN_COUNT_ROWS and visitors[row] >= _MIN_VISITORS
    if is_large and np.isclose(summaries, price[row], _TOLERANCE, 0).any():
        raise ValueError(f"{problem}, so it looks like a total; delete the row, or split it if it is data")
    column.table.notes.append(f"{problem}. It was counted as data; if it is a total, delete the row.")


def ends_in_summary(values: Floats, qualities: Floats) -> bool:
    """Whether the last bid holds, in both columns, the sum or the mean of the rows above it."""
    if values.size < _MIN_BID_ROWS or qualities[-1] in qualities[:-1]:
        return False
    with np.errstate(all="ignore"):
        return all(
            np.isclose([column[:-1].sum(), column[:-1].mean()], column[-1], _TOLERANCE, 0).any()
            for column in (values, qualities)
        )

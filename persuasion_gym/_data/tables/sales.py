"""Read a shop's sales log: one row for each visitor, or counts for each offer."""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._base.validation import require_ordinary_size
from ..sales_log import SalesLog
from .answers import read_answers
from .column import SKIP_ADVICE, Column, require_one_currency, to_numbers
from .contexts import read_contexts
from .costs import cost_of_each_context
from .counts import read_counts
from .days import read_days
from .header import RawTable, normalise_name
from .labels import Labels, as_grades, describe_order, replace_with_ranks
from .sales_rows import RowFilter
from .table import as_decimal_mark, parse_table
from .totals import check_for_total


def read_sales(
    table: Any,
    price: str = "price",
    purchased: str = "purchased",
    shown: str | None = None,
    visitors: str | None = None,
    context: str | Sequence[str] | None = None,
    *,
    order: Sequence[Any] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    cost: str | None = None,
    day: str | None = None,
) -> SalesLog:
    """Read a table of the prices that visitors saw and whether they bought.

    The order of the rows changes nothing. Rows that are totals, or have no price, no quality shown or no
    visitors, are skipped, and the log's `notes` say so. An empty answer, context or day is an error.

    Args:
        table: The path of a CSV, TSV or xlsx file, a DataFrame, or a dict of columns.
        price: The column of prices.
        purchased: The column of yes or no, true or false, or 1 or 0. With `visitors`, of how many bought.
        shown: The column of the quality that the visitor was led to expect, such as a rating.
        visitors: The column of how many visitors saw the offer. Without it, each row is one visitor.
        context: A column of labels, such as regions, each of which has its own demand. With a list of
            columns, each combination is a context, such as "north / large".
        order: The labels of `shown` from worst to best, such as `["used", "new"]`, which then count as 0, 1,
            and so on.
        decimal: The decimal mark, "point" or "comma", for numbers such as 1,200 that fit both.
        encoding: A text file's encoding, where it is not recognised.
        sheet: The sheet of a workbook, where several have the columns.
        cost: The column of what a sale costs. If that varies within a context, the latest day's is taken, or
            without `day` the visitors' mean.
        day: The column of dates, or of day numbers. Rows are then merged only within a day.

    Example:
        >>> import persuasion_gym as pg
        >>> counts = {"price": ["$8", "$5"], "seen": ["1,200", 900], "sold": [60, 135]}
        >>> pg.read_sales(counts, purchased="sold", visitors="seen")
        <SalesLog rows=2 visitors=2,100 purchased=195 price=5..8>
    """
    optional = {"shown": shown, "visitors": visitors, "cost": cost, "day": day}
    parts = list(context) if isinstance(context, list | tuple) else [context]
    optional |= {f"context {i + 1}" if len(parts) > 1 else "context": name for i, name in enumerate(parts)}
    names = {"price": str(price), "purchased": str(purchased)}
    names |= {role: str(name) for role, name in optional.items() if name is not None}
    for first, second in itertools.combinations(names, 2):
        if normalise_name(names[first]) == normalise_name(names[second]):
            raise ValueError(f"{first} and {second} must be different columns, but both are {names[first]!r}")
    if order is not None and shown is None:
        raise ValueError("order lists the labels of shown, so it needs that column to be named too")
    grades = () if order is None else as_grades(order)
    parse = partial(_parse_log, names=names, grades=grades, decimal=as_decimal_mark(decimal))
    return parse_table(table, list(names.values()), parse, encoding, sheet)


def _parse_log(
    table: RawTable, names: Mapping[str, str], grades: tuple[str, ...], decimal: str | None
) -> SalesLog:
    """`names` maps each role, such as "price", to the name of its column."""
    cells = dict(zip(names, table.columns, strict=True))
    labels = {
        role: Labels(names[role], cells[role], table)
        for role in names
        if role not in ("price", "shown", "cost")
    }
    context_columns = [column for role, column in labels.items() if role.startswith("context")]
    notes: list[str] = []
    price_column = Column(names["price"], cells["price"], table)
    rows = RowFilter(table, notes)
    rows.keep_offers(price_column, labels["purchased"], labels.get("visitors"), context_columns)
    columns = [price_column]
    if "shown" in names:
        if grades:
            cells["shown"] = replace_with_ranks(
                Labels(names["shown"], cells["shown"], table), grades, rows.used
            )
            notes.append(describe_order(names["shown"], grades))
        columns.append(Column(names["shown"], cells["shown"], table))
        rows.skip_missing(columns[1], labels["purchased"])
    price, *shown = _read_offers(columns, rows.used, decimal, notes)
    likely_mark = price_column.detect_mark() or ("." if table.expects_point else None)
    if "visitors" in names:
        counts = [Column(names[role], cells[role], table) for role in ("visitors", "purchased")]
        visitors, purchased = (
            read_counts(column, rows.used, decimal, likely_mark, notes) for column in counts
        )
        if (wrong := purchased > visitors).any():
            seen, bought = (column.describe_row(int(wrong.argmax())) for column in counts)
            raise ValueError(f"there are more buyers, {bought}, than visitors, {seen}")
        check_for_total(counts[0], price, visitors, purchased, notes)
    else:
        purchased = read_answers(labels["purchased"], rows.used)
        visitors = np.ones_like(purchased)
    context, contexts = (
        read_contexts(context_columns, rows.used, visitors, notes) if context_columns else (None, ())
    )
    day: Ints | None = None
    days: tuple[str, ...] = ()
    if "day" in names:
        rows.refuse_empty(labels["day"], "give every row its day")
        day, days = read_days(labels["day"], rows.used, notes)
    costs: tuple[float, ...] = ()
    if "cost" in names and rows.used.any():
        cost = _read_costs(
            Column(names["cost"], cells["cost"], table), price_column, rows.used, decimal, notes
        )
        groups = np.zeros_like(visitors) if context is None else context
        costs = cost_of_each_context(names["cost"], cost, visitors, groups, contexts, day, notes)
    quality = shown[0] if shown else None
    return SalesLog(
        price, visitors, purchased, quality, context, contexts, tuple(notes), day, days, costs, grades
    )


def _read_costs(cost: Column, price: Column, used: Flags, decimal: str | None, notes: list[str]) -> Floats:
    """The cost in each `used` row, or NaN where the cell is empty."""
    known = cost.has_value()
    cost.parse(used & known, "write what one sale costs, in money")
    require_one_currency([price, cost])
    values = cost.numbers(decimal or cost.detect_mark() or cost.guess_mark(price.detect_mark(), notes))
    cost.reject(values < 0, "is a negative cost; write costs without a minus sign")
    costs = np.full(np.count_nonzero(used), np.nan)
    costs[known[used]] = values
    return costs


def _read_offers(columns: list[Column], used: Flags, decimal: str | None, notes: list[str]) -> list[Floats]:
    """The prices, and the qualities shown if there is a second column."""
    price, *shown = columns
    price.parse(used, SKIP_ADVICE)
    for column in shown:
        column.parse(used)
    values = to_numbers(columns, decimal, notes)
    price.reject(values[0] < 0, "is a negative price; correct it, or delete the row if it is a refund")
    if used.any():
        for column, numbers in zip(columns, values, strict=True):
            require_ordinary_size(column.name, numbers)
    return values

"""Read a shop's sales log: one row for each visitor, or counts for each offer."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.validation import require_ordinary_size
from ..._model.distributions import Finite
from ..sales_log import SalesLog
from .contexts import read_contexts
from .costs import read_costs
from .header import normalise_name
from .outcomes import parse_answers, read_answers, read_counts
from .quantities import as_grades, lacks_quality, merge_near_values, read_numbers, read_qualities
from .sources import open_table
from .table import Column, is_missing
from .totals import check_counts_for_total, labelled_totals

# The columns of `rollout` that need not be named, by their roles. The first tells that it is such a table.
_OF_A_RUN = {"shown": "posterior_mean", "context": "context", "quality": "quality", "cost": "cost"}
_MOST_QUALITIES = 64  # Of a logged prior: few enough that its market is quick to solve.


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

    A table with a `posterior_mean` column is taken for a `rollout`. Unless `shown` is named, that column is
    `shown`, and any `context` and `cost` are read too. A `quality` column gives the fit its default prior.

    Args:
        table: The path of a CSV, TSV, xlsx or Parquet file, a data frame, or a dict of columns.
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
    optional: dict[str, Any] = {"shown": shown, "visitors": visitors, "cost": cost, "day": day}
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
    implied = _OF_A_RUN if normalise_name(shown or "posterior_mean") == "posterior mean" else {}
    given = {"context": context, "cost": cost}
    implied = {
        role: name for role, name in implied.items() if role not in given or shown is given[role] is None
    }
    with open_table(table, list(names.values()), decimal, encoding, sheet, list(implied.values())) as opened:
        found = {
            role: name for role, name in implied.items() if name in opened.columns.keys() - names.values()
        }
        columns = {role: opened.columns[name] for role, name in (names | found).items()}
        _choose_rows(columns, grades)
        return _read_log(columns, grades)


def _choose_rows(columns: dict[str, Column], grades: tuple[str, ...]) -> None:
    """Keep the rows in which an offer was shown to somebody, and refuse one that lacks the outcome."""
    price, purchased, visitors = columns["price"], columns["purchased"], columns.get("visitors")
    table, no_outcome = price.table, purchased.map(is_missing)
    is_visitor = None if visitors else price.is_number & ~np.isnan(parse_answers(purchased))
    table.skip(
        labelled_totals([visitors, purchased] if visitors else [price], is_visitor), "labelled as a total"
    )
    had_outcomes = (table.used & ~purchased.is_blank).any()
    table.skip(price.is_blank, f"with no {price.name}")
    if had_outcomes and not table.used.any():
        raise ValueError(f"no row has a value under both {price.name!r} and {purchased.name!r}")
    table.skip(~price.is_number & no_outcome & (visitors is None or visitors.is_blank), "with only text")
    if visitors:
        no_sale = no_outcome | (purchased.readings[0] == 0) | (purchased.readings[1] == 0)
        table.skip((np.fmax(*visitors.readings[:2]) == 0) & no_sale, "with no visitors")
        advice = "write 0 if there were none, or delete the row if the number is unknown"
        visitors.reject(visitors.map(is_missing), f"has no value; {advice}")
    else:
        advice = "write yes or no in every row, or delete the row if the outcome is unknown"
    purchased.reject(no_outcome, f"has no value; {advice}")
    if (shown := columns.get("shown")) and table.used.any():
        table.skip(lacks_quality(shown, grades), f"with no {shown.name}")
        if not table.used.any():
            raise ValueError(f"no row has a value under both {shown.name!r} and {purchased.name!r}")


def _read_log(columns: dict[str, Column], grades: tuple[str, ...]) -> SalesLog:
    """`columns` maps each role, such as "price", to its column."""
    price_column, table = columns["price"], columns["price"].table
    price = read_numbers(price_column, [columns["shown"]] if "shown" in columns and not grades else [])
    price_column.reject(price < 0, "is a negative price; correct it, or delete the row if it is a refund")
    price = merge_near_values(price[table.used])
    log: dict[str, Any] = {"price": price, "grades": grades}
    if "shown" in columns:
        log["shown"] = read_qualities(columns["shown"], grades, price_column)
    for role in "price", "shown":
        if role in log and price.size:
            require_ordinary_size(columns[role].name, log[role])
    if "visitors" in columns:
        visitors, purchased = (read_counts(columns[role], price_column) for role in ("visitors", "purchased"))
        for row in np.flatnonzero(table.used)[purchased > visitors]:
            bought, seen = columns["purchased"].describe(row), columns["visitors"].describe(row)
            raise ValueError(f"there are more buyers, {bought}, than visitors, {seen}")
        check_counts_for_total(columns["visitors"], price, visitors, purchased)
    else:
        purchased = read_answers(columns["purchased"])
        visitors = np.ones_like(purchased)
        if "quality" in columns and "shown" in columns:
            log["qualities"] = _shares_of(columns["quality"])
    if parts := [column for role, column in columns.items() if role.startswith("context")]:
        log["context"], log["contexts"] = read_contexts(parts, visitors)
    if "day" in columns:
        from .days import read_days  # Imported here to keep dateutil out of start-up.

        log["day"], log["days"] = read_days(columns["day"])
    if "cost" in columns and price.size:
        log["costs"] = read_costs(columns["cost"], price_column, visitors, log)
    return SalesLog(visitors=visitors, purchased=purchased, notes=tuple(table.notes), **log)


def _shares_of(quality: Column) -> Finite | None:
    """None unless every row has a number. Many distinct ones are pooled in bins of equal counts."""
    used = quality.table.used
    if not (used.any() and quality.is_number[used].all()):
        return None
    sample = np.sort(read_numbers(quality, [])[used])
    values, counts = np.unique(sample, return_counts=True)
    if values.size <= _MOST_QUALITIES:
        return Finite(values, counts)
    bins = np.array_split(sample, _MOST_QUALITIES)
    return Finite([each.mean() for each in bins], [each.size for each in bins])

"""Reduce a column of what a sale costs to one cost for each context."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints
from .quantities import read_numbers, require_one_currency
from .table import Column

_NOTICEABLE = 0.05  # Of the mean cost: smaller differences between qualities are averaged.


def read_costs(column: Column, price: Column, visitors: Ints, log: Mapping[str, Any]) -> tuple[float, ...]:
    """The visitors' mean cost in each context, on its latest day if there are days. Blanks do not count.

    `log` has the fields of the `SalesLog`, with an entry for each used row.
    """
    context, day, shown = log.get("context", np.zeros_like(visitors)), log.get("day"), log.get("shown")
    cost = read_numbers(column, [price], "write what one sale costs, in money")
    require_one_currency([price, column])
    column.reject(cost < 0, "is a negative cost; write costs without a minus sign")
    name, cost = column.name, cost[column.table.used]
    costs, varying = [], []
    for number, label in enumerate(log.get("contexts", ("",))):
        rows = (context == number) & ~np.isnan(cost)
        place = f" for {label}" if label else ""
        if not rows.any():
            raise ValueError(f"no row has a value under {name!r}{place}; write 0 if a sale costs nothing")
        if shown is not None and _depends_on(
            shown[rows], cost[rows], (context if day is None else day)[rows]
        ):
            raise ValueError(
                f"{name} differs by the quality shown{place}, but a context has one cost; "
                "name the column of qualities as a context instead"
            )
        low, high = cost[rows].min(), cost[rows].max()
        if day is not None:
            rows &= day == day[rows].max()
        values, positions = np.unique(cost[rows], return_inverse=True)
        weights = np.bincount(positions, visitors[rows])
        costs.append(float(values @ (weights / weights.sum())))
        if low < high:
            varying.append(
                f"{name} varies from {low:g} to {high:g}{place}, and was taken to be {costs[-1]:g}"
            )
    if varying:
        rule = "the visitors' mean" if day is None else "the latest day's"
        others = f" It varies in {len(varying):,} contexts, and each has {rule}." if len(varying) > 1 else ""
        column.table.notes.append(f"{varying[0]}, {rule}.{others}")
    return tuple(costs)


def _depends_on(shown: Floats, cost: Floats, day: Ints) -> bool:
    """Whether the quality shown explains most of how the cost varies within a day."""
    within_day = cost - _group_means(cost, day)
    by_quality = _group_means(within_day, shown)
    return bool(np.ptp(by_quality) > _NOTICEABLE * cost.mean() and 2 * by_quality.var() > within_day.var())


def _group_means(values: Floats, groups: Floats | Ints) -> Floats:
    _, positions, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    return (np.bincount(positions, values) / sizes)[positions]

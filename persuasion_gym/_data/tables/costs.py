"""Reduce a column of what a sale costs to one cost for each context."""

import numpy as np

from ..._base.arrays import Ints
from .quantities import read_numbers, require_one_currency
from .table import Column


def read_costs(
    column: Column, price: Column, visitors: Ints, context: Ints, contexts: tuple[str, ...], day: Ints | None
) -> tuple[float, ...]:
    """The visitors' mean cost in each context, on its latest day if there are days. Blanks do not count."""
    cost = read_numbers(column, [price], "write what one sale costs, in money")
    require_one_currency([price, column])
    column.reject(cost < 0, "is a negative cost; write costs without a minus sign")
    name, cost = column.name, cost[column.table.used]
    costs, varying = [], []
    for number, label in enumerate(contexts or ("",)):
        rows = (context == number) & ~np.isnan(cost)
        place = f" for {label}" if label else ""
        if not rows.any():
            raise ValueError(f"no row has a value under {name!r}{place}; write 0 if a sale costs nothing")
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

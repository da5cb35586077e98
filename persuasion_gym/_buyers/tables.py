"""Linear and segmented buyers, for kernels. They take one form, so they mix and compile once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Records
from .._base.jit import inline_kernel, kernel, record_type
from .._base.memo import once_per_object
from .._base.searching import first_at_least
from .._model.distributions import Distribution, table_of
from .._model.quantiles import quantile_at
from .._model.valuation import Valuation, critical_type, value_of
from .demand_table import DemandTable, demand_at, tabulate_demand

_TYPE_CELLS = 1024  # Few enough to stay in the processor's cache.
_LAST_RANK = 1 - 2.0**-53

# Row m is the first segment of market m, and `next` is the row of the following one, or 0.
_SEGMENT = record_type(
    **dict.fromkeys(("a", "b", "c", "d", "weight"), "f8"),
    **dict.fromkeys(("next", "first_type", "last_type", "first_point", "last_point"), "u8"),
)


class SegmentRow(NamedTuple):
    weight: float
    types: Distribution
    valuation: Valuation
    curve: Floats  # A row of means and a row of perceived means, which are empty if there is no curve.
    tested_range: tuple[float, float]


class Sampler(NamedTuple):
    segments: Records
    curves: Floats  # Of all segments, end to end, like the next.
    types: Records
    cell_edges: Floats  # For each segment, the types at evenly spaced ranks.
    tie: float


@inline_kernel
def buys(sampler: Sampler, market: int, draw: float, price: float, mean: float) -> bool:
    """Whether the buyer that a uniform `draw` picks from this market buys."""
    row, segment = np.uint64(market), sampler.segments[np.uint64(market)]
    if segment.next:  # The draw picks the segment, and rescaled, it picks the type too.
        while segment.next and draw >= segment.weight:
            draw, row = draw - segment.weight, segment.next
            segment = sampler.segments[row]
        draw = min(draw / segment.weight, _LAST_RANK)
    if segment.last_point:
        mean = _perceived(sampler.curves, segment, mean)
    # Both ends of the buyer's cell nearly always decide alike, which saves reading the large table.
    cell, least = np.uint64(draw * _TYPE_CELLS), price - sampler.tie
    lowest_buys = value_of(segment, sampler.cell_edges[row, cell], mean) >= least
    if lowest_buys == (value_of(segment, sampler.cell_edges[row, cell + np.uint64(1)], mean) >= least):
        return lowest_buys
    buyer_type = quantile_at(sampler.types[segment.first_type : segment.last_type], draw)
    return value_of(segment, buyer_type, mean) >= least


class Demand(NamedTuple):
    segments: Records
    curves: Floats
    table: DemandTable
    tie: float


@inline_kernel
def sale_chance(demand: Demand, market: int, price: float, mean: float) -> float:
    """`BuyerModel.sale_chance` of this market."""
    row, chance = np.uint64(market), 0.0
    while True:
        segment = demand.segments[row]
        perceived = _perceived(demand.curves, segment, mean) if segment.last_point else mean
        chance += segment.weight * demand_at(
            demand.table, row, critical_type(segment, price - demand.tie, perceived)
        )
        if not segment.next:
            return chance
        row = segment.next


@kernel
def sum_sales_in_bulk(
    demand: Demand, prices: Floats, means: Floats, probs: Floats, scratch: Floats, sales: Floats
) -> bool:
    """A SIMD shortcut to the sales of many offers, a column each. False unless for one plain segment."""
    only = demand.segments[0]
    if len(demand.segments) > 1 or only.last_point:
        return False
    valuation = Valuation(only.a, only.b, only.c, only.d)
    sales[:] = 0.0
    for signal in range(len(means)):
        for offer in range(len(sales)):
            scratch[offer] = critical_type(valuation, prices[offer] - demand.tie, means[signal, offer])
        for offer in range(len(sales)):
            sales[offer] += probs[signal, offer] * demand_at(demand.table, 0, scratch[offer])
    return True


@kernel
def _perceived(curves: Floats, segment: Any, mean: float) -> float:
    means, perceived = curves[0, segment.first_point : segment.last_point], curves[1, segment.first_point :]
    above = min(max(first_at_least(means, mean), 1), len(means) - 1)
    share = min(max((mean - means[above - 1]) / (means[above] - means[above - 1]), 0.0), 1.0)
    return perceived[above - 1] + share * (perceived[above] - perceived[above - 1])


def make_sampler(models: Sequence[Any]) -> Sampler:
    rows, segments, curves = _lay_out(models)
    tables = [table_of(row.types) for row in rows]
    segments["last_type"] = ends = np.cumsum(list(map(len, tables)))
    segments["first_type"][1:] = ends[:-1]
    edges = np.array([_cell_edges(row.types) for row in rows])
    return Sampler(
        segments, curves, np.concatenate(tables) if tables[1:] else tables[0], edges, models[0].tie
    )


def make_demand(models: Sequence[Any]) -> Demand:
    """It is slow to build, and few callers need it."""
    rows, segments, curves = _lay_out(models)
    return Demand(
        segments, curves, tabulate_demand([(row.types, row.tested_range) for row in rows]), models[0].tie
    )


def _lay_out(models: Sequence[Any]) -> tuple[list[SegmentRow], Records, Floats]:
    rows = [model.rows[0] for model in models]
    segments = np.zeros(sum(len(model.rows) for model in models), _SEGMENT)
    for market, model in enumerate(models):
        later = range(len(rows), len(rows) + len(model.rows) - 1)
        segments["next"][[market, *later]] = [*later, 0]
        rows += model.rows[1:]
    columns = np.transpose([(*row.valuation, row.weight) for row in rows])
    for name, column in zip(("a", "b", "c", "d", "weight"), columns, strict=True):
        segments[name] = column
    points = np.array([row.curve.shape[1] for row in rows])
    segments["first_point"] = np.cumsum(points) - points
    segments["last_point"] = np.cumsum(points) * (points > 0)  # 0 marks a segment without a curve.
    return rows, segments, np.ascontiguousarray(np.hstack([row.curve for row in rows]))


@once_per_object
def _cell_edges(types: Distribution) -> Floats:
    return types.quantile(np.linspace(0, 1, _TYPE_CELLS + 1))

"""Finite problems on either side of a market: one whose offers are real, and one that does better."""

import math

import numpy as np

from .._base.arrays import Floats
from .._model.distributions import Distribution, Finite, smooth_parts
from .._model.pooling import even_cuts, pooled, spread
from .._model.setting import Setting, tie_of, type_slopes
from .sellers import Demand, FineRevealer, Persuader, Revealer, Seller

_MOST_GRID_TYPES = 500_000
_POLISHING_BINS = 512


def bracket(
    setting: Setting, types: Distribution, advertising: str, resolution: float, price: float, revenue: float
) -> tuple[Seller, Seller]:
    """A seller whose offers are feasible, and one who sells at least as often as any offer at its price.

    Their best revenues differ by about `resolution`, relatively, given a `price` and a `revenue` that
    the optimum's exceed. They are one object where the market is finite enough to be solved as it is.
    """
    prior, demand = setting.prior, types.at_least
    if advertising == "none":
        return (silent := Revealer(setting, Finite([prior.mean()], [1]), demand)), silent
    if advertising == "full" and isinstance(prior, Finite):
        return (honest := Revealer(setting, prior, demand)), honest
    if advertising == "full":
        cuts = np.unique(np.clip(even_cuts(prior, math.ceil(1 / resolution)), 0, 1))
        raised = Finite(prior.quantile(cuts[1:]), np.diff(cuts))
        binned = FineRevealer(setting, _POLISHING_BINS, demand, types.atoms()[0])
        return binned, Revealer(setting, raised, demand)

    # Pooling and spreading err by the square of a bin's width, so few bins go a long way.
    bins = math.ceil(resolution**-0.5)
    grid = grid_of_types(setting, types, resolution * price, resolution * revenue / setting.max_price)
    real = Persuader(setting, pooled(prior, min(_POLISHING_BINS, 8 * bins)), demand, grid)
    wider = spread(prior, bins)
    if isinstance(types, Finite):
        return real, real if wider is prior else Persuader(setting, wider, demand, grid)
    return real, Persuader(setting, wider, _rounded_up(types, grid), grid)


def grid_of_types(setting: Setting, types: Distribution, value_step: float, mass_step: float) -> Floats:
    """The atoms in reach, and types between which lies little value or little smooth mass."""
    prices = np.array([[-tie_of(setting)], [setting.max_price]])
    reached = setting.valuation.critical_type(prices, np.array(setting.prior.support()))
    low, high = np.clip([reached.min(), reached.max()], *types.support())
    parts = smooth_parts(types)
    breaks = np.concatenate([[low, high], types.atoms()[0], *(part.support() for _, part in parts)])
    grid = np.unique(np.clip(breaks, low, high))

    def smooth_demand(points: Floats) -> Floats:
        return sum((weight * part.at_least(points) for weight, part in parts), np.zeros(points.size))

    above = smooth_demand(grid)
    while grid.size < _MOST_GRID_TYPES:
        wide = np.diff(grid) * type_slopes(setting)[1] > max(value_step, tie_of(setting))
        split = np.flatnonzero(wide & (-np.diff(above) > mass_step))
        if split.size == 0:
            break
        middles = (grid[split] + grid[split + 1]) / 2
        grid, above = np.insert(grid, split + 1, middles), np.insert(above, split + 1, smooth_demand(middles))
    return grid


def _rounded_up(types: Distribution, grid: Floats) -> Demand:
    """The demand if every type rose to the next point of the grid."""
    steps = np.concatenate([types.at_least(grid[:1]), np.maximum(1 - types.cdf(grid), 0)])
    return lambda critical_types: steps[np.searchsorted(grid, critical_types)]

"""Finite problems on either side of a market: one whose offers are real, and one that does better."""

import math

import numpy as np

from .._model.distributions import Distribution, Finite
from .._model.pooling import even_cuts, pooled, spread
from .._model.setting import Setting
from .sellers import FineRevealer, Persuader, Revealer, Seller
from .type_grid import TypeGrid

_POLISHING_BINS = 512


def revealers(
    setting: Setting, types: Distribution, advertising: str, resolution: float
) -> tuple[Seller, Seller]:
    """With "none" or "full" advertising, a real seller and an ideal one. See `persuaders`."""
    prior, demand = setting.prior, types.at_least
    if advertising == "none":
        return (silent := Revealer(setting, Finite([prior.mean()], [1]), demand)), silent
    if isinstance(prior, Finite):
        return (honest := Revealer(setting, prior, demand)), honest
    cuts = np.unique(np.clip(even_cuts(prior, math.ceil(1 / resolution)), 0, 1))
    raised = Finite(prior.quantile(cuts[1:]), np.diff(cuts))
    binned = FineRevealer(setting, _POLISHING_BINS, demand, types.atoms()[0])
    return binned, Revealer(setting, raised, demand)


def persuaders(grid: TypeGrid, resolution: float) -> tuple[Persuader, Persuader]:
    """A seller whose offers are feasible, and one who sells at least as often as any offer at its price.

    Their best revenues differ by about `resolution`, relatively, if the grid is as fine. They are one
    object where the market is finite enough to be solved as it is.
    """
    setting, types, points, at_points = grid.setting, grid.types, grid.points, grid.demand()
    # Pooling and spreading err by the square of a bin's width, so few bins go a long way.
    bins = math.ceil(resolution**-0.5)
    narrower, wider = pooled(setting.prior, min(_POLISHING_BINS, 8 * bins)), spread(setting.prior, bins)
    real = Persuader(setting, narrower, types.at_least, points, at_points)
    if isinstance(types, Finite):
        return real, real if wider is setting.prior else Persuader(
            setting, wider, types.at_least, points, at_points
        )
    # The demand if every type rose to the next point of the grid.
    steps = np.append(at_points[0], grid.demand(strictly_above=True))
    return real, Persuader(
        setting, wider, lambda tested: steps[np.searchsorted(points, tested)], points, steps[:-1]
    )

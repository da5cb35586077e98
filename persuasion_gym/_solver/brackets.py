"""Pairs of finite problems that bracket a market.

The *real* seller's offers are feasible, so they give lower bounds. The *ideal* seller solves a relaxation,
and sells at least as often as any feasible offer at the same price.
"""

import math

import numpy as np

from .._buyers.linear import LinearBuyers
from .._buyers.model import BuyerModel
from .._buyers.nonlinear import NonlinearBuyers
from .._model.distributions import Finite
from .._model.pooling import even_cuts, pooled, spread
from .._model.setting import Setting
from .mean_grid import MeanGrid
from .scheme_sellers import Discloser, PairGrid
from .sellers import BinnedRevealer, Revealer, Seller
from .type_grid import TypeGrid, first_points, make_type_grid

Grid = TypeGrid | MeanGrid

_REAL_BINS = 512  # Enough for the real seller to come within 1e-5 of the optimum.


def coarsest_grid(setting: Setting, buyers: BuyerModel) -> Grid:
    """A grid of means suits any buyers. One of types is faster, but needs a single demand curve."""
    if isinstance(buyers, NonlinearBuyers):
        return PairGrid(setting, buyers, *first_points(buyers))
    return make_type_grid(setting, buyers) if isinstance(buyers, LinearBuyers) else MeanGrid(buyers)


def revealers(
    setting: Setting, buyers: BuyerModel, advertising: str, resolution: float
) -> tuple[Seller, Seller]:
    """The real and the ideal seller with "none" or "full" advertising."""
    if isinstance(buyers, NonlinearBuyers):
        return (discloser := Discloser(setting.prior, buyers, advertising)), discloser
    prior = Finite([setting.prior.mean()], [1]) if advertising == "none" else setting.prior
    if isinstance(prior, Finite):
        return (exact := Revealer(prior, buyers.sale_chance)), exact
    cuts = np.unique(np.clip(even_cuts(prior, math.ceil(1 / resolution)), 0, 1))
    rounded_up = Finite(prior.quantile(cuts[1:]), np.diff(cuts))
    return BinnedRevealer(prior, _REAL_BINS, buyers), Revealer(rounded_up, buyers.sale_chance)


def persuaders(setting: Setting, grid: Grid, resolution: float) -> tuple[Seller, Seller]:
    """The real and the ideal seller with any advertising.

    Their best revenues differ by about `resolution`, relatively, if the grid is as fine. They are one
    object where the market is finite enough to be solved exactly.
    """
    # Pooling and spreading err by the square of a bin's width, so few bins suffice.
    bins = math.ceil(resolution**-0.5)
    if isinstance(grid, PairGrid):  # Its buyers tell every quality apart, so none is pooled.
        bins = setting.prior.atoms()[0].size
    real, wider = grid.real(pooled(setting.prior, min(_REAL_BINS, 8 * bins))), spread(setting.prior, bins)
    return real, real if grid.is_exact and wider is setting.prior else grid.ideal(wider)

"""A grid of prices and pass/fail cuts, with an arm for each pair."""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym import Offer, Setting
from persuasion_gym._base.arrays import Floats, Records
from persuasion_gym._base.jit import kernel
from persuasion_gym._base.validation import as_whole
from persuasion_gym._simulation.agents.compiled import Choice

from .._shared.bounds import positive_log
from .pass_fail import Square, has_one_quality, make_square, price_at, write_cut
from .recommend import cut_offer

MAX_ARMS = 1_000_000  # A limit on memory, chosen by hand.


class Grid(NamedTuple):
    prior: Records
    prices: Floats  # One for each arm, as are the cuts.
    cuts: Floats

    def offer(self, arm: int) -> Offer:
        return cut_offer(self.prior, self.prices[arm], self.cuts[arm])


def grid_size(field: str, given: int | None, horizon: int, factor: float, exponent: float) -> int:
    """The number of points on an axis: as given, or else factor * (T / ln T)^exponent."""
    if given is not None:
        return as_whole(field, given, most=MAX_ARMS)
    return math.ceil(factor * (horizon / positive_log(horizon)) ** exponent)


def make_grid(
    setting: Setting, prices: int | None, cuts: int | None, price_factor: float, cut_factor: float
) -> Grid:
    """An axis with no given size has its factor times (T / ln T)^¼ points. Listed prices are used as such."""
    prices = grid_size("prices", prices, setting.horizon, price_factor, 1 / 4)
    cuts = grid_size("cuts", cuts, setting.horizon, cut_factor, 1 / 4)
    square = make_square(setting)
    prices = square.prices.size or prices
    if prices * cuts > MAX_ARMS:
        raise ValueError(f"prices times cuts is {prices * cuts:,}; the limit is {MAX_ARMS:,}")
    cuts = 1 if has_one_quality(setting) else cuts
    price_fractions = (np.arange(prices) + (setting.prices is not None) / 2) / prices
    price_fractions, arm_cuts = map(np.ravel, np.meshgrid(price_fractions, np.arange(cuts) / cuts))
    grid = Grid(square.prior, np.empty(arm_cuts.size), arm_cuts)
    _write_prices(square, price_fractions, arm_cuts, grid.prices)
    return grid


@kernel
def _write_prices(square: Square, price_fractions: Floats, cuts: Floats, prices: Floats) -> None:
    for arm in range(len(cuts)):
        prices[arm] = price_at(square, price_fractions[arm], cuts[arm])


@kernel
def write_arm(grid: Grid, arm: int, means: Floats, probs: Floats) -> Choice:
    return grid.prices[arm], write_cut(grid.prior, grid.cuts[arm], means, probs), arm

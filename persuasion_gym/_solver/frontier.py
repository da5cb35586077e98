"""The best margin at any cost c of a sale: g(c), the most that (price - c) times the chance of a sale can be.

Each price gives a line in c, and g is their upper envelope. Prices are added wherever the envelope could
still rise, until the chance of a sale is nearly linear between neighbours.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._buyers.model import BuyerModel
from .._model.distributions import Finite
from .._model.pooling import even_cuts, pool_ranks, spread_ranks
from .._model.setting import Setting, listed_prices, tie_of
from .brackets import coarsest_grid
from .mean_grid import MeanGrid
from .optimum import Optimum
from .sellers import NetOfCost, Seller


class _Accuracy(NamedTuple):
    """Relative. With these, the best revenue with stock is within 0.02% of independent answers."""

    first_prices: int = 64
    most_ties: int = 2000
    resolution: float = 4e-4  # Of the grid of types or means.
    price_step: float = 5e-5
    error: float = 1e-5  # Of the envelope.
    negligible_mass: float = 1e-13
    bins: int = 96  # Of a continuous prior.


_ACCURACY = _Accuracy()
_TOP_SHARES = 2.0 ** -np.r_[2:10:0.125, 10:30:0.5]  # Extra bins at the top, where scarce stock is sold.
_SPLIT = 0.47  # Off centre, so that evenly spaced jumps cannot pass for a straight line.


class Frontier(NamedTuple):
    """Offers by ascending price. Each is the best from the cost in `starts` up to the next one's."""

    starts: Floats
    revenues: Floats
    sales: Floats

    def line_at(self, cost: Floats) -> np.ndarray:
        return np.searchsorted(self.starts[1:], cost, side="right")

    def margin(self, cost: Floats) -> Floats:
        line = self.line_at(cost)
        return self.revenues[line] - cost * self.sales[line]

    def revenue_at(self, sales: Floats) -> Floats:
        """The most that a mix of the offers earns with at most this chance of a sale."""
        return np.interp(sales, self.sales[::-1], self.revenues[::-1])

    def price(self, cost: Floats) -> Floats:
        """The best price; not a number where nothing is worth selling."""
        line = self.line_at(cost)
        return self.revenues[line] / np.where(self.sales > 0, self.sales, np.nan)[line]


def find_frontier(setting: Setting, buyers: BuyerModel, best: Optimum) -> Frontier:
    """`best` is the optimum without any list of prices. Prices here are net of the setting's own cost."""
    seller = NetOfCost(informed_seller(setting, buyers, best), setting.cost)
    top = setting.max_price - setting.cost
    if setting.prices is not None:
        prices = listed_prices(setting) - setting.cost
        return envelope(prices, seller.sales(prices))
    if best.revenue <= 0:
        return envelope(np.zeros(1), np.zeros(1))
    lowest = best.offer.price - setting.cost  # A further cost only ever raises the best price.
    prices = np.unique(
        np.append(np.geomspace(lowest, top, _ACCURACY.first_prices), _ties(setting, buyers) - setting.cost)
    )
    prices = prices[(prices >= lowest) & (prices <= top)]
    sales = seller.sales(prices)
    sales[0] = best.revenue / lowest
    straight = np.zeros(prices.size, np.bool_)  # For the interval that starts at each price.
    while True:
        frontier = envelope(prices, sales)
        widths, drops = np.diff(prices) / prices[1:], -np.diff(sales)
        reached = frontier.revenue_at(sales[:-1])
        settled = (straight[:-1] & (widths * drops <= 4 * _ACCURACY.error * sales[:-1])) | (
            widths <= _ACCURACY.price_step
        )
        split = np.flatnonzero((prices[1:] * sales[:-1] > reached * (1 + _ACCURACY.error)) & ~settled)
        if split.size == 0:
            return frontier
        middles = prices[split] + _SPLIT * np.diff(prices)[split]
        found = seller.sales(middles)
        # An error in sales costs no more than the change of price that would undo it.
        bend = np.abs(sales[split] - _SPLIT * drops[split] - found)
        straight[split] = bend <= 4 * _ACCURACY.error * np.maximum(found, drops[split] / widths[split])
        straight = np.insert(straight, split + 1, straight[split])
        prices, sales = np.insert(prices, split + 1, middles), np.insert(sales, split + 1, found)


def bound_frontier(
    setting: Setting, buyers: BuyerModel, best: Optimum, resolution: float, slack: float
) -> Frontier:
    """A frontier that no offer exceeds. It is too high by about a share `resolution`, plus `slack`.

    Each interval of prices gives the line of its upper end, with the ideal seller's sales at its lower end.
    """
    prior, tie = setting.prior, tie_of(setting)
    if not isinstance(prior, Finite):
        prior = spread_ranks(prior, np.append(even_cuts(prior, math.ceil(resolution**-0.5)), 1 - _TOP_SHARES))
    # Smooth demand would need thousands of types at every price, where a few dozen means will do.
    needs_types = buyers.is_discrete or buyers.reads_posteriors
    grid = coarsest_grid(setting, buyers) if needs_types else MeanGrid(buyers)
    seller = NetOfCost(grid.refined(resolution, _margin_scale(setting, best), 0.0).ideal(prior), setting.cost)
    if setting.prices is not None:
        prices = listed_prices(setting) - setting.cost
        return envelope(prices + 2 * tie, seller.sales(prices))
    prices = np.linspace(0, setting.max_price - setting.cost, _ACCURACY.first_prices)
    sales = seller.sales(prices)
    while True:
        allowed = envelope(prices, sales).revenue_at(sales[:-1]) * (1 + resolution) + slack
        split = np.flatnonzero((prices[1:] * sales[:-1] > allowed) & (np.diff(prices) > tie))
        if split.size == 0:
            return envelope(prices[1:] + 2 * tie, sales[:-1])
        middles = (prices[split] + prices[split + 1]) / 2
        prices, sales = (
            np.insert(prices, split + 1, middles),
            np.insert(sales, split + 1, seller.sales(middles)),
        )


def informed_seller(setting: Setting, buyers: BuyerModel, best: Optimum) -> Seller:
    prior = setting.prior
    if not isinstance(prior, Finite):
        prior = pool_ranks(prior, np.append(even_cuts(prior, _ACCURACY.bins), 1 - _TOP_SHARES))
    return (
        coarsest_grid(setting, buyers)
        .refined(_ACCURACY.resolution, _margin_scale(setting, best), _ACCURACY.negligible_mass)
        .real(prior)
    )


def _margin_scale(setting: Setting, best: Optimum) -> float:
    return best.offer.price - setting.cost if best.revenue > 0 else setting.max_price


def average(frontiers: list[Frontier], weights: Floats) -> Frontier:
    """The expected frontier, if the seller sees which applies before choosing an offer."""
    starts = np.unique(np.concatenate([frontier.starts for frontier in frontiers]))
    lines = [np.array(frontier)[1:, frontier.line_at(starts)] for frontier in frontiers]
    return Frontier(starts, *np.tensordot(weights, lines, 1))


def _ties(setting: Setting, buyers: BuyerModel) -> Floats:
    """Prices past which the chance of a sale jumps down."""
    qualities = np.append(setting.prior.atoms()[0][::-1], setting.prior.mean())
    atoms = len(buyers.atom_values(np.empty(0)))
    return np.ravel(buyers.atom_values(qualities[: _ACCURACY.most_ties // (atoms + 1)]))


def envelope(prices: Floats, sales: Floats) -> Frontier:
    """The upper envelope of the prices' lines, from a cost of 0 up to where selling nothing is best."""
    # A price is of no use if a higher one sells as often.
    useful = sales > np.maximum.accumulate(np.append(sales[1:], 0)[::-1])[::-1]
    revenues, sales = np.append((prices * sales)[useful], 0), np.append(sales[useful], 0)
    first = int(np.argmax(revenues))
    lines = [(0.0, float(revenues[first]), float(sales[first]))]
    for revenue, chance in zip(revenues[first + 1 :].tolist(), sales[first + 1 :].tolist(), strict=True):
        while (start := (lines[-1][1] - revenue) / (lines[-1][2] - chance)) <= lines[-1][0] and lines[1:]:
            lines.pop()
        lines.append((start, revenue, chance))
    return Frontier(*np.array(lines).T.copy())

"""Pass/fail (threshold) offers, parametrised by the unit square of a price fraction and a cut.

A cut is a quantile of the prior: that share of products, the worst, fail. It may split an atom, so with two
qualities it gives every offer that has one of them as a posterior mean. A cut of 0 discloses nothing.

The price fraction runs from the lowest type's value for a pass (0) to the highest type's (1). So at one
fraction the same types buy a pass whatever the cut, which makes revenue smoother in the cut. No price
is below the cost of a sale.
"""

from typing import NamedTuple

from persuasion_gym import Setting
from persuasion_gym._base.arrays import Floats, Records
from persuasion_gym._base.jit import kernel
from persuasion_gym._model.distributions import table_of
from persuasion_gym._model.quantiles import area_below
from persuasion_gym._model.setting import listed_prices


class PriceRule(NamedTuple):
    """The values of the lowest and the highest type, each as an intercept and a slope in quality."""

    lowest: tuple[float, float]
    highest: tuple[float, float]
    cost: float
    max_price: float


class Square(NamedTuple):
    """What is needed to turn a point of the unit square into an offer."""

    prior: Records
    rule: PriceRule
    prices: Floats  # The listed prices that cover the cost; empty if any price is allowed.
    top_margin: float  # The highest price in the square, less the cost. It scales rewards to [0, 1].


def price_rule(setting: Setting) -> PriceRule:
    a, b, c, d = setting.valuation
    lowest, highest = ((a + b * buyer_type, c + d * buyer_type) for buyer_type in setting.type_range)
    return PriceRule(lowest, highest, float(setting.cost), float(setting.max_price))


def prices_from_cost(setting: Setting) -> Floats:
    """The listed prices at which a sale loses nothing. A scenario with a list has at least one."""
    prices = listed_prices(setting)
    return prices[prices >= setting.cost]


def make_square(setting: Setting) -> Square:
    rule = price_rule(setting)
    top_price = interpolate_price(rule, 1.0, *setting.prior.support())
    prices = prices_from_cost(setting)
    top_margin = (prices[-1] if prices.size else top_price) - rule.cost
    return Square(table_of(setting.prior), rule, prices, top_margin or rule.max_price)


def has_one_quality(setting: Setting) -> bool:
    """Whether the prior is a single point, so that only the price matters."""
    low, high = setting.prior.support()
    return low == high


@kernel
def interpolate_price(rule: PriceRule, price_fraction: float, low_mean: float, high_mean: float) -> float:
    """The price at a fraction in [0, 1], for advertising whose posterior means have this range."""
    floor = rule.lowest[0] + min(rule.lowest[1] * low_mean, rule.lowest[1] * high_mean)
    ceiling = rule.highest[0] + max(rule.highest[1] * low_mean, rule.highest[1] * high_mean)
    floor, ceiling = min(max(floor, rule.cost), rule.max_price), min(max(ceiling, rule.cost), rule.max_price)
    return min(floor + price_fraction * (ceiling - floor), ceiling)


@kernel
def cut_means(prior: Records, cut: float) -> tuple[float, float]:
    """The mean qualities of the products that fail and that pass a cut in [0, 1)."""
    low, high, below = prior[0].low, prior[-1].high, area_below(prior, cut)
    passed = min(low + (prior[-1].area - below) / (1 - cut), high)
    return min(low + below / cut, passed) if cut > 0 else passed, passed


@kernel
def price_at(square: Square, price_fraction: float, cut: float) -> float:
    _, passed = cut_means(square.prior, cut)
    if len(square.prices):  # Listed prices divide [0, 1] equally.
        return square.prices[min(int(price_fraction * len(square.prices)), len(square.prices) - 1)]
    return interpolate_price(square.rule, price_fraction, passed, passed)


@kernel
def write_cut(prior: Records, cut: float, means: Floats, probs: Floats) -> int:
    """Write a cut's posterior means and their probabilities, and return their number."""
    means[0], means[1] = cut_means(prior, cut)
    if means[0] == means[1]:
        probs[0] = 1.0
        return 1
    probs[0], probs[1] = cut, 1 - cut
    return 2

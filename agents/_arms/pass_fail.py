"""Offers that say only whether a product passes a cut, laid out on the unit square.

A cut is a rank of the prior: that share of products, the worst, fail. It may split an atom, so with two
qualities it gives every offer that has one of them as a posterior mean. A cut of 0 says nothing.

The other coordinate, the markup, runs from the lowest type's value for a pass to the highest type's.
So the same buyers take a pass at one markup whatever the cut, and revenue is smoother along the cuts.
"""

from typing import NamedTuple

from persuasion_gym import Setting
from persuasion_gym._for_agents import Floats, Records, area_below, kernel, listed_prices, table_of


class PriceRule(NamedTuple):
    """The values of the lowest and the highest type, each as an intercept and a slope in quality."""

    lowest: tuple[float, float]
    highest: tuple[float, float]
    max_price: float


class Square(NamedTuple):
    prior: Records
    rule: PriceRule
    prices: Floats  # The only ones allowed, or none if any will do.
    top_price: float  # Of the whole square: the unit in which agents count money.


def price_rule(setting: Setting) -> PriceRule:
    a, b, c, d = setting.valuation
    lowest, highest = ((a + b * buyer_type, c + d * buyer_type) for buyer_type in setting.type_range)
    return PriceRule(lowest, highest, float(setting.max_price))


def make_square(setting: Setting) -> Square:
    rule = price_rule(setting)
    top_price = marked_up(rule, 1.0, *setting.prior.support())
    prices = listed_prices(setting)
    return Square(
        table_of(setting.prior), rule, prices, (prices[-1] if prices.size else top_price) or rule.max_price
    )


def has_one_quality(setting: Setting) -> bool:
    """Whether all cuts are alike, which leaves only the price to search."""
    low, high = setting.prior.support()
    return low == high


@kernel
def marked_up(rule: PriceRule, markup: float, low_mean: float, high_mean: float) -> float:
    """The price at a markup in [0, 1], for advertising whose posterior means have this range."""
    floor = rule.lowest[0] + min(rule.lowest[1] * low_mean, rule.lowest[1] * high_mean)
    ceiling = rule.highest[0] + max(rule.highest[1] * low_mean, rule.highest[1] * high_mean)
    floor, ceiling = min(max(floor, 0.0), rule.max_price), min(max(ceiling, 0.0), rule.max_price)
    return min(floor + markup * (ceiling - floor), ceiling)


@kernel
def cut_means(prior: Records, cut: float) -> tuple[float, float]:
    """The mean qualities of the products that fail and that pass a cut in [0, 1)."""
    low, high, below = prior[0].low, prior[-1].high, area_below(prior, cut)
    passed = min(low + (prior[-1].area - below) / (1 - cut), high)
    return min(low + below / cut, passed) if cut > 0 else passed, passed


@kernel
def price_at(square: Square, markup: float, cut: float) -> float:
    _, passed = cut_means(square.prior, cut)
    if len(square.prices):  # Each takes an equal part of the markups.
        return square.prices[min(int(markup * len(square.prices)), len(square.prices) - 1)]
    return marked_up(square.rule, markup, passed, passed)


@kernel
def write_cut(prior: Records, cut: float, means: Floats, probs: Floats) -> int:
    """Write a cut's advertising, and count its posterior means."""
    means[0], means[1] = cut_means(prior, cut)
    if means[0] == means[1]:
        probs[0] = 1.0
        return 1
    probs[0], probs[1] = cut, 1 - cut
    return 2

"""Generated price tests, and two plain rules for deciding them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import persuasion_gym as pg

KINDS = "logit", "lognormal", "linear", "two groups", "round number"


class Shop(NamedTuple):
    kind: str
    chance: Callable[[Any], Any]  # Of a sale, at each price.
    today: float
    cost: float
    rate: float  # About the share who buy at today's price.

    def margin(self, price):
        return (price - self.cost) * self.chance(price)


def random_shop(rng, kind):
    """At today's price, 1% to 25% of visitors buy, and the elasticity is 0.8 to 3."""
    today, rate = np.exp(rng.uniform(np.log([15, 0.01]), np.log([200, 0.25])))
    elasticity, today = rng.uniform(0.8, 3), round(today) - 0.01

    def logit(price, elasticity=elasticity):
        return special.expit(special.logit(rate) - elasticity / (1 - rate) * (price / today - 1))

    def lognormal(price):
        score = stats.norm.isf(rate)
        return stats.norm.sf(score + np.log(price / today) * elasticity * rate / stats.norm.pdf(score))

    def linear(price):
        return np.clip(rate * (1 - elasticity * (price / today - 1)), 0.02 * rate, 1)

    # Bargain hunters drop out at about one price. The others are half as sensitive as the average.
    hunters, limit, width = rng.uniform([0.25, 0.85, 0.02], [0.6, 1.15, 0.08])

    def two_groups(price):
        hunting = 2 * rate * special.expit((limit - price / today) / width)
        return hunters * hunting + (1 - hunters) * logit(price, elasticity / 2)

    step = 5 if today < 60 else 10
    threshold, drop = step * round(today * rng.uniform(0.92, 1.08) / step), rng.uniform(0.1, 0.3)

    def round_number(price):
        return logit(price) * (1 - drop * (price >= threshold))

    chance = dict(zip(KINDS, (logit, lognormal, linear, two_groups, round_number), strict=True))[kind]
    return Shop(kind, chance, today, today * rng.choice([0, 0.3, 0.5]), rate)


def random_prices(rng, shop):
    """2, 3, 5 or 7, evenly spaced within 10% to 35% of today's. All end in 9."""
    prices = shop.today * (1 + rng.uniform(0.1, 0.35) * np.linspace(-1, 1, rng.choice([2, 3, 5, 7])))
    return np.round(np.round(prices, 0 if shop.today > 40 else 1) - 0.01, 2)


def random_test(seed):
    """A shop, and a table with 400 to 5,000 sales in all."""
    rng = np.random.default_rng(seed)
    shop = random_shop(rng, KINDS[seed % len(KINDS)])
    prices, sales = random_prices(rng, shop), np.exp(rng.uniform(np.log(400), np.log(5000)))
    visitors = np.full(prices.size, round(sales / shop.chance(prices).sum()))
    return shop, {
        "price": prices,
        "visitors": visitors,
        "purchased": rng.binomial(visitors, shop.chance(prices)),
    }


def read(table):
    return pg.read_sales(table, visitors="visitors", day="day" if "day" in table else None)


def winner(table, cost):
    """The tested price that earned most from a visitor."""
    return table["price"][np.argmax((table["price"] - cost) * table["purchased"] / table["visitors"])]


def plain_logit(table, prices):
    """Maximum likelihood, linear in the price: the chance at `prices`, and its 90% Wald interval."""
    logged, asked = (
        np.c_[np.ones(each.size), each / table["price"].mean() - 1] for each in (table["price"], prices)
    )
    beta = np.array([special.logit(table["purchased"].sum() / table["visitors"].sum()), 0])
    for _ in range(30):
        chances = special.expit(logged @ beta)
        covariance = np.linalg.inv(logged.T * (table["visitors"] * chances * (1 - chances)) @ logged)
        beta += covariance @ ((table["purchased"] - table["visitors"] * chances) @ logged)
    margin = stats.norm.ppf(0.95) * np.sqrt((asked @ covariance * asked).sum(axis=1))
    return special.expit(asked @ beta + np.outer([0, -1, 1], margin))

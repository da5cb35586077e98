"""The rows of one context of a sales log, as the models read them."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Flags, Floats, Ints

_MOST_VISITORS = 10**6  # No family of curves is right to the precision that more would claim.


class Rows(NamedTuple):
    """Aligned arrays. Counts may be fractions, where rows are discounted."""

    day: Ints  # All 0 in a log without days. Day d is -1 - d if demand has changed since.
    price: Floats
    mean: Floats  # The quality shown.
    visitors: Floats
    sales: Floats

    def where(self, kept: Flags | Ints | slice) -> "Rows":
        return Rows(self.day[kept], self.price[kept], self.mean[kept], self.visitors[kept], self.sales[kept])

    @classmethod
    def joined(cls, parts: "list[Rows]") -> "Rows":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def latest(self) -> "Rows":
        """Those since any change in demand."""
        return self if self.day.min() >= 0 else self.where(self.day >= 0)

    def discounted(self, factor: Floats | float) -> "Rows":
        return self._replace(visitors=factor * self.visitors, sales=factor * self.sales)

    def tempered(self) -> "Rows":
        """n visitors count as n / (1 + n / 10⁶)."""
        return self.discounted(1 / (1 + self.visitors.sum() / _MOST_VISITORS))

    def merged(self, keys: Floats | Ints) -> "Rows":
        """A row for each distinct key, in their order, at its visitors' average price and quality."""
        _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
        visitors, sales = totals(groups, self.visitors), totals(groups, self.sales)
        price, mean = (  # Averaging the differences keeps a value exact where all the rows have it.
            values[first] + totals(groups, self.visitors * (values - values[first][groups])) / visitors
            for values in (self.price, self.mean)
        )
        return Rows(self.day[first], price, mean, visitors, sales)

    def by_price(self) -> "Rows":
        return self.merged(self.price)

    def offer_bins(self, prices: int, means: int) -> Ints:
        """A number for each row, rising with the price, from at most so many prices times so many means."""
        return bins(self.price, prices) * means + bins(self.mean, means)

    def linear_effects(self) -> tuple[float, float]:
        """Of the ranges of price and of quality on the chance of a sale, by least squares."""
        price, mean, rate = (
            (column - np.average(column, weights=self.visitors)) * np.sqrt(self.visitors)
            for column in (self.price, self.mean, self.sales / self.visitors)
        )
        offers = np.c_[price / (np.ptp(self.price) or np.inf), mean / (np.ptp(self.mean) or np.inf)]
        of_price, of_quality = np.linalg.lstsq(offers, rate, rcond=1e-9)[0]
        return float(of_price), float(of_quality)


def totals(groups: Ints, values: Floats, count: int = 0) -> Floats:
    return np.bincount(groups, values, count).astype(np.float64)


def ranks(values: Floats | Ints) -> Ints:
    """Each value's position among the distinct ones."""
    return np.unique(values, return_inverse=True)[1]


def bins(values: Floats, most: int) -> Ints:
    """Their ranks, or if there are too many, bins that are narrow both in rank and in value."""
    distinct, rank = np.unique(values, return_inverse=True)
    if distinct.size <= most:
        return rank
    place = (rank / (distinct.size - 1) + (values - distinct[0]) / np.ptp(distinct)) / 2
    return np.minimum(place * most, most - 1).astype(np.int64)

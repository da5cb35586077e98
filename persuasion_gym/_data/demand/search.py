"""The offer that earns most under a fitted demand, among the prices that a shop would post."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._model.distributions import Finite
from ..._model.offer import Offer
from ..._model.pooling import pooled
from ..._solver.merging import merge_signals
from ..._solver.persuade import persuade
from .intervals import ContextFit
from .prices import Allowed

NO_GRADES, TRUE_GRADES, LABELS = "no grades", "true grades at one price", "labels"
GRADE_PRICES = "a price for each grade"
AS_MUCH = 0.995  # A simpler way earns as much as another if it has this share of its margin.

# Each of these costs far less than the fit's own error.
_BINS, _MEAN_STEPS = 12, 180  # Of a large prior, and between posterior means.
_PRICES, _FINER_PRICES = 100, 20  # Over the whole range, and then about the best.

Chances = Callable[[Floats, Floats], Floats]  # Of a sale, at each price and mean.


class Menu(NamedTuple):
    """At each price, the best offer of one way to advertise, and its margin."""

    prices: Floats
    means: Floats
    probs: Floats  # A row for each price, and a column for each mean.
    margins: Floats

    def offer(self, at: int) -> Offer:
        is_sent = self.probs[at] > 0
        return Offer(self.prices[at], self.means[is_sent], self.probs[at, is_sent])

    @property
    def best(self) -> Offer:
        return self.offer(int(self.margins.argmax()))

    def joined(self, other: "Menu") -> "Menu":
        """The offers of both, in order of price."""
        order = np.argsort(prices := np.r_[self.prices, other.prices])
        probs, margins = np.r_[self.probs, other.probs], np.r_[self.margins, other.margins]
        return Menu(prices[order], self.means, probs[order], margins[order])


class Search:
    """`menus` has one for each way to advertise, the simplest first."""

    def __init__(self, fit: ContextFit, chances: Chances, allowed: Allowed, cost: float) -> None:
        self._chances, self._cost, self._has_grades, self._support = (
            chances,
            cost,
            fit.has_grades,
            fit.support,
        )
        self.grades = pooled(fit.prior, _BINS) if fit.has_grades else Finite([fit.prior.mean()], [1])
        even = np.linspace(*self.grades.support(), _MEAN_STEPS + 1)
        self._means = np.unique(np.r_[self.grades.values, self.grades.mean(), even])
        coarse, finer = allowed.spread(_PRICES), []
        self.menus = self._menus(coarse)
        for menu in self.menus.values():
            best = int(menu.margins.argmax())
            ends = coarse[max(best - 1, 0)], coarse[min(best + 1, coarse.size - 1)]
            finer.append(allowed.nearest(np.linspace(*ends, _FINER_PRICES)))
        if (new := np.setdiff1d(np.concatenate(finer), coarse)).size:
            self.menus = {way: self.menus[way].joined(menu) for way, menu in self._menus(new).items()}
        self.prices = self.menus[NO_GRADES].prices

    @property
    def way(self) -> str:
        """The simplest that earns as much as any."""
        most = max(menu.margins.max() for menu in self.menus.values())
        return next(
            way for way, menu in self.menus.items() if menu.margins.max() >= most - (1 - AS_MUCH) * abs(most)
        )

    def best_offer(self) -> Offer:
        offer = self.menus[self.way].best
        if self.way != LABELS:
            return offer

        def sale_chance(price: float, means: Floats) -> Floats:
            return self._table(np.array([price]), means)[0]

        # Each signal is a label to print.
        return merge_signals(offer.price, offer.means, offer.probs, sale_chance, loss=1 - AS_MUCH)

    def grade_prices(self) -> tuple[Floats, bool]:
        """The best price for each true grade, in its own range if it can be, and whether to recommend these.

        They are simpler than labels that mix grades, but not than one price without such labels.
        """
        margins = (self.prices - self._cost)[:, None] * self._table(self.prices, self.grades.values)
        is_outside = self._support.is_outside(self.prices[:, None], self.grades.values)
        best = np.where(is_outside & ~is_outside.all(axis=0), -np.inf, margins).argmax(axis=0)
        earned = margins[best, np.arange(best.size)] @ self.grades.probs
        to_beat = self.menus[self.way].margins.max() * (AS_MUCH if self.way == LABELS else 1 / AS_MUCH)
        return self.prices[best], bool(np.ptp(best) > 0 and earned > to_beat)

    def _table(self, prices: Floats, means: Floats) -> Floats:
        return self._chances(np.repeat(prices, means.size), np.tile(means, prices.size)).reshape(
            prices.size, -1
        )

    def _menus(self, prices: Floats) -> dict[str, Menu]:
        means, grades = self._means, self.grades
        table = self._table(prices, means)
        sent = {NO_GRADES: np.tile(means == grades.mean(), (prices.size, 1)).astype(np.float64)}
        if self._has_grades:
            sent[TRUE_GRADES] = np.zeros_like(table)
            sent[TRUE_GRADES][:, np.searchsorted(means, grades.values)] = grades.probs
            sent[LABELS] = np.array([persuade(grades, means, row)[1] for row in table])
        return {
            way: Menu(prices, means, probs, (prices - self._cost) * (table * probs).sum(axis=1))
            for way, probs in sent.items()
        }

"""Advice in plain words."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.arrays import Floats
from .advice import Decision
from .intervals import LEVEL, ContextFit, Estimate
from .labels import grade_name
from .prices import decimals_of, written
from .search import GRADE_PRICES, NO_GRADES, TRUE_GRADES

_SHARE_DECIMALS = 3
_DIFFERENCE, _SCORE = 0.05, 1.645 + 0.842  # A next test is sized to find this, four times in five, at 90%.


class Words:
    """`names` has the labels of the qualities 0, 1 and so on, if they have any."""

    def __init__(self, decision: Decision, fit: ContextFit, cost: float, names: Sequence[str]) -> None:
        self._decision, self._advice, self._fit = decision, decision.advice, fit
        self._cost, self._names = cost, names
        self._is_dated = bool(fit.rows.day.any())
        size = abs(self._advice.profit.value) or 1.0
        self._money_decimals = max(0, 2 - math.floor(math.log10(size)))  # Three digits of the profit.
        self._price_decimals = decimals_of(fit.support.usual_prices) or 0

    def __str__(self) -> str:
        parts = self._recommendation(), self._certainty(), self._next_test(), self._alternatives()
        return "\n".join(itertools.chain(*parts, (f"  Note: {note}" for note in self._fit.notes)))

    def _recommendation(self) -> Iterator[str]:
        advice, heading = self._advice, "Recommended offer"
        by_grade, gain = advice.alternatives.get(GRADE_PRICES), self._decision.grade_prices_gain
        if by_grade and gain:
            yield f"Recommended: show the true grades, and price each: {self._grade_prices()}."
            yield from self._earnings(by_grade, gain)
            heading = "At one price for all"
        yield f"{heading}: ask the price {self._price(advice.offer.price)}."
        yield from self._labels()
        yield from self._earnings(advice.profit, advice.gain)

    def _earnings(self, profit: Estimate, gain: Estimate) -> Iterator[str]:
        after = f", after a cost of {written(self._cost)} a sale" if self._cost else ""
        yield f"  It earns {self._money(profit.value)} a visitor{after} {self._interval(profit)}."
        if profit.extrapolated:
            yield "  This is extrapolated: the log lacks such prices or qualities. Try it on a few first."
        source = " (the latest)" if self._is_dated else " (assumed)"
        source *= not self._decision.is_current_given
        today = f"today's price, {self._price(self._advice.current)}{source},"
        if self._decision.is_priced_by_grade:
            today = f"today's price for each grade{source}"
        if gain == (0, 0, 0, False):
            yield f"  That is {today.removesuffix(',')}, so keep it."
            return
        before = profit.value - gain.value
        share = (
            f", or {round(100 * gain.value / before, 1) + 0.0:+.1f}%"
            if before > 0.1 * abs(profit.value)
            else ""
        )
        yield f"  The gain over {today} is {self._money(gain.value)} a visitor {self._interval(gain)}{share}."
        if gain.extrapolated and not profit.extrapolated:
            yield "  The gain is extrapolated, as the log does not cover today's price."
        elif gain.low <= 0 <= gain.high:
            yield "  The log cannot tell that gain from none, so there is no clear case for a change."

    def _certainty(self) -> Iterator[str]:
        advice, (lowest, highest) = self._advice, self._fit.support.price_range
        (low, high), prices, best = advice.near_best, advice.curve.prices, advice.offer.price
        between = f"from {self._price(low)} to {self._price(high)}"
        if prices.size == 1:
            yield "  The log supports no other price that is allowed."
            return
        if (low <= lowest and highest <= high) or (low, high) == (prices[0], prices[-1]):
            yield f"  The test shows nothing about the price: it cannot tell those {between} apart."
            return
        if low < high:
            yield f"  The log cannot tell the prices {between} from the best."
        else:
            yield "  It earns clearly more than the other prices to choose from."
        if best == highest and advice.next_test[-1] > best:
            yield "  The price is at the top edge of the log's range, and a higher one may earn more."
        elif best == lowest and advice.next_test[0] < best:
            yield "  The price is at the bottom edge of the log's range, and a lower one may earn more."

    def _next_test(self) -> Iterator[str]:
        advice = self._advice
        if len(advice.next_test) > 1:
            line = f"  Test next, side by side: {_listed([self._price(each) for each in advice.next_test])}."
            if advice.profit.value > 0 and self._fit.rows.sales.any():
                chance = advice.profit.value / (advice.offer.price - self._cost)
                visitors = max(2 * (_SCORE / _DIFFERENCE) ** 2 * (1 - chance) / chance, 100)
                visitors = float(f"{visitors:.2g}")
                line += f" About {visitors:,.0f} visitors each would show a {_DIFFERENCE:.0%} difference."
            yield line

    def _labels(self) -> Iterator[str]:
        if not self._advice.labels:
            return
        if self._decision.way == NO_GRADES:
            yield "  Show no grades: the log does not show labels to earn more."
        elif self._decision.way == TRUE_GRADES:
            yield "  Show the true grades: the log does not show other labels to earn more."
        else:
            for label, shares in self._advice.labels.items():
                given = np.array(list(shares.values()))
                held = given * self._decision.grades.probs
                yield f'  Put the label "{label}" on {self._given(given)}.'
                yield f"    Publish that it is {self._held(held / held.sum())}."

    def _given(self, shares: Floats) -> str:
        """Neighbouring grades with the same share are named together."""
        parts = []
        for share, run in itertools.groupby(enumerate(shares.round(_SHARE_DECIMALS)), lambda pair: pair[1]):
            if share:
                grades = self._grades([place for place, _ in run])
                parts.append(f"all of {grades}" if share == 1 else f"a random {share:.1%} of {grades}")
        return _listed(parts or ["next to none"])

    def _held(self, shares: Floats) -> str:
        places = np.flatnonzero(shares.round(_SHARE_DECIMALS))
        runs = np.array_split(places, min(places.size, 5))
        return _listed(
            [f"{shares[run].sum():.1%} {self._grades(run.tolist())}".replace(".0%", "%") for run in runs]
        )

    def _grades(self, places: list[int]) -> str:
        grades = self._decision.grades
        ends = dict.fromkeys(
            grade_name(grades.values[places[end]], self._names, grades.support()) for end in (0, -1)
        )
        return ("" if self._names else "grade " if len(ends) == 1 else "grades ") + " to ".join(ends)

    def _alternatives(self) -> Iterator[str]:
        for way, profit in self._advice.alternatives.items():
            at = (
                self._grade_prices()
                if way == GRADE_PRICES
                else self._price(self._decision.alternative_prices[way])
            )
            flag = ", extrapolated" * profit.extrapolated
            earned = f"{self._money(profit.value)} a visitor {self._interval(profit)}"
            yield f"  With {way} ({at}): {earned}{flag}."

    def _grade_prices(self) -> str:
        support, parts = self._decision.grades.support(), []
        for grade, price in self._advice.grade_prices.items():
            name = grade if isinstance(grade, str) else f"grade {grade_name(grade, (), support)}"
            parts.append(f"{name} at {self._price(price)}")
        return ", ".join(parts)

    def _price(self, price: float) -> str:
        return written(price, self._price_decimals)

    def _money(self, amount: float) -> str:
        return f"{round(amount, self._money_decimals) + 0.0:.{self._money_decimals}f}"

    def _interval(self, estimate: Estimate) -> str:
        return f"({LEVEL:.0%} interval {self._money(estimate.low)} to {self._money(estimate.high)})"


def _listed(parts: list[str]) -> str:
    return " and ".join([", ".join(parts[:-1]), parts[-1]]) if len(parts) > 1 else parts[0]

"""A decision on a price test: what to ask, what that gains, how sure it is, and what to test next."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._model.distributions import Finite
from ..._model.offer import Offer
from .contexts import shares_shown
from .intervals import LEVEL, Bounded, ContextFit, Estimate
from .labels import Grade, grade_keys, labels_of_offer
from .prices import Allowed
from .rows import Rows
from .search import GRADE_PRICES, LABELS, Search

_TIE = 0.002  # Margins that differ by less than this share are the same.
_SAME_MEAN = 0.05  # Of the range of qualities.
_STRIDE = 0.1  # The next test's prices are at least this share apart. Nearer ones take too many visitors.


class ProfitCurve(NamedTuple):
    """At each price, the margin of the recommended way to advertise, and its interval."""

    prices: Floats
    value: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Advice:
    """What `DemandFit.advice` returns. Print it to read it in words.

    Each `Estimate` is a margin for each visitor, after the cost, with a 90% interval.

    Attributes:
        offer: What `best_offer` gives: the best at one price.
        profit: What it earns.
        near_best: The lowest and the highest price that the log cannot tell from the best.
        current: Today's price.
        gain: Of the offer over today's price, with the qualities shown as in the log.
        next_test: The prices to try next. They leave the log's range if the best one is at its edge.
        labels: With qualities, each label to print, and the share of each true grade that gets it.
        alternatives: With qualities, what "no grades", "true grades at one price" and "a price for each
            grade" earn, each at its best prices.
        grade_prices: With qualities, the best price for each true grade.
        curve: The arrays `prices`, `value`, `low` and `high`: the profit at each allowed price.
        words: What the command prints, and `str` gives.

    Example:
        >>> import persuasion_gym as pg
        >>> test = {"price": [39, 59], "seen": [200_000, 100_000], "sold": [3980, 1550]}
        >>> advice = pg.fit_demand(pg.read_sales(test, purchased="sold", visitors="seen")).advice()
        >>> advice.offer.price, advice.current, advice.gain.low > 0, max(advice.next_test) > 59
        (59.0, 39.0, True, True)
    """

    offer: Offer
    profit: Estimate
    near_best: tuple[float, float]
    current: float
    gain: Estimate
    next_test: tuple[float, ...]
    labels: dict[str, dict[Grade, float]]
    alternatives: dict[str, Estimate]
    grade_prices: dict[Grade, float]
    curve: ProfitCurve = field(repr=False, compare=False)
    words: str = field(default="", repr=False)

    def __str__(self) -> str:
        return self.words


class Decision(NamedTuple):
    """The advice, and what else its words need."""

    advice: Advice
    grades: Finite
    way: str
    alternative_prices: dict[str, float]
    grade_prices_gain: Estimate | None  # Over today, if a price for each grade is recommended.
    is_priced_by_grade: bool  # Today.
    is_current_given: bool


def decide(
    fit: ContextFit, search: Search, reach: Allowed, cost: float, current: float | None, names: Sequence[str]
) -> Decision:
    """`reach` has the prices that a next test may try."""
    offer, menu = search.best_offer(), search.menus[search.way]
    best = fit.margins([offer], cost)
    curve = fit.margins([menu.offer(at) for at in range(menu.prices.size)], cost)
    lead = np.quantile(curve.value[:, [menu.margins.argmax()]] - curve.value, (1 - LEVEL) / 2, axis=0)
    near = search.prices[(lead <= _TIE * abs(best.value.mean())) & (search.prices >= min(cost, offer.price))]
    near_best = float(near[0]), float(near[-1])

    shown = _shown_today(fit, search.grades)
    today = np.full(shown.values.size, _current_price(fit.rows) if current is None else current)
    is_priced_by_grade = current is None and bool(fit.support.is_outside(today, shown.values).any())
    is_current_given, current = current is not None, float(today[0])
    if is_priced_by_grade:
        own = [fit.rows.mean == mean for mean in shown.values]
        today = np.array([_current_price(fit.rows.where(each)) if each.any() else current for each in own])
    baseline = fit.summed(today, shown.values, shown.probs, cost, [0])

    grades = fit.prior if isinstance(fit.prior, Finite) else search.grades
    simpler = {way: each.best for way, each in search.menus.items() if way != LABELS and fit.has_grades}
    alternatives = {way: fit.margins([each], cost).estimate() for way, each in simpler.items()}
    labels, grade_prices, by_grade_gain = {}, {}, None
    if fit.has_grades:
        prices, is_better = search.grade_prices()
        by_grade = fit.summed(prices, search.grades.values, search.grades.probs, cost, [0])
        alternatives[GRADE_PRICES] = by_grade.estimate()
        if is_better or (best.extrapolated.any() and not by_grade.extrapolated.any() and is_priced_by_grade):
            by_grade_gain = _gain(by_grade, baseline)
        grade_prices = dict(zip(grade_keys(search.grades, names), prices.tolist(), strict=True))
        labels = labels_of_offer(grades, offer, names)
    advice = Advice(
        offer,
        best.estimate(),
        near_best,
        current,
        _gain(best, baseline),
        next_test(offer.price, near_best, fit.support.price_range, reach),
        labels,
        alternatives,
        grade_prices,
        ProfitCurve(search.prices, *curve.summary(LEVEL)[:3]),
    )
    prices_of = {way: each.price for way, each in simpler.items()}
    return Decision(
        advice,
        grades,
        search.way,
        prices_of,
        by_grade_gain,
        is_priced_by_grade,
        is_current_given,
    )


def _gain(better: Bounded, baseline: Bounded) -> Estimate:
    if np.allclose(better.value, baseline.value, rtol=1e-9, atol=0):
        return Estimate(0.0, 0.0, 0.0, False)
    return better.minus(baseline).estimate()


def _shown_today(fit: ContextFit, grades: Finite) -> Finite:
    """The log's announced means if the prior could give them, and else the prior's true grades."""
    shown, span = shares_shown(fit.rows), np.ptp(fit.prior.support())
    is_announced = not np.array_equal(shown.values, fit.prior.atoms()[0])
    if is_announced and abs(shown.mean() - fit.prior.mean()) <= _SAME_MEAN * span and fit.has_grades:
        return shown
    return fit.prior if fit.has_grades and isinstance(fit.prior, Finite) else grades


def _current_price(rows: Rows) -> float:
    """The most visited on the last day. Of several with as many visitors, the middle one."""
    rows = rows.where(rows.day == rows.day.max()).by_price()
    tied = rows.price[rows.visitors == rows.visitors.max()]
    return float(tied[(tied.size - 1) // 2])


def next_test(
    best: float, near_best: tuple[float, float], tried: tuple[float, float], reach: Allowed
) -> tuple[float, ...]:
    """The best price, and two more: towards the side on which the log leaves it open, or else one on each."""
    is_open_below, is_open_above = near_best[0] <= tried[0], near_best[1] >= tried[1]
    below = min(max(near_best[0], tried[0]) * (1 - _STRIDE * is_open_below), best * (1 - _STRIDE))
    above = max(min(near_best[1], tried[1]) * (1 + _STRIDE * is_open_above), best * (1 + _STRIDE))
    lower, higher = _beyond(best, below, reach), _beyond(best, above, reach)
    if higher and (not lower or (best >= tried[1] and not is_open_below)):
        lower = _beyond(higher[0], higher[0] * (1 + _STRIDE), reach) if best >= tried[1] else []
    elif lower and best <= tried[0] and not is_open_above:
        higher = _beyond(lower[0], lower[0] * (1 - _STRIDE), reach)
    control = [] if tried[0] <= best <= tried[1] else reach.nearest(np.clip([best], *tried)).tolist()
    return tuple(sorted({best, *lower, *higher, *control}))


def _beyond(start: float, target: float, reach: Allowed) -> list[float]:
    """The allowed price nearest to `target` on its side of `start`, if there is one."""
    gap = 1e-7 * start
    side = (
        reach._replace(low=max(reach.low, start + gap))
        if target > start
        else reach._replace(high=min(reach.high, start - gap))
    )
    if side.listed is not None:
        return side.nearest(np.array([target])).tolist()
    return side.ending.nearest(np.array([target]), side.low, side.high).tolist()

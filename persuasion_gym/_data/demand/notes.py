"""Sentences on what a log lacks, on what was left out of the fit, and on signs that an assumption fails."""

from collections.abc import Iterator, Sequence

import numpy as np

from .contexts import Context
from .prices import written
from .rows import Rows, ranks, totals

_STRAYS_NAMED = 3
# Qualities look announced if they depend on the offer this strongly (Cramér's V²), while the offer explains
# less than this share of their variance. Set by hand.
_DEPENDENCE, _EXPLAINED = 0.15, 0.05
_MOST_GRADES = 12


def what_is_missing(rows: Rows) -> str | None:
    """The end of a sentence that starts "The log has", if it lacks what a fit needs."""
    if np.ptp(rows.price) == 0:
        price = written(rows.price[0])
        return f"only one price, {price}, so it cannot tell how sales depend on the price; try other prices"
    if not rows.sales.any():
        return "no sale, so it cannot tell what anyone would pay; try lower prices"
    if (rows.sales == rows.visitors).all():
        return (
            "no refusal, so it cannot tell where buyers stop; "
            "log the visitors who do not buy, or try higher prices"
        )
    return None


def notes_on(context: Context, days: Sequence[str], is_off_curve: bool) -> Iterator[str]:
    rows, qualities = context.rows, np.unique(context.rows.mean).size
    log = "The log" if context.label is None else f"The context {context.label!r}"
    if context.strays.price.size:
        yield f"{log} has {strays_in_words(context.strays)}."
    if context.since is not None:
        day = days[context.since]
        yield (
            f"{log} shows a change in demand about {'' if '-' in day[1:] else 'day '}{day}. "
            "The fit and the advice are for the demand since then."
        )
    if missing := what_is_missing(rows):
        yield f"{log} has {missing}."
    if qualities == 1 and np.ptp(context.prior.support()) > 0:
        yield f"{log} shows every visitor the same quality, so it cannot tell what advertising does."
    if qualities == 2:
        yield f"{log} shows only two qualities, so it cannot tell how buyers treat one between them."
    if not context.is_prior_given and looks_announced(rows):
        yield f"{log} {ANNOUNCED}"
    of_price, of_quality = rows.linear_effects()
    if not missing and qualities > 1 and of_quality <= 0:
        yield f"{log} has sales that do not rise with the quality shown. The fit assumes they never fall."
    if not missing and of_price >= 0:
        yield f"{log} has sales that do not fall with the price. If prices followed demand, advice is biased."
    if days and _ran_in_turn(rows):
        yield f"{log} has its prices one after another, so a shift in demand may pass for their effect."
    if is_off_curve:
        yield (
            f"{log} misses every demand curve by more than chance explains, so the intervals are wider. "
            "If its prices ran on different days, name the column of days."
        )


ANNOUNCED = (
    "seems to show announced means, and not true qualities. If so, give the true shares as prior=; "
    "without it, the means are taken for the qualities."
)


def _ran_in_turn(rows: Rows) -> bool:
    """Whether there are several prices, no two on one day, and none that came back."""
    prices = rows.price[np.lexsort([rows.price, rows.day])]
    is_one_a_day = (
        np.unique(ranks(rows.day) * prices.size + ranks(rows.price)).size == np.unique(rows.day).size
    )
    return bool(is_one_a_day and 0 < np.count_nonzero(np.diff(prices)) == np.unique(prices).size - 1)


def strays_in_words(strays: Rows) -> str:
    named = [
        f"{written(price)} ({visitors:,.0f} visitor{'' if visitors == 1 else 's'}, {sales:,.0f} sold)"
        for _, price, _, visitors, sales in zip(*strays.where(slice(_STRAYS_NAMED)), strict=True)
    ]
    more = f" and {strays.price.size - _STRAYS_NAMED:,} more" * (strays.price.size > _STRAYS_NAMED)
    return f"rows too thin or too odd to support a price, which were left out: at {', '.join(named)}{more}"


def looks_announced(rows: Rows) -> bool:
    """Posterior means change from offer to offer and keep their average, or are few and yet not round."""
    offer, shown = ranks(rows.day * rows.price.size + ranks(rows.price)), ranks(rows.mean)
    offers, values, visitors = offer.max() + 1, shown.max() + 1, rows.visitors.sum()
    if 1 < values <= _MOST_GRADES:
        is_round = np.abs(rows.mean - rows.mean.round(2)) < 1e-6 * np.abs(rows.mean).max()
        is_third = np.abs(6 * rows.mean - (6 * rows.mean).round()) < 1e-2  # As averages of a few ratings are.
        if (~is_round & ~is_third).any() and np.ptp(rows.mean) > 0.5:
            return True
    if min(offers, values) < 2:
        return False
    at_offer, at_value = totals(offer, rows.visitors), totals(shown, rows.visitors)
    chi_squared = visitors * ((rows.visitors**2 / at_offer[offer] / at_value[shown]).sum() - 1)
    dependence = (chi_squared - (offers - 1) * (values - 1)) / visitors / (min(offers, values) - 1)
    centred = rows.mean - np.average(rows.mean, weights=rows.visitors)
    explained = (totals(offer, rows.visitors * centred) ** 2 / at_offer).sum() / (rows.visitors @ centred**2)
    return bool(dependence > _DEPENDENCE and explained < _EXPLAINED)

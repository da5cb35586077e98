"""What a log can and cannot tell, judged without the model."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._model.distributions import Distribution
from ..logged_counts import Counts

_MOST_VISITORS = 10**6  # No family of curves is right to the precision that more would claim.
# A gap is wide if it is more than this share of the logged range. Five even prices, or three qualities that
# are not far from even, have none.
_WIDE_PRICE_GAP, _WIDE_QUALITY_GAP = 0.3, 0.75
_NEAR = 0.02  # Of a gap. A value so near to its end is not inside it. Chosen by hand.
_ROUNDING = 1e-9
_NOTED_MISFIT = 0.03  # About three points of a share near a half. Chosen by hand.
_CONTEXTS_NOTED = 10  # More would bury the other notes.


class Logged(NamedTuple):
    """The distinct prices and qualities of one context, in order, and its number of visitors."""

    prices: Floats
    means: Floats
    visitors: float

    def brackets(self, prices: Floats, means: Floats) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """For each offer, the prices and means of one that sells no more, and of one that sells no less.

        Both are the offer itself, unless it is extrapolated. Then they are the nearest logged, or infinite.
        """
        cheaper, dearer = _neighbours(self.prices, prices, _WIDE_PRICE_GAP)
        worse, better = _neighbours(self.means, means, _WIDE_QUALITY_GAP)
        return (dearer, worse), (cheaper, better)


def logged_in(counts: Counts, context: int) -> Logged:
    own = counts.context == context
    return Logged(
        np.unique(counts.price[own]), np.unique(counts.mean[own]), counts.visitors[own].sum(dtype=float)
    )


def _neighbours(logged: Floats, values: Floats, wide: float) -> tuple[Floats, Floats]:
    ends, span = np.concatenate([[-np.inf], logged, [np.inf]]), np.ptp(logged) if logged.size else 0.0
    above = np.searchsorted(ends, values)
    low, high = ends[above - 1], ends[above]
    slack = np.where(np.isfinite(high - low), _NEAR * (high - low), _ROUNDING * np.abs(logged).max(initial=0))
    is_far = (high - low > wide * span) & (np.minimum(values - low, high - values) > slack)
    return np.where(is_far, low, values), np.where(is_far, high, values)


def effective_visitors(visitors: float) -> float:
    """About as many, but never more than a limit. The likelihood is tempered to this weight."""
    return visitors / (1 + visitors / _MOST_VISITORS)


def linear_effects(counts: Counts) -> tuple[float, float]:
    """Of the ranges of price and of quality on the chance of a sale, by least squares within contexts."""
    totals = np.maximum(np.bincount(counts.context, counts.visitors), 1)
    columns = []
    for column in counts.price, counts.mean, counts.sales / counts.visitors:
        means = np.bincount(counts.context, column * counts.visitors) / totals
        columns.append((column - means[counts.context]) * np.sqrt(counts.visitors))
    offers = np.c_[columns[0] / np.ptp(counts.price), columns[1] / (np.ptp(counts.mean) or np.inf)]
    of_price, of_quality = np.linalg.lstsq(offers, columns[2], rcond=_ROUNDING)[0]
    return float(of_price), float(of_quality)


def what_is_missing(price: Floats, visitors: Ints, sales: Ints) -> str | None:
    """The end of a sentence that starts "The log has", if it lacks what a fit needs."""
    if price.size == 0:
        return "no visitor"
    if np.ptp(price) == 0:
        return (
            f"only one price, {price[0]:g}, so it cannot tell how sales depend on the price; try other prices"
        )
    if not sales.any():
        return "no sale, so it cannot tell what anyone would pay; try lower prices"
    if (sales == visitors).all():
        return (
            "no refusal, so it cannot tell where buyers stop; "
            "log the visitors who do not buy, or try higher prices"
        )
    return None


def notes_on(counts: Counts, contexts: Sequence[str], prior: Distribution, misfit: float) -> Iterator[str]:
    """Sentences on what the log lacks, and on signs that an assumption fails, such as a large `misfit`."""
    lacking = []
    for number, label in enumerate(contexts):
        own = counts.context == number
        if missing := what_is_missing(counts.price[own], counts.visitors[own], counts.sales[own]):
            lacking.append(f"The context {label!r} has {missing}.")
    yield from lacking[:_CONTEXTS_NOTED]
    if more := lacking[_CONTEXTS_NOTED:]:
        yield f"Contexts that also lack a second price, a sale or a refusal: {len(more):,}."
    of_price, of_quality = linear_effects(counts)
    qualities = np.unique(counts.mean).size
    if qualities == 1 and np.ptp(prior.support()) > 0:
        yield "Every visitor was shown the same quality, so the fit takes advertising to have no effect."
    if qualities == 2:
        yield "The log shows only two qualities, so it cannot tell how buyers treat one between them."
    if qualities > 1 and of_quality <= 0:
        yield "Sales do not rise with the quality shown, though the fit assumes that they never fall with it."
    if of_price >= 0:
        yield "Sales do not fall as the price rises. If prices followed demand, the fit is biased."
    if misfit > _NOTED_MISFIT:
        yield "The fit misses the logged shares by more than chance explains, so its intervals were widened."

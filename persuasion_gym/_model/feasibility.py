"""Bayes-consistency: checking an offer, repairing it, and the advertising that delivers it."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Records
from .distributions import Distribution, Finite, as_prior, table_of
from .offer import Offer, as_offer
from .signals import arrange, is_consistent, make_signals, plan_swaps, quality_tolerance


class BayesConsistencyError(ValueError):
    """No advertising gives a buyer this distribution of posterior means."""


def is_feasible(prior: Distribution, offer: Offer) -> bool:
    signals = _arranged(prior, offer)
    return is_consistent(table_of(prior), signals, len(signals))


def check_consistency(prior: Distribution, offer: Offer) -> None:
    """Raise a `BayesConsistencyError` that says which condition fails, and by how much."""
    if is_feasible(prior, offer):
        return
    signals = _arranged(prior, offer)
    means, slack = signals["mean"], np.cumsum(signals["lack"])
    low, high = prior.support()
    tolerance = quality_tolerance(table_of(prior))
    outside = np.maximum(low - means, means - high)
    if outside.max() > tolerance:
        raise BayesConsistencyError(
            f"the posterior mean {means[outside.argmax()]:.10g} lies {outside.max():.3g} outside "
            f"the prior's range of qualities, [{low:.10g}, {high:.10g}]"
        )
    if abs(slack[-1]) > tolerance:
        raise BayesConsistencyError(
            f"the posterior means average {offer.means @ offer.probs:.10g}, "
            f"but the prior's mean is {prior.mean():.10g}: off by {abs(slack[-1]):.3g}"
        )
    worst = slack.argmin()
    share = signals["end"][worst]
    claimed = means[: worst + 1] @ signals["prob"][: worst + 1] / share
    raise BayesConsistencyError(
        f"the posterior means are more spread out than the prior: their lowest {100 * share:.6g}% average "
        f"{claimed:.10g}, but the lowest {100 * share:.6g}% of qualities average "
        f"{claimed - slack[worst] / share:.10g} (the partial sum falls short by {-slack[worst]:.3g})"
    )


def shrink_to_feasible(prior: Distribution, offer: Offer) -> Offer:
    """Centre the means on the prior's, and draw them together no more than feasibility needs."""
    if is_feasible(prior, offer):
        return offer
    table, centre = table_of(prior), prior.mean()
    low, high = prior.support()
    deviations = np.clip(offer.means, low, high)
    deviations -= deviations @ offer.probs
    order = np.argsort(deviations)
    ranks = np.cumsum(offer.probs[order])
    asked = -np.cumsum((offer.probs * deviations)[order])
    allowed = ranks * (centre - low) - np.interp(ranks, table["start"], table["area"])
    binding = asked > np.maximum(allowed, 0) + quality_tolerance(table) / 4
    scale = np.min(np.maximum(allowed[binding], 0) / asked[binding], initial=1.0)
    return Offer(offer.price, np.clip(centre + scale * deviations, low, high), offer.probs)


def signal_table(prior: Any, offer: Offer) -> Floats:
    """P(posterior mean | quality): a row for each of `prior.values`, a column for each of `offer.means`.

    This is the advertising that the environments use. Raises `BayesConsistencyError` if there is none.
    """
    prior, offer = as_prior(prior), as_offer(offer)
    if not isinstance(prior, Finite):
        raise ValueError("a signal table has a row for each quality, so it needs a finite prior")
    check_consistency(prior, offer)
    signals = _arranged(prior, offer)
    starts = table_of(prior)["start"][:-1, None]
    below = np.clip((signals["end"] - starts) / prior.probs[:, None], 0, 1)
    below[:, -1] = 1
    sent = np.diff(below, axis=1, prepend=0)
    for swap in signals[: plan_swaps(table_of(prior), signals, len(signals))]:
        pair = [swap["swap_low"], swap["swap_high"]]
        leaving = sent[:, pair] * np.minimum(swap["swap_mass"] / signals["prob"][pair], 1)
        sent[:, pair] += leaving[:, ::-1] - leaving
    table = np.zeros((len(sent), offer.means.size))
    table[:, signals["origin"]] = sent
    return table


def _arranged(prior: Distribution, offer: Offer) -> Records:
    signals = make_signals(offer.means.size)
    return signals[: arrange(table_of(prior), offer.means, offer.probs, signals.size, signals)]

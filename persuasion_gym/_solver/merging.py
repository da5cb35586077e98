"""Simplify an offer by merging signals, which is always feasible."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._model.offer import Offer

EQUAL_REVENUE = 1e-8  # Revenues this close, relatively, count as a tie.


def merge_signals(
    price: float,
    means: Floats,
    probs: Floats,
    sale_chance: Callable[[Any, Any], Floats],
    loss: float = EQUAL_REVENUE,
) -> Offer:
    """The offer with neighbours among the sorted `means` pooled, at a `loss` of that share of sales."""
    chances = sale_chance(price, means)
    allowance = loss * float(chances @ probs) / means.size
    kept: list[tuple[float, float, float]] = []
    for mean, prob, chance in zip(means.tolist(), probs.tolist(), chances.tolist(), strict=True):
        if kept:
            last_mean, last_prob, last_chance = kept[-1]
            total = last_prob + prob
            pooled = last_mean + (mean - last_mean) * prob / total
            # The chance never falls with the mean, so between two equal chances it is known.
            pooled_chance = chance if chance == last_chance else sale_chance(price, np.array([pooled])).item()
            if last_prob * last_chance + prob * chance - total * pooled_chance <= allowance:
                kept[-1] = pooled, total, pooled_chance
                continue
        kept.append((mean, prob, chance))
    return Offer(price, [mean for mean, _, _ in kept], [prob for _, prob, _ in kept])

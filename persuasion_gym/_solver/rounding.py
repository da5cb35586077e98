"""Procedure 2 of the paper: move an offer onto the lattice, losing at most 2ε under any demand."""

from collections.abc import Iterator

import numpy as np

from .._model.distributions import Finite, table_of
from .._model.offer import Offer
from .._model.scheme import Action, offer_of
from .._model.setting import Setting, as_played, tie_of
from .._model.signal_table import signal_table
from .._model.signals import quality_tolerance
from .._model.valuation import tie_means
from .lattice import as_epsilon, price_grid, type_grid

_NEGLIGIBLE = 1e-15


def round_offer(setting: Setting, offer: Action, epsilon: float) -> Offer:
    """A feasible offer on the paper's lattice that earns at most 2 * `epsilon` less, under any demand.

    Args:
        setting: A setting with a finite prior.
        offer: A feasible offer, with a price of at least 2 * `epsilon`.
        epsilon: The lattice's price step.

    Example:
        >>> import persuasion_gym as pg
        >>> pg.round_offer(pg.load_market("uniform").setting(1), pg.Offer(0.8, [0.5], [1]), epsilon=0.25)
        Offer(price=0.5, means=[0.5], probs=[1.0])
    """
    offer, epsilon, prior = offer_of(setting.prior, offer), as_epsilon(setting, epsilon), setting.prior
    if not isinstance(prior, Finite):
        raise ValueError("round_offer needs a finite prior, since the lattice is built on its qualities")
    if setting.true_valuation is not None:
        raise ValueError("round_offer rounds posterior means, so it needs values that are linear in quality")
    offer = as_played(setting, offer)
    if offer.price < 2 * epsilon - tie_of(setting):
        raise ValueError(
            f"price must be at least 2 * epsilon = {2 * epsilon:g} to round, not {offer.price:g}"
        )

    prices = price_grid(setting, epsilon)
    price = np.max(prices[prices <= offer.price - epsilon + tie_of(setting)], initial=prices[0])
    grid_means = np.sort(tie_means(setting.valuation, price, type_grid(setting, epsilon)))
    tolerance = quality_tolerance(table_of(prior)) / 1000
    rounded: dict[float, float] = {}
    for mean, prob, lower, upper in binary_signals(prior, offer):
        # Spread the mean to the grid's nearest on either side, but not past the qualities that it mixes.
        inner = grid_means[(grid_means > lower + tolerance) & (grid_means < upper - tolerance)]
        stops = np.concatenate([[lower], inner, [upper]])
        left, right = stops[stops <= mean + tolerance][-1], stops[stops >= mean - tolerance][0]
        rising = (mean - left) / (right - left) if right > left else 0.0
        for stop, share in ((left, 1 - rising), (right, rising)):
            rounded[stop] = rounded.get(stop, 0.0) + prob * share
    means = sorted(mean for mean, prob in rounded.items() if prob > _NEGLIGIBLE)
    return Offer(price, means, [rounded[mean] for mean in means])


def binary_signals(prior: Finite, offer: Offer) -> Iterator[tuple[float, float, float, float]]:
    """Lemma 3.2: the offer as signals (mean, probability, lower, upper) that mix at most two qualities."""
    qualities = prior.values
    joint = prior.probs[:, None] * signal_table(prior, offer)
    for mean, masses in zip(offer.means, joint.T, strict=True):
        present = list(np.flatnonzero(masses > _NEGLIGIBLE))
        while present and qualities[present[0]] < mean < qualities[present[-1]]:
            ends = [present[0], present[-1]]
            lower, upper = qualities[ends]
            shares = np.array([upper - mean, mean - lower]) / (upper - lower)
            possible = masses[ends] / shares
            yield mean, possible.min(), lower, upper
            masses[ends] = np.maximum(masses[ends] - possible.min() * shares, 0)
            present.remove(ends[possible.argmin()])
        for index in present:  # The quality at the mean itself, and rounding.
            yield qualities[index], masses[index], qualities[index], qualities[index]

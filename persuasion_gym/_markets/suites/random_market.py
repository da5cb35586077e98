"""Seeded random markets, for tuning a learner on some and judging it on others."""

from typing import Any

import numpy as np

from ..._base.validation import as_choice, as_whole
from ..._model.distributions import Finite, Mixture
from ..loading import load_market
from ..market import Market
from .kinds import KINDS, generate


def random_market(seed: int, kind: str | None = None) -> Any:
    """A seeded market or scenario to tune on. It is never one of a suite's.

    Args:
        seed: Any whole number.
        kind: The name of a generated suite, such as "browsers", for more of that kind. The four errors of
            "misspecified", the four families of "nonlinear" and the two rules of "memory" (patience first)
            take turns by the seed, as in their suites. Without a kind, a market has 2 to 6 qualities, 1 to 4
            segments of buyers (atoms, Beta bumps and uniform blocks) in [0, 1], and a random valuation.

    Example:
        >>> import persuasion_gym as pg
        >>> pg.random_market(7, kind="browsers") == pg.random_market(7, kind="browsers")
        True
    """
    seed = as_whole("seed", seed, least=0)
    if kind is not None:
        return load_market(generate(as_choice("kind", kind, KINDS), seed))
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 7))
    inner = np.linspace(0, 1, count)[1:-1] if rng.random() < 0.4 else rng.uniform(0.05, 0.95, count - 2)
    # Low qualities tend to be common, and low types too, which is when advertising pays.
    prior = Finite([0, *np.sort(inner), 1], rng.dirichlet(np.linspace(rng.uniform(1, 5), 1.2, count)))
    centres = np.sort(rng.beta(0.9, 1.1, int(rng.integers(1, 5))).clip(0.02, 0.98))
    weights = rng.dirichlet(np.linspace(rng.uniform(1.5, 5), 1.5, centres.size))
    types = Mixture([_segment(rng, centre) for centre in centres], weights)
    general = (rng.uniform(0, 0.2), rng.uniform(0.5, 1.5), rng.uniform(0.2, 1.5), rng.uniform(0, 1))
    valuations: list[Any] = ["additive", "multiplicative", general]
    return Market(prior, types, valuations[rng.choice(3, p=[0.5, 0.15, 0.35])])


def _segment(rng: np.random.Generator, centre: float) -> Any:
    from scipy import stats

    kind = rng.choice(["atom", "bump", "block"], p=[0.4, 0.45, 0.15])
    if kind == "atom":
        return Finite([centre], [1])
    if kind == "bump":
        concentration = np.exp(rng.uniform(np.log(4), np.log(120)))
        return stats.beta(0.5 + centre * concentration, 0.5 + (1 - centre) * concentration)
    reach = rng.uniform(0.03, 0.4)
    low, high = max(centre - reach, 0), min(centre + reach, 0.999)
    return stats.uniform(low, high - low)

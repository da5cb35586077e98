"""Seeded priors, markets and offers, awkward ones included."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import persuasion_gym as pg


def seeded_property(examples):
    """Run a test with `rng` seeded by Hypothesis, the same way every time."""
    rngs = st.integers(0, 2**32).map(np.random.default_rng)
    profile = settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    return lambda test: profile(given(rng=rngs)(test))


def random_prior(rng, awkward=True, most=7):
    count = int(rng.integers(1, most + 1))
    kind = rng.integers(5 if awkward else 2)
    values = np.linspace(0, 1, count) if kind in (0, 4) else np.sort(rng.random(count))
    probs = np.ones(count) if kind == 0 and rng.random() < 0.5 else rng.dirichlet(np.ones(count))
    if kind == 2 and count > 2:
        twin = rng.integers(count - 1)
        values[twin + 1] = values[twin] + 10.0 ** -rng.integers(5, 14)
    if kind >= 3:
        probs[rng.integers(count)] = 10.0 ** -rng.integers(6, 15)
    return pg.Finite(values, probs / probs.sum())


def random_valuation(rng):
    general = (rng.uniform(0, 0.3), rng.uniform(0.3, 3), rng.uniform(0, 2), rng.uniform(0, 1))
    return ["additive", "multiplicative", general][rng.integers(3)]


def random_finite_market(rng, awkward=True):
    count = int(rng.integers(1, 6))
    types = rng.integers(1, 11, count) / 10 if rng.random() < 0.4 else rng.random(count)
    return pg.Market(
        random_prior(rng, awkward), pg.Finite(types, rng.dirichlet(np.ones(count))), random_valuation(rng)
    )


def random_offer(rng, prior, price):
    """Feasible by construction: the posterior means of a random signalling scheme."""
    scheme = rng.dirichlet(np.full(rng.integers(1, 7), rng.choice([0.05, 1.0])), prior.values.size)
    joint = prior.probs[:, None] * scheme
    joint = joint[:, joint.sum(axis=0) > 1e-200]
    return pg.Offer(price, prior.values @ joint / joint.sum(axis=0), joint.sum(axis=0))


def rescaled(market, money, quality):
    """The same finite market with other units of money and of quality, and shifted qualities."""
    a, b, c, d = market.valuation
    prior = pg.Finite(quality * (market.prior.values + 3), market.prior.probs)
    types = pg.Finite(money * market.types.values, market.types.probs)
    valuation = (money * (a - 3 * c), b - 3 * d, money * c / quality, d / quality)
    return pg.Market(prior, types, valuation, money * market.max_price, (0, money))

import numpy as np
import pytest
from paper import best_advertising
from samples import random_prior, seeded_property
from scipy import stats

import persuasion_gym as pg


def check_against_highs(prior, means, payoffs):
    expected = best_advertising(prior.values, prior.probs, means, payoffs)
    value, probs = pg.persuade(prior, means, payoffs)
    pg.signal_table(prior, pg.Offer(0, means, probs))
    assert value == pytest.approx(probs @ payoffs)
    assert value == pytest.approx(expected, abs=1e-7)


@seeded_property(300)
def test_agrees_with_highs(rng):
    prior = random_prior(rng)
    extra = np.linspace(0, 1, 13) if rng.random() < 0.5 else rng.random(rng.integers(20))
    means = rng.permutation(np.concatenate([prior.values, extra]))
    # Payoffs that jump between near-equal means would test only the solvers' tolerances.
    levels = rng.integers(3, size=1001) if rng.random() < 0.5 else rng.normal(size=1001)
    levels = np.sort(levels) if rng.random() < 0.5 else levels
    check_against_highs(prior, means, levels[np.round(means * 999).astype(int)])


@seeded_property(150)
def test_means_need_not_include_the_qualities(rng):
    prior, means = random_prior(rng, awkward=False), rng.random(rng.integers(1, 9))
    payoffs = rng.normal(size=means.size)
    if best_advertising(prior.values, prior.probs, means, payoffs) is None:
        with pytest.raises(pg.BayesConsistencyError):
            pg.persuade(prior, means, payoffs)
    else:
        check_against_highs(prior, means, payoffs)


@pytest.mark.parametrize("seed", range(3))
def test_many_equally_spaced_qualities(seed):
    prior, means = pg.Finite(np.linspace(0, 1, 41), np.full(41, 1 / 41)), np.linspace(0, 1, 81)
    check_against_highs(prior, means, np.sort(np.random.default_rng(seed).integers(6, size=81)))


def test_prosecutor_convicts_twice_the_guilty():
    value, probs = pg.persuade(pg.Finite([0, 1], [0.7, 0.3]), [0, 0.5, 1], [0, 1, 1])
    assert value == pytest.approx(0.6)
    assert probs == pytest.approx([0.4, 0.6, 0])


def test_continuous_prior():
    # The top half of a uniform prior has mean 3/4.
    value, _ = pg.persuade(stats.uniform(), [0.1, 0.25, 0.75], [0, 0, 1])
    assert value == pytest.approx(0.5, abs=1e-6)


def test_unequal_lengths_are_refused():
    with pytest.raises(ValueError, match="same length"):
        pg.persuade(pg.Finite([0, 1], [0.5, 0.5]), [0, 1], [1])

import numpy as np
import pytest
from paper import best_advertising
from samples import random_offer, random_prior, seeded_property
from scipy import stats

import persuasion_gym as pg
from persuasion_gym._model.feasibility import is_feasible, shrink_to_feasible

THIRDS = pg.Market(pg.Finite([0, 0.5, 1], [1 / 3] * 3), stats.uniform())


@pytest.mark.parametrize(
    ("means", "probs", "message"),
    [
        ([0, 1], [0.5, 0.5], r"more spread out.*lowest 50%.*short by 0\.0833"),
        ([0.6], [1], r"average 0\.6.*mean is 0\.5: off by 0\.1"),
        ([-0.25, 0.75], [0.25, 0.75], r"-0\.25 lies 0\.25 outside"),
        ([0.5 + 3e-9], [1], "off by 3e-09"),
    ],
)
def test_error_names_the_condition_and_the_amount(means, probs, message):
    with pytest.raises(pg.BayesConsistencyError, match=message):
        THIRDS.check(pg.Offer(1, means, probs))


def test_order_repeats_unused_means_and_rounding_are_fine():
    offer = pg.Offer(0.75, [1, 0.5 + 1e-9, 7, 0, 0.5], [0.25, 0.25, 0, 0.25, 0.25])
    assert THIRDS.revenue(offer) == pytest.approx(0.75 * (0.25 + 0.5 * 0.75 + 0.25 * 0.25))


@pytest.mark.parametrize("price", [-0.01, 2.01])
def test_price_out_of_range(price):
    with pytest.raises(ValueError, match="price must be between 0 and max_price 2"):
        THIRDS.check(pg.Offer(price, [0.5], [1]))


@seeded_property(150)
def test_feasible_exactly_when_highs_finds_advertising(rng):
    prior = random_prior(rng, awkward=False)
    offer = random_offer(rng, prior, 0)
    means = prior.mean() + rng.uniform(0.8, 2) * (offer.means - prior.mean())
    # Were the means feasible, no convex payoff could earn more on them than on the qualities.
    convex_excess = max(
        offer.probs @ np.maximum(kink - means, 0) - prior.probs @ np.maximum(kink - prior.values, 0)
        for kink in prior.values
    )
    feasible = is_feasible(prior, pg.Offer(0, means, offer.probs))
    if convex_excess > 1e-8:
        assert not feasible
    elif convex_excess < 1e-14 and prior.values[0] <= means.min() <= means.max() <= prior.values[-1]:
        assert feasible
        assert best_advertising(prior.values, prior.probs, means, np.zeros(means.size)) is not None


@seeded_property(300)
def test_signal_table_delivers_the_offer(rng):
    prior = random_prior(rng)
    offer = random_offer(rng, prior, 0)
    table = pg.signal_table(prior, offer)
    joint = prior.probs[:, None] * table
    assert table.min() >= 0
    assert table.sum(axis=1) == pytest.approx(1)
    assert joint.sum(axis=0) == pytest.approx(offer.probs, abs=1e-12)
    assert prior.values @ joint == pytest.approx(offer.means * offer.probs, abs=1e-12)


def test_signal_table_by_hand():
    table = pg.signal_table(pg.Finite([0, 1], [0.75, 0.25]), pg.Offer(0.7, [0.5, 0], [0.5, 0.5]))
    assert table == pytest.approx(np.array([[1 / 3, 2 / 3], [1, 0]]))


@pytest.mark.parametrize("shapes", [(0.5, 1.5), (1, 1), (0.2, 0.6), (40, 9)])
@pytest.mark.parametrize("cut", [0.03, 0.5, 0.9])
def test_continuous_priors_are_checked_to_the_tolerance(shapes, cut):
    a, b = shapes
    market, mean = pg.Market(stats.beta(a, b), stats.uniform()), a / (a + b)
    below = mean * stats.beta(a + 1, b).cdf(stats.beta(a, b).ppf(cut))

    def stretched(by):
        return pg.Offer(1, [(below - by) / cut, (mean - below + by) / (1 - cut)], [cut, 1 - cut])

    market.check(stretched(0))
    with pytest.raises(pg.BayesConsistencyError):
        market.check(stretched(2e-9))


def test_prior_that_mixes_an_atom_with_a_density():
    market = pg.Market(pg.Mixture([pg.Finite([0.5], [1]), stats.uniform()], [0.5, 0.5]), stats.uniform())
    market.check(pg.Offer(1, [0.25, 0.5, 0.75], [0.25, 0.5, 0.25]))
    with pytest.raises(pg.BayesConsistencyError):
        market.check(pg.Offer(1, [0.25, 0.75], [0.5, 0.5]))
    with pytest.raises(ValueError, match="finite prior"):
        pg.signal_table(market.prior, pg.Offer(1, [0.5], [1]))


@seeded_property(200)
def test_shrinking_makes_any_offer_feasible(rng):
    prior, count = random_prior(rng), rng.integers(1, 6)
    offer = pg.Offer(1, rng.uniform(-1, 2, count), rng.dirichlet(np.full(count, 0.3)))
    assert is_feasible(prior, shrink_to_feasible(prior, offer))


def test_shrinking_goes_no_further_than_needed():
    shrunk = shrink_to_feasible(THIRDS.prior, pg.Offer(1, [0, 1], [0.5, 0.5]))
    assert shrunk.means == pytest.approx([1 / 6, 5 / 6])

import gymnasium
import numpy as np
import pytest
from samples import random_finite_market, random_offer, seeded_property

import persuasion_gym as pg
from persuasion_gym._model.feasibility import is_feasible
from persuasion_gym._model.setting import as_played


@pytest.mark.parametrize("name", pg.market_names())
def test_silence_in_float32_is_silence(name):
    market = pg.load_market(name)
    best, mean = market.optimum("none"), np.float32([market.prior.mean()])
    env = pg.RecordRegret(gymnasium.make("PersuasionPricing-v0", market=market))
    env.reset(seed=0)
    assert env.step((best.offer.price, mean, np.float32([1])))[4]["posterior_mean"] == pytest.approx(
        market.prior.mean(), abs=1e-9
    )
    assert market.optimum().revenue - env.regret == pytest.approx(best.revenue, rel=1e-7)


def test_a_mean_that_was_rounded_up_gains_nothing():
    market, mean = pg.load_market("collectors"), np.float32(0.2)
    assert float(mean) - 0.2 > 2e-9  # More than a tie allows.
    assert market.revenue(pg.Offer(float(mean), [mean], [1])) == pytest.approx(0.2 / 6)


@pytest.mark.parametrize("name", ["collectors", "off-grid", "five-grades"])
def test_full_information_with_float32_probabilities_keeps_its_ties(name):
    market = pg.load_market(name)
    best = market.optimum("full")
    offer = pg.Offer(best.offer.price, best.offer.means, np.float32(best.offer.probs))
    assert market.revenue(offer) == pytest.approx(best.revenue)
    assert pg.signal_table(market.prior, offer) == pytest.approx(np.eye(offer.means.size))


@seeded_property(150)
def test_any_offer_in_float32_is_played_as_a_feasible_one_beside_it(rng):
    market = random_finite_market(rng, awkward=False)
    exact = (
        market.optimum().offer if rng.random() < 0.3 else random_offer(rng, market.prior, market.max_price)
    )
    single = pg.Offer(np.float32(exact.price), np.float32(exact.means), np.float32(exact.probs))
    played = as_played(market.setting(1), single)
    assert is_feasible(market.prior, played)
    assert played.means == pytest.approx(exact.means, abs=1e-6)
    assert market.revenue(single) <= market.optimum().upper_bound


@pytest.mark.parametrize("mean", [0.2 + 1e-8, np.float32(0.20001)])
def test_other_errors_are_still_refused(mean):
    with pytest.raises(pg.BayesConsistencyError):
        pg.load_market("collectors").check(pg.Offer(1, [mean], [1]))

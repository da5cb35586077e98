"""Each step of docs/proof.md, numerically."""

import math

import gymnasium
import numpy as np
import paper
import pytest
from samples import random_finite_market, seeded_property
from scipy import optimize, special, stats

import persuasion_gym as pg
from persuasion_agents._shared.bounds import kl_bound
from persuasion_agents._shared.window_bounds import count_windows


def kl(rate, chance):
    return special.rel_entr(rate, chance) + (1 - rate) * (np.log1p(-rate) - np.log1p(-chance))


@seeded_property(300)
def test_a_bound_is_the_root_of_the_divergence_and_within_pinskers(rng):
    rate, divergence = rng.choice([0, rng.random(), 10 ** -rng.uniform(0, 6)]), 10 ** rng.uniform(-8, 1.5)
    found, top = kl_bound(rate, divergence), 1 - 1e-15
    root = (
        1
        if kl(rate, top) < divergence
        else optimize.brentq(lambda u: kl(rate, u) - divergence, rate, top, xtol=1e-18)
    )
    assert root * (1 - 1e-9) <= found <= root * (1 + 1e-6)
    assert found <= rate + math.sqrt(divergence / 2) + 1e-15


@pytest.mark.parametrize("points", [1, 2, 3, 64, 65, 1000])
def test_the_windows_are_no_more_than_counted(points):
    windows = {(max(end + 1 - 2**power, 0), end) for end in range(points) for power in range(12)}
    assert points <= len(windows) <= count_windows(points)


@seeded_property(60)
def test_steps_1_and_2_a_bound_fails_no_more_often_than_its_level_says(rng):
    demand, tries, level = rng.uniform(0.01, 0.99), int(rng.integers(1, 60)), rng.uniform(0.5, 6)
    rates = np.arange(tries + 1) / tries
    # The chance of each number of sales, if a seller picks the type of each try from the sales so far.
    chances = np.eye(tries + 1)[0]
    for _ in range(tries):
        sold = chances * np.where(rng.random(tries + 1) < 0.8, demand, rng.uniform(demand, 1, tries + 1))
        chances += np.roll(sold, 1) - sold
    too_low = np.array([kl_bound(rate, level / tries) < demand for rate in rates])
    assert chances[too_low].sum() <= math.exp(-level)
    lucky = rates > demand + math.sqrt(level / 2 / tries)
    assert stats.binom.pmf(np.arange(tries + 1), tries, demand)[lucky].sum() <= math.exp(-level)


@seeded_property(6)
def test_steps_1_to_5_hold_in_every_round_of_a_run(rng):
    market, horizon = random_finite_market(rng, awkward=False), 3000
    epsilon, top, best = market.max_price / 16, market.max_price, market.optimum().revenue
    agent = pg.make_agent("window-ucb", market.setting(horizon), epsilon=epsilon)
    state, env = agent._state, gymnasium.make("PersuasionPricing-v0", market=market, horizon=horizon)
    types, index, level = state.planner.lattice.types, state.planner.demand, state.level
    assert count_windows(types.size) * horizon * math.exp(-level) == pytest.approx(horizon ** (-1 / 3))
    assert types.size <= (market.prior.values.size * top + max(market.valuation[1::2]) * 2) / epsilon + 2
    demand, spent = np.append(market.demand(types - 1e-9), 0), 0.0
    env.reset(seed=0)

    def tested(price, means):
        return np.searchsorted(types, market.valuation.critical_type(price - 1e-9 * top, means))

    for played in range(horizon):
        offer, tries = agent.act(), state.tries
        errors = np.append(np.where(tries, 2 * np.sqrt(level / np.maximum(tries, 1)), 1), 0)
        assert np.all(tries <= 2 * state.tries_used)
        assert np.all((demand <= index) & (index <= demand + errors))
        hoped = offer.price * offer.probs @ index[tested(offer.price, offer.means)]
        slack = top * offer.probs @ errors[tested(offer.price, offer.means)]
        assert best - 2 * epsilon <= hoped <= market.revenue(offer) + slack + 1e-9
        for price in state.planner.lattice.prices if played in (500, 2999) else ():
            means = np.array(paper.tie_means(market.valuation, market.prior.values, price, types))
            assert (
                price * paper.best_advertising(*market.prior.atoms(), means, index[tested(price, means)])
                <= hoped + 1e-7
            )
        outcome = pg.Outcome(**env.step(offer)[4])
        spent += errors[tested(outcome.price, outcome.posterior_mean)]
        agent.update(outcome)
    assert index[:-1].min() < 1 or demand[-2] > 0.9
    assert spent <= types.size + 4 * math.sqrt(level * types.size * horizon)


def test_the_default_lattice_gives_theorem_1_1s_rate():
    def bound_over_rate(horizon):
        state = pg.make_agent("window-ucb", pg.load_market("off-grid").setting(horizon))._state
        epsilon, types = state.planner.lattice.prices[0], state.tries.size
        bound = 2 * epsilon * horizon + 2 * (
            types + 4 * math.sqrt(state.level * types * horizon) + 2 * horizon ** (2 / 3)
        )
        return bound / (horizon ** (2 / 3) * (3 * math.log(horizon)) ** (1 / 3))

    assert bound_over_rate(10**8) < bound_over_rate(10**6) < bound_over_rate(10**4) < 50


def test_it_loses_at_most_4_percent_on_the_core_markets():
    assert np.mean([pg.simulate("window-ucb", name, 10**5).regret_percent for name in pg.CORE_MARKETS]) <= 4

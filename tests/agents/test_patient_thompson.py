"""`patient-thompson`, against the rule itself, the best seller, and the learners that ignore memory."""

import gymnasium
import numpy as np
import pytest
from envs import DISCRETE, OFFERS
from samples import seeded_property

import persuasion_gym as pg
from persuasion_agents.patient_thompson import _advance, _Chain, _Demand, _Evidence, _write_chances
from persuasion_gym._base.streams import make_stream
from persuasion_gym._inference.model import REFUSALS, ROWS, SALES

NAME = "patient-thompson"
PRICES = np.arange(1, 17) / 10


def random_shop(rng, **terms):
    """Its types lie on the learner's grid."""
    types = pg.Finite(np.sort(rng.choice(np.arange(1, 50), 3, replace=False)) / 50, rng.dirichlet([3] * 3))
    prior = pg.Finite([0, rng.uniform(0.2, 0.8), 1], rng.dirichlet([6, 2, 2]))
    market = pg.Market(prior, types, ["additive", "multiplicative"][rng.integers(2)])
    memory = pg.Patience(int(rng.integers(1, 4)), rng.uniform(0.3, 1))
    return pg.Scenario(market, prices=PRICES, cost=rng.choice([0, 0.1]), memory=memory, **terms)


def knowing(shop, horizon=10):
    """A learner whose every draw is the truth."""
    agent, (types, shares) = pg.make_agent(NAME, shop.setting(horizon), 0), shop.markets[0].types.atoms()
    truth = _Demand(agent._grid.searchsorted(types - 1e-7), shares)
    agent._draw = lambda *_: truth
    return agent, truth


@seeded_property(6)
def test_its_chance_of_a_sale_is_the_rules_after_any_rounds(rng):
    shop = random_shop(rng)
    (agent, truth), market, rule = knowing(shop), shop.markets[0], shop.memory
    agent.act()
    state = rule.start(market, shop.prices)
    for price, mean in zip(rng.choice(PRICES[:9], 30).tolist(), rng.random(30).tolist(), strict=True):
        step, expected = agent._step(agent._lows, price, mean), rule.sale_chance(market, state, price, mean)
        cell = next(cell for cell, counts in agent._counts.items() if counts is step.counts)
        evidence, by_type = (
            _Evidence(np.c_[[*cell]].copy(), np.zeros((ROWS, 1)), rule.share, 0.0),
            np.empty((3, 1)),
        )
        for rank, chances in zip(truth.types.astype(float).tolist(), by_type, strict=True):
            _write_chances(evidence, rank, chances)
        assert (step.chance, (truth.shares @ by_type).item()) == pytest.approx((expected, expected))
        agent.update(pg.Outcome(price, mean, mean, False))
        state = rule.next_state(market, state, price, mean, False)


@seeded_property(6)
def test_knowing_the_demand_it_plays_nearly_the_best_policy(rng):
    shop = random_shop(rng)
    assert pg.simulate(knowing(shop, 200)[0], shop, 200).regret_percent < 0.01


def test_with_batches_its_offer_is_the_best_of_those_that_stand():
    market = pg.Market(pg.Finite([0], [1]), pg.Finite([0.4, 1], [0.5, 0.5]))

    def prices(batch):
        shop = pg.Scenario(market, prices=[0.4, 1], batch=batch, memory=pg.Patience(1, 1))
        return [offer.price for offer in pg.simulate(knowing(shop, 12)[0], shop, 12).curve_offers]

    assert prices(1) == [1, 0.4] * 6
    assert prices(3) == [1] * 12  # It earns 0.25 a round, and 0.4 earns 0.2.


def test_the_chain_draws_from_the_posterior():
    """Against the prior's draws, weighted by their likelihoods. One round is remembered, with the share 1."""
    rng, cells = np.random.default_rng(0), np.array([[2.0, 5, 7], [6, 5, 9]])
    counts = np.zeros((ROWS, 3))
    counts[SALES], counts[REFUSALS] = [9, 2, 1], [3, 8, 9]

    def chances(types, shares):
        by_type = (types[..., None] >= cells[0]) * (1 + (types[..., None] < cells[1])) / 2
        return (shares[..., None] * by_type).sum(axis=1)

    prior = chances(rng.uniform(0, 10, (10**5, 3)), rng.dirichlet([0.5] * 3, 10**5)).clip(0, 1)
    weights = (prior ** counts[SALES] * (1 - prior) ** counts[REFUSALS]).prod(axis=1)
    chain = _Chain(np.array([1.0, 5, 8]), np.full(3, 1 / 3), make_stream(rng))
    drawn = _Demand(*np.empty((2, 20_000, 3)))
    _advance(chain, _Evidence(cells, counts, 1.0, 10.0), 50, drawn, np.zeros((7, 3)))
    for power in 1, 2:
        expected = np.average(prior**power, axis=0, weights=weights)
        assert (chances(*drawn) ** power).mean(axis=0) == pytest.approx(expected, abs=0.005)


def test_it_loses_under_half_of_what_isotonic_ucb_does_on_markets_it_was_not_tuned_on():
    shops = [pg.random_market(seed, "memory") for seed in (10_000, 10_002)]
    ours, unaware = (
        sum(pg.simulate(name, shop, 3000).regret_percent for shop in shops) for name in (NAME, "isotonic-ucb")
    )
    assert ours < 0.5 * unaware


def test_following_its_recommendations_loses_less_than_its_run_did():
    run = pg.simulate(NAME, "patient-buyers", 3000, hold=0.3)
    agent, env = run.agent, pg.RecordRegret(gymnasium.make(OFFERS, market="patient-buyers", horizon=3000))
    env.reset(seed=1)
    agent.observe(pg.Situation(3000))
    for _ in range(8):
        info = env.step(agent.recommend())[4]
        agent.update(pg.Outcome(*(info[field] for field in pg.Outcome._fields)))
    assert env.regret / 8 < run.regret / 3000


def test_with_too_long_a_memory_for_its_states_it_still_beats_isotonic_ucb():
    built_in = pg.load_market("patient-buyers")
    shop = pg.Scenario(built_in.markets, prices=built_in.prices[2:8], memory=pg.Patience(8, 0.8))
    ours, unaware = (pg.simulate(name, shop, 3000).regret for name in (NAME, "isotonic-ucb"))
    assert ours < 0.6 * unaware


@seeded_property(6)
def test_its_single_offer_earns_what_it_expects_and_beats_every_pass_fail_offer(rng):
    shop = random_shop(rng, batch=2)
    (agent, truth), (rounds, share) = knowing(shop), (shop.memory.rounds, shop.memory.share)
    market, policy = shop.markets[0], agent._best_policy(truth)

    def rate(offer):
        values = market.valuation.value(market.types.values[:, None], offer.means)
        accepts = (values >= offer.price - 1e-9) @ offer.probs
        ages = sum((1 - accepts) ** j for j in range(1, rounds + 1))
        return (
            (offer.price - shop.cost) * truth.shares @ (accepts * (1 + share * ages)) / (1 + share * rounds)
        )

    menu = gymnasium.make(DISCRETE, market=shop, cuts=9).unwrapped
    assert rate(agent.act()) == pytest.approx(policy.rate)
    assert policy.rate >= 0.998 * max(rate(menu.decode(item)) for item in range(menu.action_space.n))


@pytest.mark.parametrize("params", [{"draws": 0}, {"atoms": 1}, {"hold": 2}, {"alarm": 0}, {"states": 10**6}])
def test_a_bad_parameter_is_named(params):
    with pytest.raises(ValueError, match=min(params)):
        pg.make_agent(NAME, pg.load_market("patient-buyers").setting(10), **params)

"""Outcomes as they come in a real shop: late, out of order, rounded, from a log, or never."""

import gc
import pickle
import tracemalloc
from decimal import Decimal

import gymnasium
import numpy as np
import pandas as pd
import pytest
from golden import AGENTS
from samples import rescaled, seeded_property

import persuasion_gym as pg
from persuasion_gym._simulation.agents.offer_history import MOST_OFFERS

every_bandit = pytest.mark.parametrize("name", AGENTS)
SETTING = pg.load_market("two-segments").setting(1000)


def start(name, market, horizon, seed=0):
    env = pg.RecordRegret(gymnasium.make("PersuasionPricing-v0", market=market, horizon=horizon).unwrapped)
    env.reset(seed=seed)
    return pg.make_agent(name, env.unwrapped.setting, seed), env


def sell(agent, env, rounds):
    return [pg.Outcome(**env.step(agent.act())[4]) for _ in range(rounds)]


def rounded(outcome, digits=4):
    return outcome._replace(
        price=round(outcome.price, digits), posterior_mean=round(outcome.posterior_mean, digits)
    )


def percent(env, market):
    return 100 * env.regret / env.rounds / pg.load_market(market).optimum().revenue


@pytest.mark.parametrize("name", [name for name in AGENTS if name not in ("random", "patient-thompson")])
def test_ten_outstanding_cost_at_most_three_points(name):
    """`patient-thompson` asks for its outcomes in order."""
    late = []
    for market in pg.CORE_MARKETS:
        agent, env = start(name, market, 10_000)
        for _ in range(1000):
            for outcome in reversed(sell(agent, env, 10)):
                agent.update(rounded(outcome))
        late.append(percent(env, market))
    prompt = [
        pg.simulate(name, market, 10_000, seed).regret_percent
        for market in pg.CORE_MARKETS
        for seed in (0, 1)
    ]
    assert np.mean(late) <= np.mean(prompt) + 3


@every_bandit
@pytest.mark.parametrize("report", [rounded, lambda outcome: pg.Outcome(*np.float32(outcome))])
def test_rounding_changes_nothing(name, report):
    (exact, env), (told, _) = start(name, "off-grid", 1500), start(name, "off-grid", 1500)
    for _ in range(1500):
        offer = exact.act()
        assert told.act() == offer
        outcome = pg.Outcome(**env.step(offer)[4])
        exact.update(outcome)
        told.update(report(outcome))


@seeded_property(30)
def test_each_price_is_credited_with_its_own_outcomes_in_any_order(rng):
    market = rescaled(pg.load_market("off-grid"), 10.0 ** rng.integers(3), 1)
    agent, env = start(
        rng.choice(["price-ucb1", "price-thompson"]).item(), market, 300, int(rng.integers(99))
    )
    waiting, told = [], []
    for _ in range(300):
        waiting += sell(agent, env, 1) if rng.random() < 0.9 else sell(agent, env, 1)[:0]  # Some are lost.
        while waiting and rng.random() < 0.45:
            told.append(waiting.pop(rng.integers(len(waiting))))
            agent.update(rounded(told[-1], int(rng.integers(2, 8))))
    if hasattr(agent._state, "bandit"):
        arms = agent._state.bandit.arms
        prices, pulls, sales = arms["margin"], arms["pulls"], arms["sales"]
        heap = agent._state.bandit.heap["index"]
        assert np.all(heap[1:] <= heap[np.arange(heap.size - 1) // 2])
    else:
        prices, sales = agent._state.prices, agent._state.sales
        pulls = sales + agent._state.refusals
    assert pulls.tolist() == [sum(outcome.price == price for outcome in told) for price in prices]
    assert sales.tolist() == [sum(o.purchased for o in told if o.price == price) for price in prices]


@seeded_property(20)
def test_the_papers_algorithm_counts_the_same_in_any_order(rng):
    (ordered, env), (shuffled, _) = start("ucb", "five-grades", 400), start("ucb", "five-grades", 400)
    outcomes = sell(ordered, env, 400)
    for _ in outcomes:
        shuffled.act()
    for outcome, other in zip(outcomes, rng.permutation(400), strict=True):
        ordered.update(outcome)
        shuffled.update(rounded(outcomes[other]))
    assert ordered._state.pulls.sum() > 0
    assert ordered._state.pulls.tolist() == shuffled._state.pulls.tolist()


@pytest.mark.parametrize("name", ["random", "isotonic-ucb"])
def test_memory_is_bounded_when_outcomes_never_come(name):
    agent = pg.make_agent(name, SETTING, 0)
    agent.act()
    tracemalloc.start()
    for _ in range(MOST_OFFERS + 100):
        offer = agent.act()
    gc.collect()  # It empties the free lists, which are the interpreter's memory and not the agent's.
    assert tracemalloc.get_traced_memory()[0] < 100_000
    tracemalloc.stop()
    agent.update(pg.Outcome(offer.price, 0, offer.means[0], False))


@pytest.mark.parametrize("market", ["two-segments", "collectors", "bimodal"])
def test_isotonic_ucb_learns_from_a_rounded_log(market):
    log = []
    for name, rounds in (("random", 4000), ("isotonic-ucb", 4000)):
        other, env = start(name, market, rounds, seed=7)
        for _ in range(rounds):
            log += sell(other, env, 1)
            other.update(log[-1])
    best = pg.load_market(market).optimum().offer  # A seller who sits exactly on the ties.
    env.reset(seed=8)
    log += [pg.Outcome(**env.step(best)[4]) for _ in range(4000)]
    agent, env = start("isotonic-ucb", market, 500)
    for outcome in log:
        agent.update(rounded(outcome))
    for _ in range(500):
        agent.update(*sell(agent, env, 1))
    alone = np.mean([pg.simulate("isotonic-ucb", market, 500, seed).regret_percent for seed in range(5)])
    assert percent(env, market) < min(5, alone / 2)


def test_the_gaussian_process_learns_from_a_log():
    other, env = start("random", "uniform", 4000)
    agent, market = pg.make_agent("monotone-gp", other.setting, 0), pg.load_market("uniform")
    for outcome in sell(other, env, 4000):
        agent.update(rounded(outcome))
    assert market.revenue(agent.act()) >= 0.97 * market.optimum().revenue


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in AGENTS
        if name not in ("isotonic-ucb", "segment-thompson", "monotone-gp", "patient-thompson")
    ],
)
@pytest.mark.parametrize("offers", [0, 3])
def test_the_others_say_that_they_cannot_learn_from_a_log(name, offers):
    agent = pg.make_agent(name, SETTING, 0)
    for _ in range(offers):
        agent.act()
    with pytest.raises(ValueError, match="cannot learn from an offer that it did not make"):
        agent.update(pg.Outcome(0.61234, 1.0, 0.81234, True))


@every_bandit
def test_an_impossible_outcome_is_refused_and_changes_nothing(name):
    agent, env = start(name, "two-segments", 10)
    (sound,) = sell(agent, env, 1)
    before = pickle.dumps(agent)
    for field, values in {
        "price": [np.nan, np.inf, -0.001, 2.01, 1e300, None, "0.5"],
        "quality": [np.nan, None],
        "posterior_mean": [np.nan, -np.inf, -0.01, 1.01, [0.5]],
        "purchased": [np.nan, "False", "", None, 2, 0.5, pd.NA, np.array([True, False])],
    }.items():
        for value in values:
            with pytest.raises(ValueError, match=f"^{field} must"):
                agent.update(sound._replace(**{field: value}))
    with pytest.raises(ValueError, match=r"must be a persuasion_gym\.Outcome"):
        agent.update(sound._asdict())
    assert pickle.dumps(agent) == before
    agent.update(sound._replace(price=Decimal(sound.price), purchased=np.int64(1)))
    assert pickle.dumps(agent) != before

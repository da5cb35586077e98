"""The bandit agents in scenarios."""

import numpy as np
import pytest
from envs import SCENARIOS
from golden import AGENTS
from samples import seeded_property
from scipy.optimize import linprog

import persuasion_gym as pg
from persuasion_agents.ts_update import best_mix

UNSEEN = range(5000, 5003)


def regret(agent, market, horizon, seed=0, **params):
    return pg.simulate(agent, market, horizon, seed, **params).regret_percent


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_agent_runs_on_every_scenario_compiled_as_stepped(name, scenario):
    compiled, stepped = (
        pg.simulate(name, SCENARIOS[scenario], 500, 2, compiled=flag) for flag in (True, False)
    )
    assert compiled == stepped
    assert compiled.curve_offers == stepped.curve_offers
    assert np.diff(compiled.curve_regret, prepend=0).min() >= -1e-12  # Rounding; nothing is clipped.


def test_isotonic_ucb_paces_its_stock():
    assert (
        np.mean([regret("isotonic-ucb", pg.Scenario(name, stock=1000), 10**4) for name in pg.CORE_MARKETS])
        <= 3
    )


def test_isotonic_ucb_follows_phases():
    assert np.mean([regret("isotonic-ucb", pg.random_market(seed, "phases"), 10**5) for seed in UNSEEN]) <= 4


def test_isotonic_ucb_pools_contexts_that_are_alike_and_no_others():
    def against_learning_alone(scenario):
        alone = np.mean(
            [
                regret("isotonic-ucb", market, 5000, seed)
                for seed, market in enumerate(4 * list(scenario.markets))
            ]
        )
        return np.mean([regret("isotonic-ucb", scenario, 10**5, seed) for seed in range(4)]) / alone

    rng, prior = np.random.default_rng(0), pg.Finite([0, 1], [0.75, 0.25])
    features = rng.uniform(-1, 1, (20, 3))
    shifted = [pg.Finite(np.add([0.25, 0.75], shift), [0.6, 0.4]) for shift in features @ [0.08, -0.05, 0.03]]
    unrelated = [pg.Finite(rng.random(3), rng.dirichlet([3, 3, 3])) for _ in features]
    for types, most in ((shifted, 0.35), (unrelated, 1.2)):
        assert (
            against_learning_alone(
                pg.Scenario([pg.Market(prior, each) for each in types], "contexts", None, features)
            )
            <= most
        )


def test_the_unit_of_a_feature_changes_no_run():
    def offers(features):
        scenario = pg.Scenario(["collectors", "bimodal"], "contexts", features=features)
        return pg.simulate("isotonic-ucb", scenario, 2000).curve_offers

    assert offers([[0, 1], [2.0**-1000, 2]]) == offers([[0, 1], [1, 2]])


@seeded_property(40)
def test_ts_updates_mix_solves_its_linear_program(rng):
    prices, sales, pace = rng.random(6), rng.random(6), rng.random() ** 2
    fast, slow, share = best_mix(prices, sales, pace)
    mix = np.bincount([fast, slow % 7], [share, 1 - share], 7)[:6]
    assert mix @ sales <= pace + 1e-12
    assert mix @ (prices * sales) == pytest.approx(
        -linprog(-prices * sales, [sales, np.ones(6)], [pace, 1]).fun
    )


@pytest.mark.parametrize(("stock", "fluid"), [(0.25, 10.10), (0.5, 17.95)])
def test_ts_update_nears_the_fluid_bound_in_ferreiras_example(stock, fluid):
    prices = [29.9, 34.9, 39.9, 44.9]
    market = pg.Market(pg.Finite([0], [1]), pg.Finite([0, *prices], [0.2, 0.2, 0.3, 0.2, 0.1]), max_price=50)
    scenario = pg.Scenario(market, stock=stock, prices=prices)
    runs = [pg.simulate("ts-update", scenario, 10**4, seed, hold=0) for seed in range(5)]
    assert np.mean([run.reward for run in runs]) > 0.98 * fluid * 10**4


def test_sliding_ucb_counts_only_its_window_and_so_recovers():
    markets = [pg.Market(pg.Finite([0], [1]), pg.Finite([top], [1])) for top in (0.3, 0.9)]
    scenario = pg.Scenario(markets, "phases")
    run = pg.simulate("sliding-ucb", scenario, 20_000, window=1000)
    assert run.agent._state.bandit.arms["pulls"].sum() == 1000
    assert run.regret_percent < regret("grid-ucb", scenario, 20_000) / 2


def test_a_context_that_does_not_exist_is_refused():
    agent = pg.make_agent("isotonic-ucb", SCENARIOS["regions"].setting(10))
    with pytest.raises(ValueError, match="context is 6; the limit is 5"):
        agent.observe(pg.Situation(10, context=6))

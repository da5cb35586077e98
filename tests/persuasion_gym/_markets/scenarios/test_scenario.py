import json
import pickle
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from envs import BOX, DISCRETE, IDS, OFFERS, SCENARIOS, started
from gymnasium.utils.env_checker import check_env

import persuasion_gym as pg
from persuasion_gym._envs.base import NO_ROUND

FREE = (0, [0.2], [1])
TWO = ["collectors", "bimodal"]
LOW, HIGH = (pg.Market(pg.Finite([0], [1]), pg.Finite([top], [1])) for top in (0.2, 0.8))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_checkers_stay_silent(env_id, name):
    env = gymnasium.make(env_id, market=SCENARIOS[name], horizon=30).unwrapped
    checker = None if env_id == OFFERS else pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings(action="error"):
        check_env(env, skip_render_check=name != "contexts with stock and a list")
        assert checker is None or checker.check_env(env) is None


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_survives_a_dict_and_a_pickle(name):
    scenario = SCENARIOS[name]
    assert (
        pg.load_market(json.loads(json.dumps(scenario.to_dict())))
        == scenario
        == pickle.loads(pickle.dumps(scenario))
    )
    assert sum(scenario == other for other in SCENARIOS.values()) == 1


def test_format_2_opens():
    expected = pg.Scenario(
        ["two-segments", pg.Market(pg.Finite([0, 1], [0.75, 0.25]), pg.Finite([0.5], [1]))],
        "contexts",
        [0.25, 0.75],
        [[1], [2]],
        0.1,
        [0.5, 1],
    )
    for kind in ("json", "toml"):
        assert pg.load_market(Path(__file__).parent / "fixtures" / f"scenario-format-2.{kind}") == expected


def test_selling_out_terminates_and_the_situation_is_shown():
    env = gymnasium.make(OFFERS, market=pg.Scenario("collectors", stock=0.25), horizon=8, render_mode="ansi")
    observation, info = env.reset(seed=0)
    assert (observation.tolist(), info) == ([0, 0, 0, 0, 1, 1], NO_ROUND | {"rounds_left": 8, "stock": 2})
    observation, _, terminated, _, info = env.step(FREE)
    assert (observation[4:].tolist(), terminated, info["stock"]) == ([7 / 8, 0.5], False, 1)
    assert "1 of 2 units left" in env.render()
    assert env.step(FREE)[2:4] == (True, False)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(FREE)


class Watcher(pg.Agent):
    def __init__(self, setting, rng):
        super().__init__(setting, rng)
        self.situations, self.sales = [], []

    def observe(self, situation):
        self.situations.append(situation)

    def act(self):
        return pg.Offer(0.5, [0], [1])

    def update(self, outcome):
        self.sales.append(outcome.purchased)


def test_phases_change_on_time_and_unannounced():
    run = pg.simulate(Watcher, pg.Scenario([LOW, HIGH], "phases", [0.3, 0.7]), 10)
    assert run.agent.sales == 3 * [False] + 7 * [True]
    assert run.agent.situations == [pg.Situation(left, None, None, None) for left in range(10, 0, -1)]
    assert (run.regret, run.regret_percent) == pytest.approx((2.7, 100 * 2.7 / 6.2))


def test_a_context_is_seen_before_its_buyer():
    agent = pg.simulate(
        Watcher, pg.Scenario([LOW, HIGH], "contexts", [0.3, 0.7], [[5, 6], [7, 8]]), 4000
    ).agent
    assert [situation.context for situation in agent.situations] == agent.sales
    assert {situation[2:] for situation in agent.situations} == {(0, (5, 6)), (1, (7, 8))}
    assert np.mean(agent.sales) == pytest.approx(0.7, abs=0.03)
    assert (agent.setting.vary, agent.setting.contexts) == ("contexts", 2)


def test_each_episode_has_one_hidden_market():
    runs = [
        pg.simulate(Watcher, pg.Scenario([LOW, HIGH], "episodes", [0.3, 0.7]), 4, seed) for seed in range(300)
    ]
    assert {(run.reward, round(run.regret_percent, 6)) for run in runs} == {(0, 100), (2, 37.5)}
    assert np.mean([run.reward > 0 for run in runs]) == pytest.approx(0.7, abs=0.1)
    assert {situation.context for run in runs for situation in run.agent.situations} == {None}


def test_a_plain_market_has_no_situation():
    assert pg.simulate(Watcher, LOW, 5).agent.situations == []


def test_an_offer_stands_for_its_batch():
    env = started(OFFERS, market=pg.Scenario(HIGH, batch=3))
    assert [env.step((step / 10, [0], [1]))[4]["price"] for step in range(7)] == [0, 0, 0, 0.3, 0.3, 0.3, 0.6]
    assert len(pg.simulate(Watcher, pg.Scenario(HIGH, batch=3), 7).agent.situations) == 3


def test_only_listed_prices_are_played():
    scenario = pg.Scenario("collectors", prices=[1.3, 0.7])
    with pytest.raises(ValueError, match=r"price 0.8 is not among the allowed prices, \[0.7, 1.3\]"):
        started(OFFERS, market=scenario).step((0.8, [0.2], [1]))
    assert started(OFFERS, market=scenario, on_invalid="repair").step((0.8, [0.2], [1]))[4]["price"] == 0.7
    assert started(OFFERS, market=scenario).step((np.float32(1.3), [0.2], [1]))[4]["price"] == 1.3
    for env in (started(env_id, market=scenario) for env_id in IDS):
        assert {env.step(env.action_space.sample())[4]["price"] for _ in range(40)} == {0.7, 1.3}
    box = started(BOX, market=scenario).unwrapped
    assert box.decode(box.encode((1.3, [0.2], [1]))).price == 1.3
    with pytest.raises(ValueError, match="allows only its own 2"):
        gymnasium.make(DISCRETE, market=scenario, prices=5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"markets": ["collectors", "bell"], "vary": "phases"}, r"share their prior, but markets\[1\]"),
        (
            {"markets": [LOW, pg.Market(LOW.prior, LOW.types, max_price=3)], "vary": "phases"},
            "share their max_price",
        ),
        (
            {"markets": [LOW, pg.Market(LOW.prior, LOW.types, "multiplicative")], "vary": "phases"},
            "share their valuation",
        ),
        ({"markets": TWO}, "vary must say"),
        ({"markets": []}, "from 1 to 1,000 markets"),
        ({"markets": [SCENARIOS["seasons"].to_dict()]}, "this is a scenario"),
        ({"markets": TWO, "vary": "phase"}, "Did you mean 'phases'"),
        ({"markets": TWO, "vary": "phases", "weights": [0.5, 0.4]}, "weights must sum to 1"),
        ({"markets": TWO, "vary": "phases", "weights": [1]}, "markets and weights must have the same length"),
        ({"markets": TWO, "vary": "phases", "features": [[1], [2]]}, "features describe contexts"),
        ({"markets": TWO, "vary": "contexts", "features": [[1]]}, "a row for each of the 2 markets"),
        ({"markets": TWO, "vary": "contexts", "features": [[1], [2, 3]]}, "all of one length"),
        ({"markets": TWO, "vary": "contexts", "features": [[1], [np.nan]]}, "row 1 is not"),
        ({"markets": TWO, "vary": "contexts", "batch": 2}, "batch does not combine with contexts"),
        ({"markets": "bell", "stock": 0}, "stock must be"),
        ({"markets": "bell", "stock": 2.5}, "stock must be"),
        ({"markets": "bell", "batch": 0}, "batch must be"),
        ({"markets": "bell", "prices": [1, 3]}, "but one is 3"),
    ],
)
def test_refusals(arguments, message):
    for make in (lambda: pg.Scenario(**arguments), lambda: pg.load_market(arguments)):
        with pytest.raises(ValueError, match=message):
            make()


@pytest.mark.parametrize("name", ["", "bimodel"])
def test_a_member_that_is_no_file_is_an_unknown_name_even_beside_such_a_folder(tmp_path, name):
    (tmp_path / "bimodel").mkdir()
    (tmp_path / "shop.toml").write_text(f'markets = ["{name}"]\nstock = 3')
    with pytest.raises(ValueError, match=f"market '{name}'"):
        pg.load_market(tmp_path / "shop.toml")


def test_a_share_of_stock_is_rounded_to_the_nearest_unit_and_at_least_one():
    assert [pg.Scenario(LOW, stock=share).setting(100).stock for share in (0.29, 0.016, 0.001)] == [29, 2, 1]


def test_the_told_range_of_types_spans_those_of_all_the_markets():
    markets = [pg.Market(LOW.prior, LOW.types, "additive", 1, ends) for ends in [(0, 1), (-1, 0.5), (0.1, 3)]]
    assert pg.Scenario(markets, "phases").setting(10).type_range == (-1, 3)


def test_an_observation_has_the_context_and_its_features_scaled():
    scenario = pg.Scenario([LOW, HIGH, HIGH], "contexts", features=[[5, 7], [6, 7], [9, 7]])
    env = gymnasium.make(OFFERS, market=scenario)
    seen = {tuple(env.reset(seed=seed)[0][5:]) for seed in range(30)}
    assert seen == {(1, 0, 0, 0, 0), (0, 1, 0, 0.25, 0), (0, 0, 1, 1, 0)}

"""What holds for all three environments."""

import copy
import json
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from envs import BOX, DISCRETE, IDS, MARKETS, columns, started
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

import persuasion_gym as pg
from persuasion_gym._model.outcome import OutcomeCheck
from persuasion_gym._simulation.episode import SteppedEpisode
from persuasion_gym._simulation.history import make_history

every_id = pytest.mark.parametrize("env_id", IDS)


@every_id
@pytest.mark.parametrize("market", ["finite", "one-quality", "mixed"])
@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_has_no_complaint(env_id, market):
    check_env(gymnasium.make(env_id, market=MARKETS[market]).unwrapped, skip_render_check=market != "finite")


@pytest.mark.parametrize("env_id", [BOX, DISCRETE])
def test_stable_baselines_checker_has_no_complaint(env_id, recwarn):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    recwarn.clear()
    checker.check_env(gymnasium.make(env_id, render_mode="rgb_array"), skip_render_check=False)
    assert not recwarn.list


@every_id
@pytest.mark.parametrize("horizon", [1, 203, np.int32(3), 2e1])
def test_an_episode_is_exactly_the_horizon(env_id, horizon):
    env = started(env_id, horizon=horizon)
    action = env.action_space.sample()
    for _ in range(2):
        flags = [env.step(action)[2:4] for _ in range(int(horizon))]
        assert flags == [(False, False)] * (int(horizon) - 1) + [(False, True)]
        with pytest.raises(gymnasium.error.ResetNeeded, match="after the last round"):
            env.step(action)
        env.reset()


@every_id
def test_a_step_before_reset_is_refused(env_id):
    env = gymnasium.make(env_id).unwrapped
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())


@every_id
@pytest.mark.parametrize(
    ("argument", "value", "message"),
    [("horizon", 0, "horizon"), ("horizon", 2.5, "horizon"), ("market", "five-grade", "five-grades")],
)
def test_bad_arguments_are_named(env_id, argument, value, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make(env_id, **{argument: value})


@every_id
def test_the_observation_is_the_info_scaled(env_id):
    env = started(env_id, market=MARKETS["own-units"])
    for _ in range(200):
        observation, reward, _, _, info = env.step(env.action_space.sample())
        assert list(info) == ["price", "quality", "posterior_mean", "purchased", "signal"]
        assert type(info.pop("signal")) is int
        assert [type(value) for value in (reward, *info.values())] == [float] * 4 + [bool]
        assert reward == info["price"] * info["purchased"]
        assert observation in env.observation_space
        scaled = (np.array(list(info.values())) - [0, 1001, 1001, 0]) / [50_000, 4, 4, 1]
        assert observation == pytest.approx(scaled, abs=1e-6)


@pytest.mark.parametrize(
    ("env_id", "arguments"), [*((each, {}) for each in IDS), (IDS[0], {"on_invalid": "repair"})]
)
@pytest.mark.parametrize("market", ["bell", pg.Scenario(["bell", "bell"], "contexts", stock=5)])
def test_a_resets_info_has_a_steps_keys_and_types_but_is_no_outcome(env_id, arguments, market):
    env = gymnasium.make(env_id, market=market, **arguments)
    first, second = env.reset(seed=0)[1], env.step(env.action_space.sample())[4]
    assert {name: type(each) for name, each in first.items()} == {
        name: type(each) for name, each in second.items()
    }
    outcome = pg.Outcome(*list(first.values())[:5])
    assert (*outcome, outcome.signal) == (np.inf, np.inf, np.inf, False, -1)
    with pytest.raises(ValueError, match="price"):
        OutcomeCheck(env.unwrapped.setting)(outcome)


def test_a_reset_under_simulate_shows_no_round_and_the_present_situation():
    inner = gymnasium.make(DISCRETE, market=pg.Scenario("bell", stock=5), horizon=9)
    env = SteppedEpisode(inner, 0, make_history(0))
    first = env.reset()[1]
    assert env.step(0)[4]["purchased"]
    assert env.reset()[1] == first | {"rounds_left": 8, "stock": 4}


@every_id
def test_nothing_public_holds_the_types(env_id):
    env = gymnasium.make(env_id, market="two-segments").unwrapped
    assert env.setting == pg.load_market("two-segments").setting(10_000)
    public = [value for name, value in vars(env).items() if not name.startswith("_")]
    assert not any(isinstance(value, pg.Market | pg.Finite) for value in public)


@every_id
def test_one_seed_gives_the_same_products_and_buyers_whatever_is_played(env_id):
    market = pg.Market(pg.Finite([0, 0.5, 1], [0.5, 0.3, 0.2]), pg.Finite([0, 1], [0.5, 0.5]))
    # At this price with silence, exactly the high types buy.
    probe = started(IDS[0], seed=5, market=market)
    truth = columns([probe.step((1, [0.35], [1]))[4] for _ in range(500)])
    env = started(env_id, seed=5, market=market)
    seen = columns([env.step(env.action_space.sample())[4] for _ in range(500)])
    assert np.array_equal(seen["quality"], truth["quality"])
    values = truth["purchased"] + seen["posterior_mean"]
    assert np.array_equal(seen["purchased"], values >= seen["price"] - 1e-9)


def test_seeds_and_episodes_differ():
    env, episodes = gymnasium.make(DISCRETE, market="continuous"), set()
    for seed in (0, None, None, 1, None):
        env.reset(seed=seed)
        episodes.add(env.step(0)[4]["quality"])
    assert len(episodes) == 5


def test_buyers_are_independent_of_an_equally_seeded_action_space():
    """Uniform prices against uniform values earn 1/6, but 1/2 if the two streams coincide."""
    market = {"prior": {"values": [0], "probs": [1]}, "types": {"scipy": "uniform", "args": []}}
    env = started(BOX, seed=3, market=market)
    rewards = [env.step(env.action_space.sample())[1] for _ in range(3000)]
    assert np.mean(rewards) == pytest.approx(1 / 6, abs=0.02)


@every_id
@pytest.mark.parametrize("market", ["finite", "continuous"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_from_mid_episode(env_id, market, clone):
    env = started(env_id, market=MARKETS[market], horizon=12, render_mode="ansi")
    action = env.action_space.sample()
    env.step(action)

    def carry_on(env):
        steps = [env.render(), env.step(action), *(env.step(env.action_space.sample()) for _ in range(10))]
        return (*steps, env.reset(), env.step(action))

    twin = clone(env)
    assert twin.action_space == env.action_space
    assert data_equivalence(carry_on(twin), carry_on(env), exact=True)


@every_id
@pytest.mark.parametrize("form", ["dict", "object", "arrays", "path", "scenario"])
def test_the_spec_survives_json(env_id, form, tmp_path):
    data = (market := MARKETS["mixed"]).to_dict()
    (tmp_path / "shop.json").write_text(json.dumps(data))
    given = {
        "dict": data,
        "object": market,
        "arrays": data | {"valuation": np.array(market.valuation)},
        "path": tmp_path / "shop.json",
        "scenario": pg.Scenario([market, market], "phases", stock=3),
    }[form]
    env = gymnasium.make(env_id, market=given, horizon=np.int64(7))
    spec = EnvSpec.from_json(pg.RecordRegret(env).spec.to_json())
    assert pg.load_market(spec.kwargs["market"]) == pg.load_market(given)
    assert gymnasium.make(spec).unwrapped.setting == env.unwrapped.setting


def test_a_vector_environments_spec_survives_json():
    envs = gymnasium.make_vec("PersuasionPricingBox-v0", np.int64(3), market=MARKETS["mixed"])
    again = gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert (again.num_envs, again.unwrapped.setting) == (3, envs.unwrapped.setting)


@pytest.mark.parametrize("saved", json.loads(Path(__file__).with_name("saved_specs.json").read_text()))
def test_a_spec_that_an_earlier_release_saved_makes_its_environments(saved):
    spec, setting = EnvSpec.from_json(json.dumps(saved)), pg.load_market("bell").setting(5)
    assert gymnasium.make(spec).unwrapped.setting == setting
    if spec.vector_entry_point:
        assert gymnasium.make_vec(spec, 2).unwrapped.setting == setting


_FRESH_PROCESS = """
import sys, gymnasium, numpy
numpy.random.seed(99)
for env_id in sys.argv[1:]:
    env = gymnasium.make("persuasion_gym:" + env_id, render_mode="ansi")
    env.reset(seed=4), env.action_space.seed(4)
    print([env.step(env.action_space.sample())[4] for _ in range(20)])
    env.render()
assert "matplotlib" not in sys.modules
"""


def test_a_fresh_process_needs_only_the_id_and_gets_the_same_rounds():
    command = [sys.executable, "-c", _FRESH_PROCESS, *IDS]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    envs = [started(env_id, seed=4) for env_id in IDS]
    here = [str([env.step(env.action_space.sample())[4] for _ in range(20)]) for env in envs]
    assert printed.splitlines() == here

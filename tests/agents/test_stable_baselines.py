import os
import random
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from envs import SCENARIOS
from samples import rescaled

import persuasion_gym as pg

SETTING = pg.load_market("five-grades").setting(100)


@pytest.fixture
def torch():
    pytest.importorskip("stable_baselines3")
    return sys.modules["torch"]


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)


def test_without_the_extra_the_module_imports_and_an_agent_says_what_to_install():
    code = """
import sys, persuasion_gym as pg, persuasion_agents.stable_baselines
assert "torch" not in sys.modules

class NotInstalled:
    def find_spec(self, name, *_):
        if name in ("torch", "stable_baselines3"):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NotInstalled())
try:
    pg.simulate("ppo", "collectors", 10)
except ImportError as error:
    print(error)
"""
    assert 'pip install ".[rl]"' in run_python(code).stdout


def test_a_fresh_process_gets_the_same_run_and_leaves_no_folder(torch, tmp_path, monkeypatch):
    monkeypatch.delenv("TORCHINDUCTOR_CACHE_DIR", raising=False)
    code = "import persuasion_gym as pg; print(pg.simulate('ppo', 'collectors', 200, 4).regret)"
    printed = run_python(code, TMPDIR=str(tmp_path)).stdout
    assert float(printed) == pg.simulate("ppo", "collectors", 200, 4).regret
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["ppo", "sac", "td3", "dqn"])
def test_global_generators_neither_matter_nor_are_disturbed(torch, name):
    def seed_globals(seed):
        random.seed(seed), np.random.seed(seed), torch.manual_seed(seed)  # noqa: NPY002

    def draw_globals():
        return random.random(), np.random.random(), torch.rand(1).item()  # noqa: NPY002

    seed_globals(1)
    undisturbed = draw_globals()
    seed_globals(1)
    first = pg.simulate(name, "collectors", 130)
    assert draw_globals() == undisturbed
    seed_globals(2)
    assert pg.simulate(name, "collectors", 130) == first


def test_training_takes_one_thread_and_gives_the_others_back(torch):
    seen, threads = set(), torch.get_num_threads()

    def learning_rate(remaining):
        seen.add(torch.get_num_threads())
        return 0.01

    torch.set_num_threads(3)
    try:
        pg.simulate("a2c", "collectors", 40, learning_rate=learning_rate)
        assert (seen, torch.get_num_threads()) == ({1}, 3)
    finally:
        torch.set_num_threads(threads)


@pytest.mark.parametrize(("signals", "most"), [(1, 1), (2, 2), (99, 5)])
def test_run_plays_one_episode_of_anyones_environment_with_few_signals(torch, signals, most):
    sizes = []

    class Watch(gymnasium.ActionWrapper):
        def action(self, action):
            sizes.append(self.unwrapped.decode(action).means.size)
            return action

    agent = pg.make_agent("ppo", SETTING, 0, signals=signals, n_steps=2048)
    agent.run(Watch(gymnasium.make(agent.env_id, market="five-grades", horizon=100)))
    assert (len(sizes), max(sizes)) == (100, most)


def test_the_unit_of_money_changes_nothing(torch):
    market = pg.load_market("off-grid")
    plain, dear = (pg.simulate("ppo", each, 300) for each in (market, rescaled(market, 1000, 1)))
    assert dear.regret_percent == pytest.approx(plain.regret_percent, rel=1e-3)


@pytest.mark.parametrize("name", ["sac", "dqn"])
@pytest.mark.parametrize("market", ["continuous", "lower-bound"])
def test_any_prior_will_do(torch, name, market):
    assert 0 < pg.simulate(name, market, 40).regret_percent < 100


def test_keywords_reach_stable_baselines(torch, capsys):
    pg.simulate("a2c", "collectors", 250, n_steps=2.0, verbose=1)
    assert "total_timesteps    | 200" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("ppo", {"learning_rat": 0.1}, "Did you mean 'learning_rate'"),
        ("sac", {"signal": 3}, "Did you mean 'signals'"),
        ("dqn", {"signals": 3}, "unknown DQN parameter 'signals'"),
        ("ppo", {"env": None}, "unknown PPO parameter 'env'"),
        ("td3", {"buffer_size": 1e12}, "the limit is"),
        ("a2c", {"learning_rate": -1}, "learning_rate must be positive"),
        ("a2c", {"signals": 0}, "signals must be a whole number"),
    ],
)
def test_bad_parameters_are_refused_before_the_run(torch, name, params, message):
    with pytest.raises(ValueError, match=message):
        pg.make_agent(name, SETTING, **params)


def test_what_stable_baselines_refuses_is_a_value_error(torch):
    with pytest.raises(ValueError, match=r"PPO refused its parameters.*batch_size"):
        pg.simulate("ppo", "collectors", 10, batch_size=1)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("dqn", {"train_freq": np.int64(4)}),
        ("sac", {"train_freq": (np.int64(4), "step")}),
        ("a2c", {"n_steps": 1}),
    ],
)
def test_parameters_from_a_tuner_work(torch, name, params):
    assert 0 < pg.simulate(name, "collectors", 40, **params).regret_percent < 100


def test_one_advantage_cannot_be_normalised(torch):
    with pytest.raises(ValueError, match="n_steps of 2 or more"):
        pg.make_agent("a2c", SETTING, n_steps=1, normalize_advantage=True)


@pytest.mark.parametrize("name", ["ppo", "dqn"])
def test_a_trained_model_is_saved_loaded_and_played_on(torch, name, tmp_path):
    first = pg.simulate(name, "bell", 1500)
    first.agent.model.save(tmp_path / "model")
    loaded = pg.simulate(name, "bell", 200, 1, model=str(tmp_path / "model"))
    assert loaded == pg.simulate(name, "bell", 200, 1, model=first.agent.model)
    assert loaded.regret < pg.simulate(name, "bell", 200, 1).regret
    assert pg.simulate(first.agent, "bell", 200, 1).regret < pg.simulate(name, "bell", 200, 1).regret
    with pytest.raises(ValueError, match="trained with other actions, observations or layers"):
        pg.simulate(name, "limited-edition", 10, model=first.agent.model)


def test_the_environment_is_chosen_by_public_means(torch):
    assert pg.make_agent("ppo", SETTING).env_kwargs == {"signals": 2}


@pytest.mark.parametrize("name", ["ppo", "a2c", "sac", "td3", "dqn"])
def test_in_a_scenario_the_state_is_seen_and_stock_has_a_future(torch, name):
    for scenario, gamma in [("contexts with stock and a list", 1 - 1 / 70), ("weekly-prices", 0)]:
        model = pg.simulate(name, SCENARIOS[scenario], 70).agent.model
        env = gymnasium.make("PersuasionPricingBox-v0", market=SCENARIOS[scenario], horizon=70)
        assert (model.gamma, model.observation_space) == (gamma, env.observation_space)


def test_a_history_has_the_last_outcomes_newest_first(torch):
    from persuasion_agents._rl.online_training import TrainingWrapper

    env = gymnasium.make("PersuasionPricingDiscrete-v0", market="patient-buyers", horizon=10)
    adapted, outcomes = TrainingWrapper(env, env.unwrapped.setting, None, 3), [np.zeros(4)] * 2
    adapted.reset(seed=0)
    for action in 0, 13, 26, 39:
        seen = adapted.step(action)[0]
        assert seen in adapted.observation_space
        assert seen[5:].tolist() == [*outcomes[-1], *outcomes[-2]]
        outcomes.append(seen[:4])
    assert not adapted.reset()[0][5:].any()


@pytest.mark.parametrize(("actions", "space"), [("box", "Box"), ("discrete", "Discrete")])
def test_with_memory_ppo_has_a_history_and_a_discount(torch, actions, space):
    agent = pg.simulate("ppo", "patient-buyers", 10, actions=actions, history=3).agent
    assert agent.model.gamma > 0
    assert agent.model.observation_space.shape == (13,)
    assert type(agent.model.action_space).__name__ == space
    agent.observe(pg.Situation(5))
    agent.setting.check(agent.recommend())

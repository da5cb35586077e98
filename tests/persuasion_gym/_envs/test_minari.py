"""Minari records the environments, and gets them back."""

import json

import gymnasium
import numpy as np
import pytest
from envs import BOX, DISCRETE, MARKETS, SCENARIOS, columns
from gymnasium.utils.env_match import check_environments_match

import persuasion_gym as pg

pytestmark = pytest.mark.filterwarnings("ignore:.* is set to None")  # The author, and so on.


@pytest.fixture
def minari(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    return pytest.importorskip("minari")


def record(minari, env, seeds, options=None):
    """The data set as loaded from disk, and the infos that the steps of each episode gave."""
    env, episodes = minari.DataCollector(env, record_infos=True, data_format="arrow"), []
    env.action_space.seed(0)
    for seed in seeds:
        env.reset(seed=seed, options=options)
        steps = [env.step(env.action_space.sample())]
        while not any(steps[-1][2:4]):
            steps.append(env.step(env.action_space.sample()))
        episodes.append(columns([step[4] for step in steps]))
    env.create_dataset("shop-v0")
    return minari.load_dataset("shop-v0"), episodes


@pytest.mark.parametrize("env_id", [BOX, DISCRETE])
@pytest.mark.parametrize(
    "market",
    ["five-grades", MARKETS["mixed"], SCENARIOS["contexts with stock and a list"]],
    ids=["name", "object", "scenario"],
)
def test_a_data_set_has_the_infos_and_its_environment_replays_them(minari, env_id, market):
    env = pg.RecordRegret(gymnasium.make(env_id, market=market, horizon=40))
    dataset, played = record(minari, env, [3, None])  # Minari draws a seed of 64 bits.
    again = dataset.recover_environment()
    stored = dataset.storage.get_episode_metadata(range(2))
    for episode, metadata, infos in zip(dataset, stored, played, strict=True):
        again.reset(seed=metadata["seed"])
        replayed = columns([again.step(action)[4] for action in episode.actions])
        for seen in (replayed, {name: column[1:] for name, column in episode.infos.items()}):
            np.testing.assert_equal(seen, infos)
            assert all(seen[name].dtype == infos[name].dtype for name in infos)
    assert again.regret == env.regret > 0


def test_a_data_set_outlives_the_markets_file(minari, tmp_path):
    path = tmp_path / "shop.json"
    path.write_text(json.dumps(MARKETS["own-units"].to_dict()))
    env = gymnasium.make(DISCRETE, market=str(path), horizon=20)
    dataset, _ = record(minari, env, [None], options={"minari_autoseed": False})
    path.write_text(json.dumps(MARKETS["finite"].to_dict()))
    check_environments_match(dataset.recover_environment(), env, num_steps=50)

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from envs import BOX, DISCRETE, IDS, MARKETS, OFFERS, assert_honest_sales, started
from gymnasium.utils.env_checker import data_equivalence
from samples import random_finite_market, seeded_property

native_ids = pytest.mark.parametrize("env_id", [BOX, DISCRETE])


def native_and_sync(env_id, envs, **arguments):
    return [gymnasium.make_vec(env_id, envs, mode, **arguments) for mode in (None, "sync")]


def assert_agree(envs, method, *arguments, **options):
    # Gymnasium's own reset takes the mask out of the options.
    first, second = (getattr(env, method)(*arguments, **copy.deepcopy(options)) for env in envs)
    assert data_equivalence(first, second, exact=True)


def assert_steps_agree(envs, steps):
    space = envs[0].action_space
    space.seed(steps)
    for _ in range(steps):
        actions = space.sample()
        if isinstance(space, gymnasium.spaces.Box):
            actions *= np.float32(1.2)  # A sixth of the coordinates then lie on a face.
        assert_agree(envs, "step", actions)


@native_ids
@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_native_agrees_with_single_environments_across_episode_ends(env_id, market):
    envs = native, sync = native_and_sync(env_id, 19, market=market, horizon=7)
    assert not isinstance(native, gymnasium.vector.SyncVectorEnv)
    assert (native.action_space, native.observation_space) == (sync.action_space, sync.observation_space)
    assert native.metadata["autoreset_mode"] == sync.metadata["autoreset_mode"]
    assert_agree(envs, "reset", seed=11)
    assert_steps_agree(envs, 40)


@seeded_property(30)
def test_native_agrees_on_awkward_priors(rng):
    envs = native_and_sync(BOX, 9, market=random_finite_market(rng), signals=rng.integers(1, 9))
    assert_agree(envs, "reset", seed=1)
    assert_steps_agree(envs, 20)


@native_ids
@pytest.mark.parametrize("horizon", [1, 4])
def test_every_kind_of_reset_agrees(env_id, horizon):
    envs = native_and_sync(env_id, 3, horizon=horizon, render_mode="ansi")
    mask = {"reset_mask": np.array([False, True, False])}
    for arguments in (
        {"seed": [9, 2, 2]},
        {},
        {"options": mask},
        {"seed": [1, None, 3]},
        {"seed": 5, "options": mask},
    ):
        assert_agree(envs, "reset", **arguments)
        assert_agree(envs, "render")
        assert_steps_agree(envs, 7)
        assert_agree(envs, "render")


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_rounds_follow_the_model(market):
    env = gymnasium.make_vec(BOX, 200, market=market)
    env.reset(seed=0)
    env.single_action_space.seed(0)
    for action in (env.encode(market.optimum().offer), env.single_action_space.sample()):
        infos = [env.step(np.tile(action, (200, 1)))[4] for _ in range(500)]
        sales = {name: np.concatenate([info[name] for info in infos]) for name in infos[0]}
        assert_honest_sales(market, env.decode(action), sales)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_gymnasiums_vectors_agree_with_single_environments(env_id, mode):
    # Spawning takes seconds, so it is tried where most must be pickled: with the space of offers.
    spawned = {"context": "spawn"} if (mode, env_id) == ("async", OFFERS) else {}
    vector = gymnasium.make_vec(f"persuasion_gym:{env_id}", 2, mode, spawned, horizon=2)
    singles = [started(env_id, seed, horizon=2) for seed in (7, 8)]
    try:
        vector.reset(seed=7)
        for step in range(5):
            actions = vector.action_space.sample()
            expected = [
                single.reset()[0] if step == 2 else single.step(action)[0]
                for single, action in zip(singles, actions, strict=True)
            ]
            assert np.array_equal(vector.step(actions)[0], expected)
    finally:
        vector.close()


@native_ids
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_from_mid_episode(env_id, clone):
    env = gymnasium.make_vec(env_id, 3, horizon=4)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    assert_steps_agree([env, clone(env)], 12)


@native_ids
def test_results_are_never_overwritten(env_id):
    env = gymnasium.make_vec(env_id, 8, horizon=2)
    results = [env.reset(seed=0), env.step(env.action_space.sample())]
    kept = copy.deepcopy(results)
    for _ in range(3):
        env.step(env.action_space.sample())
    assert data_equivalence(tuple(results), tuple(kept), exact=True)


@native_ids
def test_gymnasiums_vector_wrappers_work(env_id):
    env = gymnasium.wrappers.vector.RecordEpisodeStatistics(gymnasium.make_vec(env_id, 4, horizon=5))
    env.reset(seed=0)
    steps = [env.step(env.action_space.sample()) for _ in range(5)]
    assert steps[-1][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps))


@pytest.mark.parametrize(
    ("env_id", "actions", "message"),
    [
        (BOX, [[0, 0, 0], [0, 0, np.nan]], r"action\[1, 2\] is nan"),
        (BOX, [0, 0, 0], r"shape \(2, 3\)"),
        (DISCRETE, [0, 120], "from 0 to 119, not 120"),
        (DISCRETE, [-1, 0], "not -1"),
        (DISCRETE, [0.5, 1], "not 0.5"),
        (DISCRETE, [0, 1, 2], r"shape \(2,\)"),
    ],
)
def test_one_bad_action_uses_nobodys_round(env_id, actions, message):
    envs = native_and_sync(env_id, 2, market="two-segments", horizon=3)
    assert_agree(envs, "reset", seed=0)
    with pytest.raises(ValueError, match=message):
        envs[0].step(actions)
    assert_steps_agree(envs, 5)


@native_ids
def test_misuse_is_named(env_id):
    with pytest.raises(ValueError, match="num_envs"):
        gymnasium.make_vec(env_id, 0)
    env = gymnasium.make_vec(env_id, 2)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())
    with pytest.raises(ValueError, match="seed must have an entry"):
        env.reset(seed=[1])
    with pytest.raises(ValueError, match="reset_mask"):
        env.reset(options={"reset_mask": np.array([0, 1])})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"num_envs": 2, "max_episode_steps": 5}, "horizon sets the length"),
        ({"num_envs": 2, "autoreset_mode": "SameStep"}, 'vectorization_mode="sync"'),
        ({"num_envs": 10**6, "signals": 256}, "num_envs times signals is 256,000,000; the limit"),
    ],
)
def test_what_the_native_environment_cannot_do_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make_vec("PersuasionPricingBox-v0", **arguments)


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_an_option_of_reset_is_not_ignored(make):
    with pytest.raises(ValueError, match="no option 'market'"):
        make("PersuasionPricingBox-v0").reset(options={"market": "bell"})

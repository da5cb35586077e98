import pickle
import tracemalloc

import gymnasium
import numpy as np
import pytest
from envs import BOX, IDS, MARKETS, OFFERS, started

import persuasion_gym as pg


def test_regret_by_hand():
    """On collectors, revealing the quality at price 1 earns 1/5 + 4/5 * 1/6, and silence at 0.2 earns 0.2."""
    env = pg.RecordRegret(started(OFFERS, market="collectors"))
    assert (env.regret, env.rounds) == (0, 0)
    for offer in [(1, [0, 1], [0.8, 0.2])] * 4 + [(0.2, [0.2], [1])] * 3:
        info = env.step(offer)[4]
    assert (env.regret, env.rounds) == (pytest.approx(3 * (1 / 3 - 0.2)), 7)
    assert set(info) == {*pg.Outcome._fields, "signal"}


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("market", ["finite", "mixed", "own-units"])
def test_each_round_is_charged_its_gap_across_resets(env_id, market):
    market = MARKETS[market]
    env, best = pg.RecordRegret(started(env_id, market=market, horizon=9)), market.optimum().revenue
    for _ in range(30):
        before, action = env.regret, env.action_space.sample()
        offer = action if env_id == OFFERS else env.unwrapped.decode(action)
        if env.step(action)[3]:
            env.reset()
        assert env.regret - before == pytest.approx(best - market.revenue(offer), abs=1e-9 * best)
        assert env.regret - before >= -1e-5 * best
    assert env.rounds == 30


def test_the_total_does_not_depend_on_when_it_is_read():
    often, once = (pg.RecordRegret(started(BOX, horizon=1e6)) for _ in range(2))
    for step, action in enumerate(np.random.default_rng(0).uniform(-1, 1, (20_000, 9))):
        often.step(action)
        once.step(action)
        if step % 997 == 0:
            assert often.rounds == step + 1
    assert often.regret == once.regret > 0


def test_the_action_executed_is_what_is_charged():
    market = pg.load_market("collectors")
    clipped = pg.RecordRegret(started(BOX, market=market))
    clipped.step([0, 0.6, -50])
    assert clipped.regret == pytest.approx(0, abs=1e-8)
    repaired = pg.RecordRegret(started(OFFERS, market=market, on_invalid="repair"))
    repaired.step((0.2, [0.9], [1]))
    assert repaired.regret == pytest.approx(1 / 3 - 0.2)
    refused = pg.RecordRegret(started(OFFERS, market=market))
    with pytest.raises(pg.BayesConsistencyError):
        refused.step((0.2, [0.9], [1]))
    assert (refused.regret, refused.rounds) == (0, 0)


def test_memory_does_not_grow_with_the_rounds():
    env, points = (
        pg.RecordRegret(started(BOX, horizon=1e9)),
        np.random.default_rng(0).uniform(-1, 1, (100, 9)),
    )
    held = []
    tracemalloc.start()
    try:
        for _ in range(2):
            for step in range(10_000):
                env.step(points[step % 100])
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 10_000  # Under a byte a round.


def test_a_pickled_wrapper_keeps_its_total():
    env = pg.RecordRegret(started(OFFERS))
    offer = env.action_space.sample()
    env.step(offer)
    twin = pickle.loads(pickle.dumps(env))
    twin.step(offer)
    assert twin.regret == pytest.approx(2 * env.regret)
    assert isinstance(gymnasium.make(env.spec), pg.RecordRegret)


def test_it_wraps_only_our_environments():
    with pytest.raises(ValueError, match="persuasion-gym environment"):
        pg.RecordRegret(gymnasium.make("CartPole-v1"))


class Repeat(gymnasium.Wrapper):
    def step(self, action):
        return [self.env.step(action) for _ in range(4)][-1]


@pytest.mark.parametrize("outside", [True, False])
@pytest.mark.parametrize(
    ("wrapper", "horizon", "rounds"),
    [
        (gymnasium.wrappers.Autoreset, 5, 50),
        (Repeat, 1000, 240),
        (lambda env: gymnasium.wrappers.MaxAndSkipObservation(env, 3), 1000, 180),
        (lambda env: gymnasium.wrappers.TransformReward(env, lambda reward: -reward), 60, 60),
        (lambda env: gymnasium.wrappers.StickyAction(env, 0.5), 60, 60),
    ],
)
def test_the_rounds_played_are_charged_under_any_wrapper(wrapper, horizon, rounds, outside):
    market = pg.load_market("bell")
    env = gymnasium.make("PersuasionPricingDiscrete-v0", market=market, horizon=horizon)
    env = pg.RecordRegret(wrapper(env)) if outside else wrapper(pg.RecordRegret(env))
    env.reset(seed=0)
    for _ in range(60):
        env.step(30)
    gap = market.optimum().revenue - market.revenue(env.unwrapped.decode(30))
    assert env.get_wrapper_attr("rounds") == rounds
    assert env.get_wrapper_attr("regret") == pytest.approx(rounds * gap)


class Unsold(gymnasium.Wrapper):
    """Every buyer walks away, as the reward or the info or both tell it."""

    def __init__(self, env, in_reward=True, in_info=True):
        super().__init__(env)
        self.in_reward, self.in_info = in_reward, in_info

    def step(self, action):
        seen, reward, *ends, info = self.env.step(action)
        return (
            seen,
            reward * (not self.in_reward),
            *ends,
            info | {"purchased": False} if self.in_info else info,
        )


def regret_of(env):
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(30):
        if np.ndim(truncated := env.step(env.action_space.sample())[3]) == 0 and truncated:
            env.reset()
    return env.regret


@pytest.mark.parametrize("told", [(True, True), (True, False), (False, True)])
def test_a_wrapper_that_changes_who_buys_is_warned_of(told):
    with pytest.warns(RuntimeWarning, match="changes who buys") as caught:
        regret_of(pg.RecordRegret(Unsold(gymnasium.make(BOX, market="uniform"), *told)))
    assert caught[0].filename == __file__


def test_so_is_one_under_a_vector_environment_or_over_it():
    each = gymnasium.make_vec(BOX, 2, "sync", wrappers=[Unsold], market="uniform")
    over = gymnasium.wrappers.vector.TransformReward(
        gymnasium.make_vec(BOX, 2, market="uniform"), np.zeros_like
    )
    for envs in (each, over):
        with pytest.warns(RuntimeWarning, match="changes who buys"):
            regret_of(pg.RecordVectorRegret(envs))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_wrappers_that_scale_rewards_or_reset_are_not():
    wrappers, options = gymnasium.wrappers, {"market": "uniform", "horizon": 7}
    expected = regret_of(pg.RecordRegret(gymnasium.make(BOX, **options)))
    assert regret_of(pg.RecordRegret(wrappers.NormalizeReward(gymnasium.make(BOX, **options)))) == expected
    assert regret_of(pg.RecordRegret(wrappers.Autoreset(gymnasium.make(BOX, **options)))) > 0
    assert regret_of(pg.RecordRegret(wrappers.MaxAndSkipObservation(gymnasium.make(BOX, **options), 3))) > 0
    for mode in ("sync", "vector_entry_point"):
        envs = wrappers.vector.NormalizeReward(gymnasium.make_vec(BOX, 2, mode, **options))
        assert regret_of(pg.RecordVectorRegret(envs)).min() > 0

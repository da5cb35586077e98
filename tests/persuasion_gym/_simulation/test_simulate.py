import dataclasses
import functools
import pickle
import tracemalloc

import gymnasium
import numpy as np
import pytest

import persuasion_gym as pg
from persuasion_agents.ucb import UCB


class Silent(pg.Agent):
    def __init__(self, setting, rng, price=0.5, seen=None):
        super().__init__(setting, rng)
        self.offer, self.seen = pg.Offer(price, [setting.prior.mean()], [1]), [] if seen is None else seen

    def act(self):
        return self.offer

    def update(self, outcome):
        self.seen.append(outcome)


def test_regret_of_a_fixed_offer_in_closed_form():
    # On uniform, price 1 sells half the time, and the optimum earns 9/16.
    run = pg.simulate(Silent, "uniform", 2e4, price=1)
    assert run.rounds == run.curve_rounds[-1] == 20_000
    assert (run.regret, run.revenue, run.regret_percent) == pytest.approx((1250, 10_000, 100 / 9))
    assert run.curve_regret == pytest.approx(run.curve_rounds / 16)
    assert run.reward == pytest.approx(10_000, abs=4 * 0.5 * 20_000**0.5)


def test_buyers_are_those_of_the_seeded_environment():
    seen = []
    pg.simulate(Silent, "bell", 200, seed=5, price=0.9, seen=seen)
    env = gymnasium.make("PersuasionPricing-v0", market="bell")
    env.reset(seed=5)
    assert seen == [pg.Outcome(**env.step((0.9, [0.5], [1]))[4]) for _ in range(200)]


def test_a_learner_with_its_own_loop_cannot_change_the_buyers():
    class Resetting(Silent):
        def run(self, env):
            for _ in range(self.setting.horizon):
                env.reset(seed=1)
                env.step(self.offer)

    assert pg.simulate(Resetting, "bell", 300, 4, price=0.9) == pg.simulate(Silent, "bell", 300, 4, price=0.9)


def test_a_learner_must_play_the_whole_horizon():
    class Quitter(Silent):
        def run(self, env):
            env.step(self.offer)

    with pytest.raises(ValueError, match="stopped after 1 of 5 rounds"):
        pg.simulate(Quitter, "bell", 5)


@pytest.mark.parametrize("method", ["act", "update"])
def test_errors_carry_their_round(method):
    class Fragile(Silent):
        def act(self):
            return pg.Offer(1, [0.9], [1]) if method == "act" and len(self.seen) == 6 else self.offer

        def update(self, outcome):
            super().update(outcome)
            if len(self.seen) == 7:
                raise ValueError("no more")

    with pytest.raises(ValueError, match="Fragile failed in round 7") as caught:
        pg.simulate(Fragile, "uniform", 10)
    assert caught.value.failed_round == 7


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(("base", "method", "round"), [(Silent, "update", 1), (pg.BatchAgent, "learn", 4)])
def test_the_failed_round_does_not_depend_on_what_a_method_is_called(base, method, round, compiled):
    def wrapper(self, outcome):
        raise KeyError

    members = {method: wrapper, "plan": lambda self: (pg.Offer(1, [0.5], [1]), 4)}
    with pytest.raises(KeyError) as caught:
        pg.simulate(type("Decorated", (base,), members), "uniform", 10, compiled=compiled)
    assert caught.value.failed_round == round


def test_a_subclass_of_a_compiled_agent_keeps_its_own_methods():
    class Generous(UCB):
        def act(self):
            return pg.Offer(0, [0.5], [1])

    with pytest.warns(RuntimeWarning, match="ignores those of its subclass"):
        assert pg.simulate(Generous, "uniform", 50).regret_percent == pytest.approx(100)


def test_memory_does_not_grow_with_the_horizon():
    def peak(horizon):
        tracemalloc.start()
        pg.simulate("ucb", "two-segments", horizon, epsilon=0.1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    # The interpreter now and then enlarges a table of its own. Growth with the horizon shows in both runs.
    assert min(peak(1_000_000), peak(1_000_000)) < 1.3 * peak(100_000)


def test_no_round_has_negative_regret():
    run = pg.simulate("ucb", "collectors", 200_000)
    assert np.diff(run.curve_regret).min() >= -1e-6


@pytest.mark.parametrize(
    ("agent", "arguments", "message"),
    [
        ("ubc", {}, "Did you mean 'ucb'"),
        ("ucb", {"epsilom": 0.1}, "Did you mean 'epsilon'"),
        ("ucb", {"seed": -1}, "seed must be a whole number"),
        (dict, {}, "subclass of persuasion_gym.Agent"),
    ],
)
def test_refusals(agent, arguments, message):
    with pytest.raises(ValueError, match=message):
        pg.simulate(agent, "uniform", 10, **arguments)


def test_a_run_keeps_its_offers_and_its_learner():
    class Counting(Silent):
        def act(self):
            return pg.Offer(len(self.seen) / 40_000, [0.5], [1])

    run = pg.simulate(Counting, "uniform", 40_000)
    assert [offer.price for offer in run.curve_offers] == ((run.curve_rounds - 1) / 40_000).tolist()
    assert len(run.agent.seen) == 40_000
    assert "agent" not in dataclasses.asdict(run)
    assert pickle.loads(pickle.dumps(run)).agent is None  # A local class.


def test_a_learner_plays_on_also_from_a_pickle():
    first = pg.simulate("isotonic-ucb", "bimodal", 3000)
    copied = pickle.loads(pickle.dumps(first)).agent
    second = pg.simulate(first.agent, "bimodal", 1000, seed=1)
    assert second.agent is first.agent
    assert second == pg.simulate(copied, "bimodal", 1000, seed=1, compiled=False)
    assert second.regret < pg.simulate("isotonic-ucb", "bimodal", 1000, seed=1).regret / 2


def test_a_learner_that_exists_needs_its_own_setting_and_no_parameters():
    agent = pg.make_agent(Silent, pg.load_market("uniform").setting(10))
    with pytest.raises(ValueError, match="made for another setting: its prior"):
        pg.simulate(agent, "bell", 10)
    with pytest.raises(ValueError, match="made for another setting: its stock"):
        pg.simulate(agent, pg.Scenario("uniform", stock=3), 10)
    with pytest.raises(ValueError, match="no parameters such as price"):
        pg.simulate(agent, "uniform", 10, price=1)


def test_a_partial_is_a_learner_with_parameters():
    learner = functools.partial(Silent, price=0.3)
    assert pg.simulate(learner, "bell", 10) == pg.simulate(Silent, "bell", 10, price=0.3)
    assert pg.simulate(learner, "bell", 10, price=0.7) == pg.simulate(Silent, "bell", 10, price=0.7)
    with pytest.raises(ValueError, match="by keyword"):
        pg.simulate(functools.partial(Silent, 0.3), "bell", 10)


def test_a_learner_chooses_the_arguments_of_its_environment():
    class Narrow(pg.Agent):
        env_id, env_kwargs = "PersuasionPricingBox-v0", {"signals": 2}

        def act(self):
            return np.zeros(3)

    assert pg.simulate(Narrow, "five-grades", 5).curve_offers[0].means.size == 2
    Narrow.env_kwargs = {"market": "bell"}
    with pytest.raises(ValueError, match="env_kwargs cannot hold market"):
        pg.simulate(Narrow, "five-grades", 5)


def test_a_run_says_whether_it_was_compiled():
    class Renamed(UCB):
        pass

    class Watching(UCB):
        def update(self, outcome):
            super().update(outcome)

    runs = [pg.simulate(agent, "uniform", 20) for agent in (UCB, Renamed, Watching, Silent)]
    assert [run.compiled for run in runs] == [True, True, False, False]
    assert runs[0] == runs[2]
    assert not pg.simulate(UCB, "uniform", 20, compiled=False).compiled

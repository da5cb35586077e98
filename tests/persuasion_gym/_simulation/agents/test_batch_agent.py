import tracemalloc

import gymnasium
import numpy as np
import pytest
from envs import SCENARIOS

import persuasion_gym as pg


class Wanderer(pg.BatchAgent):
    """Its offers depend on all that it has been told, which it also keeps."""

    def __init__(self, setting, rng, most=40):
        super().__init__(setting, rng)
        self.most, self.told, self.sales = most, [], 0

    def observe(self, situation):
        self.told.append(situation)

    def plan(self):
        prices = self.setting.prices or np.linspace(0.2, 1.2, 7)
        price = prices[(self.sales + self.rng.integers(2)) % len(prices)]
        self.told.append("plan")
        return pg.Offer(price, *self.setting.prior.atoms()), self.rng.integers(1, self.most)

    def learn(self, outcomes):
        self.sales += int(outcomes.purchased.sum())
        self.told.append([(column.dtype.name, column.tolist()) for column in outcomes])


@pytest.mark.parametrize("market", [pg.load_market("bell"), *SCENARIOS.values()], ids=["bell", *SCENARIOS])
def test_compiled_stepped_and_by_hand_give_one_run(market):
    compiled, stepped = (pg.simulate(Wanderer, market, 333, 5, compiled=flag) for flag in (True, False))
    assert compiled == stepped
    assert compiled.curve_offers == stepped.curve_offers
    assert compiled.agent.told == stepped.agent.told
    assert sum(len(told[0][1]) for told in compiled.agent.told if isinstance(told, list)) == compiled.rounds
    by_hand = pg.make_agent(Wanderer, market.setting(333), np.random.default_rng(5).spawn(1)[0])
    env = gymnasium.make("PersuasionPricing-v0", market=market, horizon=333)
    env.reset(seed=5)
    pg.Agent.run(by_hand, _Unreset(env))
    assert by_hand.told == compiled.agent.told


class _Unreset(gymnasium.Wrapper):
    def reset(self, **_):
        return self.env.reset(seed=5)


def fixed(plan):
    return type("Fixed", (pg.BatchAgent,), {"plan": lambda self: plan})


def test_memory_is_flat():
    def peak(horizon):
        tracemalloc.start()
        pg.simulate(fixed(((1, [0.5], [1]), 1000)), "uniform", horizon)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    # The interpreter now and then enlarges a table of its own. Growth with the horizon shows in both runs.
    assert min(peak(1_000_000), peak(1_000_000)) < 1.3 * peak(100_000)


def test_a_plan_past_the_horizon_is_cut():
    assert pg.simulate(fixed(((1, [0.5], [1]), 10**18)), "uniform", 160).regret == pytest.approx(10)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (((1, [0.5], [1]), 0), "number of rounds in Fixed's batch must be a whole number, at least 1"),
        (((1, [0.5], [1]), 2.5), "number of rounds"),
        (pg.Offer(1, [0.5], [1]), "must return an offer and its number of rounds"),
        (((1, [0.6], [1]), 5), "the prior's mean is 0.5"),
        (((3, [0.5], [1]), 5), "price must be between"),
    ],
)
def test_a_bad_plan_is_named(plan, message, compiled):
    with pytest.raises(ValueError, match=message) as caught:
        pg.simulate(fixed(plan), "uniform", 10, compiled=compiled)
    assert caught.value.failed_round == 1

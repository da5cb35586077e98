"""`segment-thompson` on markets that it was not tuned on."""

import numpy as np
import pytest
from samples import rescaled

import persuasion_gym as pg
from persuasion_agents._thompson.optimism import optimistic_index
from persuasion_agents._thompson.schedule import Progress
from persuasion_gym._inference.model import BELL
from persuasion_gym._inference.posterior import Draws
from persuasion_gym._inference.units import units_for


def regrets(markets, horizon, agent="segment-thompson"):
    return np.array([pg.simulate(agent, m, horizon, seed).regret_percent for seed, m in enumerate(markets)])


def test_wrong_valuations():
    found = regrets([pg.random_market(seed, "misspecified") for seed in range(9000, 9008)], 10**5)
    assert found.mean() <= 1.125  # The mean of the four kinds' targets.
    assert found.max() <= 5


def test_a_right_valuation():
    assert regrets([pg.random_market(seed, "segments") for seed in range(9000, 9012)], 10**5).mean() <= 0.8


def test_a_wrong_slope_costs_it_far_less_than_a_learner_that_trusts_the_valuation():
    markets = ["wrong-slope"] * 2
    assert regrets(markets, 20_000).mean() < regrets(markets, 20_000, "isotonic-ucb").mean() / 3


def test_units_do_not_change_regret():
    market = pg.load_market("two-segments")
    plain, scaled = (regrets([each] * 4, 10**4).mean() for each in (market, rescaled(market, 1e4, 1e-3)))
    assert scaled == pytest.approx(plain, abs=1)


def test_it_paces_its_stock():
    assert regrets([pg.Scenario("wrong-slope", stock=1000)] * 16, 10**4).mean() <= 5


def test_it_tells_contexts_apart():
    towns = pg.Scenario(["wrong-slope", "sceptics"], "contexts")
    assert regrets([towns], 50_000)[0] <= 4


def test_its_bounds_fall_gradually_towards_the_lowest_type_that_was_tried():
    """With a jump there, each plan would try a barely lower type, and learn nothing new."""
    units, _ = units_for(pg.load_market("uniform").setting(10**5), is_trusted=True)
    cells = units.cells(0.3, np.array([0.5]), visitors=10_000, sales=8000)  # The critical type is -0.2.
    segments = np.array([[[1, 0.5, 0.5, BELL, 0, 0, 0]]])
    bounds = optimistic_index(Draws(units, segments, cells), Progress(10_000, 90_000, 1.0, 1, False)).bounds
    assert np.interp([-0.5, -0.201], bounds.types, bounds.demand) == pytest.approx([1, 0.8], abs=0.01)

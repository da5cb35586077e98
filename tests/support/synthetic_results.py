"""Made-up results with known answers, for testing statistics and reports without running agents."""

import numpy as np

import persuasion_gym as pg
from persuasion_benchmarks._results.records import Failure, MarketRecord, Results, RunRecord

OPTIMAL_REVENUE = 0.5
SPEC = {
    "prior": {"values": [0.0, 1.0], "probs": [0.8, 0.2]},
    "types": {"values": [0.0, 1.0], "probs": [0.625, 0.375]},
    "valuation": "additive",
}


def run(agent="a", market="m", horizon=100, seed=0, percent=10.0):
    """A run that loses `percent` of the optimal revenue, with regret growing like a square root."""
    best = horizon * OPTIMAL_REVENUE
    regret = best * percent / 100
    rounds = np.unique(np.geomspace(1, horizon, 20).round().astype(int))
    curve = regret * np.sqrt(rounds / horizon)
    return RunRecord(agent, market, horizon, seed, regret, percent, best - regret, rounds, curve, "0.2.0")


def runs(agent, percents, market="m", horizon=100, first_seed=0):
    return [run(agent, market, horizon, seed, percent) for seed, percent in enumerate(percents, first_seed)]


def failure(agent="a", market="m", horizon=100, seed=0, message="it broke"):
    return Failure(agent, market, horizon, seed, 7, message, f"Traceback:\nRuntimeError: {message}")


def results(finished, failures=()):
    offer = pg.Offer(1.0, [0.0, 1.0], [0.8, 0.2])
    names = {record.market for record in [*finished, *failures]}
    markets = {name: MarketRecord(name, SPEC, OPTIMAL_REVENUE, 0.45, 0.5, offer) for name in names}
    return Results(list(finished), list(failures), markets)

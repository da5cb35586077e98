"""Environments and markets for the tests of the environments."""

import gymnasium
import numpy as np
from scipy import stats

import persuasion_gym as pg

OFFERS, BOX, DISCRETE = IDS = [f"PersuasionPricing{form}-v0" for form in ("", "Box", "Discrete")]

_SEGMENTS = pg.Finite([0.05, 0.3, 0.55], [0.5, 0.2, 0.3])
MARKETS = {
    "finite": pg.load_market("five-grades"),
    "one-quality": pg.load_market("lower-bound"),
    "many-qualities": pg.load_market("hundred-grades"),
    "continuous": pg.load_market("continuous"),
    "mixed": pg.Market(
        pg.Mixture([pg.Finite([0, 0.6], [0.7, 0.3]), stats.beta(2, 2)], [0.5, 0.5]), _SEGMENTS
    ),
    "own-units": pg.Market(
        pg.Finite([1001, 1002, 1003, 1005], [0.4, 0.3, 0.2, 0.1]),
        pg.Finite([2000, 9000, 21000], [0.5, 0.2, 0.3]),
        valuation=(-7_007_000, 1, 7000, 0),
        max_price=50_000,
    ),
}


def started(env_id, seed=0, **arguments):
    env = gymnasium.make(env_id, **arguments)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    return env


def columns(infos):
    return {name: np.array([info[name] for info in infos]) for name in infos[0]}


def assert_honest_sales(market, offer, sales):
    """Rounds of one offer follow the model, to within five standard errors."""
    qualities, means, rounds = sales["quality"], sales["posterior_mean"], sales["quality"].size
    low, high = market.prior.support()
    for point in np.linspace(low, high, 23):
        assert abs(np.mean(qualities <= point) - market.prior.cdf(point)) < 5 * 0.5 / rounds**0.5
    assert np.isin(means, offer.means).all()
    for mean in np.unique(offer.means):
        prob, behind = offer.probs[offer.means == mean].sum(), qualities[means == mean]
        assert abs(behind.size / rounds - prob) < 5 * (abs(prob * (1 - prob)) / rounds) ** 0.5 + 2 / rounds
        if behind.size:
            # No quality in range has a greater variance about this mean.
            variance = max((mean - low) * (high - mean), 0)
            error = 5 * (variance / behind.size) ** 0.5 + 2 * (high - low) / behind.size
            assert abs(behind.mean() - mean) <= error
    reward = np.mean(sales["price"] * sales["purchased"])
    assert abs(reward - market.revenue(offer)) <= 5 * 0.5 * offer.price / rounds**0.5


_TOWNS = [
    pg.Market(pg.Finite([0, 1], [0.7, 0.3]), types)
    for types in (_SEGMENTS, stats.beta(2, 2), pg.Finite([0.9], [1]))
]
SCENARIOS = {name: pg.load_market(name) for name in pg.scenario_names()} | {
    "contexts with stock and a list": pg.Scenario(
        _TOWNS, "contexts", [0.5, 0.3, 0.2], [[1, 5], [2, 5], [4, 5]], 0.1, [0.4, 0.9, 1.3]
    ),
    "phases with stock and batches": pg.Scenario(_TOWNS, "phases", [0.2, 0.5, 0.3], stock=0.25, batch=7),
    "episodes with stock": pg.Scenario(_TOWNS, "episodes", stock=0.15),
}
# With memory, a short episode's revenue also depends on its last state, and an offer on the state.
WITHOUT_MEMORY = [name for name, each in SCENARIOS.items() if each.memory is None]

"""What must hold for every agent that we ship."""

from importlib.metadata import entry_points
from importlib.util import find_spec

import numpy as np
import pytest
from scipy import stats

import persuasion_gym as pg

OURS = [
    name
    for name in pg.agent_names()
    if entry_points(group="persuasion_gym.agents")[name].module.startswith("persuasion_agents")
]
RL = ["a2c", "dqn", "ppo", "sac", "td3"]
BANDITS = [name for name in OURS if name not in RL]
needs_rl = pytest.mark.skipif(not find_spec("stable_baselines3"), reason="needs the rl extra")
every_agent = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=needs_rl) if name in RL else name for name in OURS]
)
every_bandit = pytest.mark.parametrize("name", BANDITS)

MARKET = pg.load_market("two-segments")
PRIORS = {
    "one quality": pg.Finite([0.4], [1]),
    "500 qualities": pg.Finite(np.linspace(0, 1, 500), np.full(500, 1 / 500)),
    "a rare top quality": pg.Finite([0, 0.5, 1], [0.5, 0.5 - 1e-13, 1e-13]),
    "continuous": stats.beta(0.5, 1.5),
    "mixed": pg.Mixture([pg.Finite([0, 0.5], [0.5, 0.5]), stats.uniform(0.2, 0.8)], [0.4, 0.6]),
}
MARKETS = {label: pg.Market(prior, MARKET.types) for label, prior in PRIORS.items()}


@every_agent
@pytest.mark.parametrize("horizon", [1, 2, 3, 203])
def test_plays_exactly_the_horizon(name, horizon):
    run = pg.simulate(name, MARKET, horizon)
    assert run.rounds == run.curve_rounds[-1] == horizon
    assert -1e-3 <= run.regret_percent <= 100 + 1e-9
    assert run.curve_regret[-1] == run.regret


@every_agent
def test_one_seed_gives_one_result_whatever_the_global_generator_holds(name):
    def run(seed, global_seed):
        np.random.seed(global_seed)  # noqa: NPY002
        return pg.simulate(name, MARKET, 150, seed)

    assert run(1, global_seed=5) == run(1, global_seed=6) != run(2, global_seed=5)


@every_bandit
def test_compiled_and_stepped_runs_are_equal(name):
    compiled, stepped = (pg.simulate(name, "five-grades", 2500, 3, compiled=flag) for flag in (True, False))
    assert compiled == stepped
    assert compiled.curve_regret.tolist() == stepped.curve_regret.tolist()


@pytest.mark.parametrize("name", [name for name in BANDITS if name != "random"])
def test_bandit_learners_lose_under_half_of_what_random_does(name):
    horizon = 10**6 if name in ("ucb", "pooling-ucb") else 10**4  # The paper's constants are cautious.
    assert pg.simulate(name, MARKET, horizon).regret < 0.5 * pg.simulate("random", MARKET, horizon).regret


@needs_rl
@pytest.mark.parametrize("name", RL)
def test_rl_learners_lose_under_two_thirds_of_what_random_does(name):
    assert pg.simulate(name, "bell", 2000).regret < 2 / 3 * pg.simulate("random", "bell", 2000).regret


@every_bandit
@pytest.mark.parametrize("label", MARKETS)
def test_offers_are_feasible_for_any_prior_and_any_buyers(name, label):
    market, rng = MARKETS[label], np.random.default_rng(0)
    if name in ("ucb", "window-ucb") and not isinstance(market.prior, pg.Finite):
        with pytest.raises(ValueError, match="pooling-ucb"):
            pg.make_agent(name, market.setting(300))
        return
    agent = pg.make_agent(name, market.setting(300), rng)
    for _ in range(300):
        offer = agent.act()
        market.check(offer)
        mean = rng.choice(offer.means, p=offer.probs)
        agent.update(pg.Outcome(offer.price, mean, mean, purchased=rng.random() < 0.6))

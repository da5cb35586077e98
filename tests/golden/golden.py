"""What the simulator and the built-in bandit agents do for a seed. Run this file to record it.

Stored results are keyed by the simulator's revision and by an agent's code. So numbers that were
recorded under a revision and a key are never recorded again as anything else.
"""

import json
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from scipy import stats

import persuasion_gym as pg

FOLDER = Path(__file__).parent
ROUNDS = 400

_MIXED = pg.Market(
    pg.Mixture([pg.Finite([1, 4], [0.7, 0.3]), stats.uniform(1, 4)], [0.5, 0.5]),
    pg.Mixture([stats.lognorm(0.4, scale=20), stats.poisson(3)], [0.4, 0.6]),
    valuation=(1, 1, 6, 0.1),
    max_price=90,
)
MARKETS = {name: name for name in (*pg.market_names(), *pg.scenario_names())} | {"mixed": _MIXED}
_AGENT_MARKETS = ("collectors", "multiplicative", "five-grades", "lower-bound", "continuous", "mixed")
AGENTS = {
    "isotonic-ucb": [{}, {"bounds": "proven"}],
    "segment-thompson": [{}],
    "patient-thompson": [{"hold": 0.5}],
    "ucb": [{}, {"epsilon": 0.25}],
    "window-ucb": [{}],
    "monotone-gp": [{"hold": 0.3}],
    "price-kl-ucb": [{}],
    "pooling-ucb": [{}],
    "price-ucb1": [{}, {"advertising": "full"}],
    "price-thompson": [{}, {"advertising": "full", "hold": 0}],
    "grid-ucb": [{}, {"bound": "hoeffding"}],
    "ts-update": [{}],
    "sliding-ucb": [{"window": 1000}],
    "zooming": [{}, {"bound": "hoeffding", "exploration": 0.1, "lipschitz": 0.5, "cut_weight": 0.25}],
    "hct": [{}, {"bound": "hoeffding", "exploration": 0.1, "nu": 0.35, "rho": 0.7, "cut_weight": 0.25}],
    "random": [{}],
}


def _summary(values):
    """Two sums that change with any entry, and with their order."""
    values = np.ravel(values).astype(float)
    return [values.sum(), values @ np.cos(np.arange(values.size))]


def _episode(env_id, market):
    env = pg.RecordRegret(gymnasium.make(env_id, market=market, horizon=ROUNDS))
    env.reset(seed=3)
    env.action_space.seed(4)
    steps = [env.step(env.action_space.sample())]
    while not any(steps[-1][2:4]):
        steps.append(env.step(env.action_space.sample()))
    columns = [
        [step[0] for step in steps],
        *([step[4][name] for step in steps] for name in pg.Outcome._fields),
    ]
    return [env.regret, *(total for column in columns for total in _summary(column))]


def _vector_steps(env_id, market):
    envs = gymnasium.make_vec(env_id, 8, market=market, horizon=20)
    envs.reset(seed=3)
    envs.action_space.seed(4)
    steps = [envs.step(envs.action_space.sample()) for _ in range(50)]
    return _summary([step[0] for step in steps]) + _summary([step[1] for step in steps])


def simulator_numbers(name):
    """The environments, the optimum, and the solvers that users' learners call."""
    market = pg.load_market(MARKETS[name])
    if isinstance(market, pg.Scenario):
        numbers = {"best_revenue": [market.best_revenue(1000)]}
    else:
        numbers = {"optimum": [market.optimum(kind).revenue for kind in ("any", "none", "full")]}
    for form in ("", "Box", "Discrete"):
        numbers[f"episode{form}"] = _episode(f"PersuasionPricing{form}-v0", market)
    for form in ("Box", "Discrete"):
        numbers[f"vector{form}"] = _vector_steps(f"PersuasionPricing{form}-v0", market)
    means = np.linspace(*market.prior.support(), 9)
    value, probs = pg.persuade(market.prior, means, np.sin(np.arange(9) ** 2))
    numbers["persuade"] = [value, *probs]
    types = np.linspace(*market.setting(1).type_range, 30)
    best = pg.best_offer(market.setting(1), types, np.linspace(1, 0, 30) ** 3, cost=0.1 * market.max_price)
    numbers["best_offer"] = [best.revenue, best.offer.price, *_summary(best.offer.means)]
    if isinstance(market, pg.Market) and isinstance(market.prior, pg.Finite):
        offer = pg.Offer(0.43 * market.max_price, means, probs)
        rounded = pg.round_offer(market.setting(1), offer, market.max_price / 16)
        numbers["round_offer"] = [rounded.price, *_summary(rounded.means), *_summary(rounded.probs)]
    return numbers


def agent_numbers(agent):
    # Once `segment-thompson` has closed in on an atom, its curved responses magnify the last bit of an offer,
    # which depends on the processor. So its runs end before that. `isotonic-ucb` pins the parts they share.
    # `patient-thompson` is always stepped, so its runs are short.
    rounds = {"segment-thompson": 1000, "patient-thompson": 300}.get(agent, 5000)
    numbers = {}
    for params in AGENTS[agent]:
        for name in [*_AGENT_MARKETS[: 4 if agent in ("ucb", "window-ucb") else None], *pg.scenario_names()]:
            is_stepped = pg.load_market(MARKETS[name]).setting(1).memory is not None
            run = pg.simulate(
                agent, MARKETS[name], min(500, rounds) if is_stepped else rounds, seed=1, **params
            )
            numbers[f"{name} {params}"] = [run.regret, run.reward, *_summary(run.curve_regret)]
    return numbers


def changed(recorded, numbers):
    """The recorded cases that now give other numbers."""
    return [case for case, values in recorded.items() if numbers[case] != pytest.approx(values, 1e-8, 1e-8)]


def read(name):
    path = FOLDER / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def write(name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items())
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def renewed(recorded, key, numbers):
    """What to record now. Under one key, cases may be added but not changed."""
    if recorded.get("key") != key and changed(recorded.get("numbers", {}), numbers):
        return {"key": key, "numbers": numbers}
    if cases := changed(recorded.get("numbers", {}), numbers):
        sys.exit(f"{cases} changed under the same key: raise SIMULATOR_REVISION, or undo the change")
    return {"key": key, "numbers": numbers | recorded.get("numbers", {})}


def simulator_key():
    from persuasion_gym._base.versions import SIMULATOR_REVISION

    return SIMULATOR_REVISION


def agent_key(agent):
    from persuasion_benchmarks._learners.finding import find_learner

    return find_learner(agent).key()


if __name__ == "__main__":
    old = read("simulator")
    write("simulator", {m: renewed(old.get(m, {}), simulator_key(), simulator_numbers(m)) for m in MARKETS})
    old = read("agents")
    write("agents", {a: renewed(old.get(a, {}), agent_key(a), agent_numbers(a)) for a in AGENTS})

"""The steps of docs/nonlinear.md, and the learners that play by the true valuation."""

import pickle

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nonlinear import Case, cases
from scipy.optimize import brentq

import persuasion_gym as pg
from persuasion_gym._solver.lattice import build_lattice

# A premium for the top grade, of which the least-squares line knows nothing.
TABLE = {"types": [0, 1], "values": [[0, 0.58, 0.58], [0.52, 1.1, 2.3]]}
PRIOR = pg.Finite([0, 0.9, 1], [0.6, 0.3, 0.1])
PREMIUM = pg.NonlinearMarket(PRIOR, pg.Finite([0.05, 0.78], [0.7, 0.3]), TABLE, risk_aversion=1)
LEARNERS = ["ucb", "window-ucb", "isotonic-ucb"]
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=20)


def best_on_lattice(case, lattice, price, demand):
    """By HiGHS. `demand` is at each of the lattice's types."""
    buys = np.array([case.values(buyer) for buyer in lattice.types]) >= price - 1e-9
    return price * case.best_sales(price, lattice.types, demand, (buys * demand[:, None]).max(axis=0))


@seeded
@given(cases(flat=True), st.floats(0.03, 0.2))
def test_the_rounding_lemma_loses_two_epsilon_under_every_demand(case, epsilon):
    """Round the optimum and a random scheme. Each signal's buyers must be kept, by HiGHS."""
    market, rng = case.market, np.random.default_rng(case.seed)
    lattice = build_lattice(market.setting(1), market.prior, epsilon)
    slope = (np.diff(case.table, axis=0) / np.diff(case.knots)[:, None]).max()
    assert lattice.types.size <= np.ceil(slope / epsilon) + 1 + case.masses.size * lattice.prices.size
    random = pg.Scheme(rng.uniform(0.3, 0.7) * market.max_price, rng.dirichlet([0.5] * 3, case.masses.size))
    for scheme in (market.optimum().offer, random):
        if scheme.price < 2 * epsilon:
            continue
        price = lattice.prices[lattice.prices <= scheme.price - epsilon].max()
        assert price > scheme.price - 2 * epsilon
        for _, posterior in case.signals(scheme):
            worths = np.array([case.worth(buyer, posterior) for buyer in lattice.types])
            if worths[0] < scheme.price <= worths[-1]:  # The lattice's type below the critical one now buys.
                assert worths[worths < scheme.price][-1] >= price - 1e-12
        rounded = best_on_lattice(case, lattice, price, market.demand(lattice.types))
        assert rounded / price >= market.revenue(scheme) / scheme.price - 1e-7


@seeded
@given(cases(), st.integers(1, 300))
def test_each_round_is_a_pull_and_its_scheme_is_the_best_under_the_index(case, rounds):
    agent = pg.make_agent("window-ucb", case.market.setting(300), epsilon=case.market.max_price / 5)
    with gymnasium.make("PersuasionPricing-v0", market=case.market, horizon=300) as env:
        env.reset(seed=0)
        for _ in range(rounds):
            agent.update(pg.Outcome(**env.step(agent.act())[4]))
    scheme, state = agent.act(), agent._state
    lattice, index, assumed = state.planner.lattice, state.planner.demand, 0.0
    for signal, (prob, posterior) in enumerate(case.signals(scheme)):
        assert np.count_nonzero(posterior) <= 2
        surplus = [case.worth(end, posterior) - scheme.price for end in (0, 1)]
        tested = int(agent._means[signal])
        if surplus[0] < 0 < surplus[1]:
            critical = brentq(lambda buyer, mu=posterior: case.worth(buyer, mu) - scheme.price, 0, 1)
            assert lattice.types[tested] == pytest.approx(critical, abs=1e-7)
        elif min(map(abs, surplus)) > 1e-8:
            assert tested == (0 if surplus[0] > 0 else lattice.types.size)
        assumed += scheme.price * prob * index[tested]
    best = max(best_on_lattice(case, lattice, price, index[:-1]) for price in lattice.prices)
    assert assumed == pytest.approx(best, abs=1e-6)


def test_ucb_first_tests_each_type_with_no_disclosure():
    case = Case(1, 3)
    agent = pg.make_agent("ucb", case.market.setting(100))
    for buyer in agent._state.planner.lattice.types:
        scheme = agent.act()
        assert scheme.table.shape[1] == 1
        assert scheme.price == pytest.approx(case.worth(buyer, case.masses))


def test_the_true_valuation_beats_the_line():
    line, true = (pg.simulate("isotonic-ucb", PREMIUM, 5000, valuation=told) for told in ("line", "true"))
    assert true.regret < line.regret / 2
    assert isinstance(true.agent.act(), pg.Scheme)
    assert isinstance(line.agent.act(), pg.Offer)
    assert isinstance(pg.simulate("pooling-ucb", PREMIUM, 50).agent.act(), pg.Offer)


@pytest.mark.parametrize("name", LEARNERS)
def test_a_copy_plays_on_alike_in_a_scenario(name):
    richer = pg.NonlinearMarket(PRIOR, pg.Finite([0.3, 0.9], [0.5, 0.5]), TABLE, risk_aversion=1)
    scenario = pg.Scenario([PREMIUM, richer], vary="contexts", cost=0.1)
    agent = pg.simulate(name, scenario, 200).agent
    copy = pickle.loads(pickle.dumps(agent))
    assert pg.simulate(copy, scenario, 100, seed=1).regret == pg.simulate(agent, scenario, 100, seed=1).regret


@pytest.mark.parametrize("name", LEARNERS)
def test_an_outcome_finds_its_scheme_or_is_refused(name):
    agent = pg.make_agent(name, PREMIUM.setting(100), rng=0)
    scheme = agent.act()
    joint = scheme.table[:, 0] * PRIOR.probs
    agent.update(pg.Outcome(round(scheme.price, 3), 0.9, round(joint @ PRIOR.values / joint.sum(), 3), True))
    with pytest.raises(ValueError, match=r"none of .* price 1.2345"):
        agent.update(pg.Outcome(1.2345, 0.9, 0.4321, True))


@pytest.mark.parametrize("name", LEARNERS[1:])
def test_a_log_of_true_qualities_counts_at_their_critical_types(name):
    prices, shown = (each.ravel() for each in np.meshgrid(np.linspace(0.02, 2.2, 200), PRIOR.values))
    values = np.array(
        [np.interp(PREMIUM.types.values, [0, 1], each) for each in np.transpose(TABLE["values"])]
    )
    sold = (values.repeat(200, axis=0) >= prices[:, None]) @ [700, 300]
    table = {"price": prices, "shown": shown, "visitors": np.full(600, 1000), "sold": sold}
    agent = pg.make_agent(name, PREMIUM.setting(10_000), rng=0)
    agent.warm_start(pg.read_sales(table, purchased="sold", visitors="visitors", shown="shown"))
    assert pg.simulate(agent, PREMIUM, 300).regret < pg.simulate(name, PREMIUM, 300).regret / 2
    table["shown"] = shown / 2
    with pytest.raises(ValueError, match="not one of the prior's qualities"):
        agent.warm_start(pg.read_sales(table, purchased="sold", visitors="visitors", shown="shown"))

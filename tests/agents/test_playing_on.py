"""Built-in agents that are saved, loaded, given a new episode, a cost or a log."""

import pickle
import warnings
from importlib.util import find_spec

import joblib
import numpy as np
import pytest
from cloning import CLONES
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import persuasion_gym as pg

RL = ["a2c", "dqn", "ppo", "sac", "td3"]
BANDITS = [name for name in pg.agent_names() if name not in RL]
LEARNERS = [name for name in BANDITS if name != "random"]
KEEP_EVIDENCE = ["isotonic-ucb", "segment-thompson", "monotone-gp"]
BASELINES = [name for name in LEARNERS if name not in (*KEEP_EVIDENCE, "patient-thompson")]
needs_rl = pytest.mark.skipif(not find_spec("stable_baselines3"), reason="needs the rl extra")

MARKET = pg.load_market("two-segments")
RICH = pg.Market(MARKET.prior, pg.Finite([0.9], [1]))
WIDER = pg.Market(MARKET.prior, MARKET.types, max_price=3, type_range=(0, 2))
TOWNS = pg.Scenario([MARKET, RICH], "contexts")
PHASES = pg.Scenario([RICH, MARKET], "phases")
STOCK = pg.Scenario(MARKET, stock=40)


def step(agent, rounds, seed):
    """Play against buyers who toss coins. The last offer awaits its outcome."""
    rng, setting, offers = np.random.default_rng(seed), agent.setting, []
    for played in range(rounds + 1):
        if setting.contexts or setting.stock:
            agent.observe(pg.Situation(setting.horizon - played, setting.stock, played % 2))
        offers.append(offer := agent.act())
        if played < rounds:
            mean = rng.choice(offer.means, p=offer.probs)
            agent.update(pg.Outcome(offer.price, mean, mean, rng.random() > offer.price / setting.max_price))
    return offers


@pytest.mark.filterwarnings("ignore:.*starts afresh")
@pytest.mark.parametrize("name", BANDITS)
@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([MARKET, TOWNS, STOCK]), st.integers(-1, 40), st.sampled_from(list(CLONES)))
def test_a_copy_made_at_any_round_plays_as_the_original(name, market, rounds, clone):
    agent = pg.make_agent(name, market.setting(60), 0)
    step(agent, rounds, seed=1)
    twin = CLONES[clone](agent)
    assert step(twin, 15, seed=2) == step(agent, 15, seed=2)
    assert pg.simulate(CLONES[clone](twin), market, 60, 3) == pg.simulate(agent, market, 60, 3)


@needs_rl
@pytest.mark.parametrize(("name", "clone"), list(zip(RL, list(CLONES)[-6:], strict=False)))
def test_a_copy_of_an_rl_agent_plays_as_the_original(name, clone):
    agent = pg.simulate(name, MARKET, 70).agent
    assert pg.simulate(CLONES[clone](agent), MARKET, 20, 1) == pg.simulate(agent, MARKET, 20, 1)


def test_an_agent_plays_on_in_a_worker_that_maps_arrays_read_only():
    agent = pg.make_agent("price-ucb1", MARKET.setting(60), 0)
    agent.act()
    with joblib.Parallel(2, backend="multiprocessing", max_nbytes=1) as parallel:
        (run,) = parallel([joblib.delayed(pg.simulate)(agent, MARKET, 60, compiled=False)])
    assert run == pg.simulate(agent, MARKET, 60, compiled=False)


@pytest.mark.parametrize("name", BANDITS)
def test_a_pickle_has_no_unused_space_and_no_table_of_the_prior(name):
    market = MARKET if name in ("ucb", "window-ucb") else pg.load_market("continuous")
    agent = pg.make_agent(name, market.setting(300), 0)
    step(agent, 30, seed=0)
    assert len(pickle.dumps(pickle.loads(pickle.dumps(agent)))) < 100_000


def test_a_setting_assigned_by_hand_cannot_lead_a_kernel_past_its_contexts():
    many = pg.Scenario([MARKET, RICH] * 20, "contexts")
    agent = pg.make_agent("isotonic-ucb", TOWNS.setting(60), 0)
    agent.setting = many.setting(60)
    with pytest.raises(ValueError, match="contexts"):
        agent.observe(pg.Situation(60, context=39))
    with pytest.raises(ValueError, match="contexts"):
        pg.simulate(agent, many, 60)


@pytest.mark.parametrize("name", BASELINES)
def test_for_a_longer_horizon_a_baseline_is_a_fresh_one_with_its_parameters(name):
    params = {"epsilon": 0.2} if name in ("ucb", "pooling-ucb", "window-ucb") else {}
    params = params or ({"cut_weight": 1} if name in ("zooming", "hct") else {"prices": 7})
    agent = pg.simulate(name, MARKET, 20, **params).agent
    fresh = pg.make_agent(name, MARKET.setting(2000), CLONES["deepcopy"](agent.rng), **params)
    with pytest.warns(RuntimeWarning, match="starts afresh.*sized for 20 rounds") as caught:
        assert pg.simulate(agent, MARKET, 2000, 1) == pg.simulate(fresh, MARKET, 2000, 1)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in BASELINES if name != "sliding-ucb"])
def test_for_a_shorter_horizon_a_baseline_keeps_its_evidence(name):
    agent = pg.simulate(name, MARKET, 20_000).agent
    assert pg.simulate(agent, MARKET, 200, 1).regret < pg.simulate(name, MARKET, 200, 1).regret


def test_sliding_ucb_starts_afresh_for_a_run_shorter_than_its_window():
    agent = pg.simulate("sliding-ucb", MARKET, 20_000).agent
    with pytest.warns(RuntimeWarning, match="explores anew"):
        assert pg.simulate(agent, MARKET, 200, 1) == pg.simulate("sliding-ucb", MARKET, 200, 1)


@pytest.mark.parametrize(
    ("name", "market", "reason"),
    [("zooming", PHASES, "changed"), ("monotone-gp", PHASES, "changed"), ("zooming", STOCK, "ignores stock")],
)
def test_only_a_learner_that_has_played_starts_afresh(name, market, reason):
    agent = pg.make_agent(name, market.setting(100), 0)
    with warnings.catch_warnings(action="error"):
        first = pg.simulate(agent, market, 100)
    with pytest.warns(RuntimeWarning, match=reason):
        second = pg.simulate(agent, market, 100)
    assert second == first if name == "zooming" else agent._pulls[1:].sum() <= 100


def test_patient_thompson_keeps_its_evidence_unless_demand_changes():
    agent = pg.simulate("patient-thompson", MARKET, 1000).agent
    assert pg.simulate(agent, MARKET, 100, 1).regret < pg.simulate("patient-thompson", MARKET, 100, 1).regret
    agent = pg.simulate("patient-thompson", PHASES, 30).agent
    with pytest.warns(RuntimeWarning, match="starts afresh.*changes of demand"):
        assert pg.simulate(agent, PHASES, 20).agent._seen == 20


def test_a_subclass_keeps_its_attributes_when_it_starts_afresh():
    class Counting(type(pg.make_agent("grid-ucb", MARKET.setting(1)))):
        def __init__(self, setting, rng):
            super().__init__(setting, rng, prices=3, cuts=1)
            self.prices_seen = []

        def update(self, outcome):
            self.prices_seen.append(outcome.price)
            super().update(outcome)

    agent = pg.simulate(Counting, MARKET, 10).agent
    with pytest.warns(RuntimeWarning, match="this Counting starts afresh"):
        pg.simulate(agent, MARKET, 300, 1)
    assert len(agent.prices_seen) == 310
    assert len(set(agent.prices_seen)) <= 3


@pytest.mark.filterwarnings("error")
def test_ts_update_paces_a_restock_from_its_first_round():
    agent = pg.simulate("ts-update", pg.Scenario(MARKET, stock=4000), 4000, hold=1).agent
    agent._state.now["next_draw"] += 4000  # As when it sells out while a draw is held.
    assert pg.simulate(agent, pg.Scenario(MARKET, stock=200), 4000, 1).rounds > 2000


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("compiled", [True, False])
def test_monotone_gp_keeps_its_evidence_in_a_new_shop(compiled):
    shop = pg.Scenario(WIDER, prices=[0.3, 0.7, 1.0, 1.6, 2.5], batch=5, cost=0.1)
    agent = pg.simulate("monotone-gp", MARKET, 600, hold=0.2).agent
    fresh = pg.simulate("monotone-gp", shop, 60, 1)
    assert pg.simulate(agent, shop, 60, 1, compiled=compiled).regret < fresh.regret / 2
    with pytest.raises(ValueError, match="its prior"):
        pg.simulate(agent, "five-grades", 60)


SHOPS = {
    "a shorter horizon": (MARKET, MARKET),
    "a restock": (pg.Scenario(MARKET, stock=1000), STOCK),
    "a price list and batches": (MARKET, pg.Scenario(MARKET, prices=[0.3, 0.5, 0.7, 1.0], batch=5, cost=0.1)),
    "a wider range of types": (MARKET, WIDER),
    "contexts": (TOWNS, TOWNS),
}


def afresh_and_playing_on(name, first, rounds, second, horizon):
    fresh = onward = 0
    for seed in range(6):
        agent = pg.simulate(name, first, rounds, seed).agent
        onward += pg.simulate(agent, second, horizon, 100 + seed).regret
        fresh += pg.simulate(name, second, horizon, 100 + seed).regret
    return fresh, onward


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["isotonic-ucb", "segment-thompson"])
@pytest.mark.parametrize("change", SHOPS)
def test_thompson_sampling_keeps_its_evidence(name, change):
    first, second = SHOPS[change]
    fresh, onward = afresh_and_playing_on(name, first, 3000, second, 200)
    assert onward < 0.6 * fresh


@pytest.mark.parametrize("name", ["isotonic-ucb", "segment-thompson"])
def test_after_a_short_run_thompson_sampling_explores_as_a_long_one_needs(name):
    fresh, onward = afresh_and_playing_on(name, MARKET, 20, MARKET, 10_000)
    assert onward < 1.5 * fresh  # The two have nearly the same evidence, so this allows for noise.


@needs_rl
def test_an_rl_agent_sets_its_defaults_for_the_new_horizon():
    agent = pg.simulate("dqn", STOCK, 10, batch_size=4).agent
    with pytest.warns(RuntimeWarning, match="model=run.agent.model"):
        model = pg.simulate(agent, STOCK, 50).agent.model
    assert (model.gamma, model.buffer_size, model.batch_size) == (1 - 1 / 50, 50, 4)


# The chance of a sale is 1 - price, so revenue peaks at 0.5, and the margin over a cost of 0.6 at 0.8.
LINEAR = pg.Market(pg.Finite([0], [1]), stats.uniform())


@pytest.mark.parametrize("prices", [None, [0.2, 0.5, 0.65, 0.8, 0.95]])
@pytest.mark.parametrize("name", LEARNERS)
def test_with_a_cost_a_learner_ends_near_the_price_of_the_best_margin(name, prices):
    params = {"hold": 0.2} if name in ("monotone-gp", "patient-thompson") else {}
    rounds = 5000 if name == "patient-thompson" else 50_000  # It is stepped in Python.
    shop = pg.Scenario(LINEAR, prices=prices, cost=0.6)
    runs = [pg.simulate(name, shop, rounds, seed, **params) for seed in range(3)]
    assert np.median([offer.price for run in runs for offer in run.curve_offers[-9:]]) == pytest.approx(
        0.8, abs=0.1
    )


@pytest.mark.parametrize("name", BANDITS)
def test_a_cost_may_equal_the_highest_price(name):
    assert pg.simulate(name, pg.Scenario(MARKET, cost=MARKET.max_price), 30).rounds == 30


@pytest.mark.parametrize("name", BANDITS)
def test_every_agent_plays_buyers_who_differ_from_the_told_ones(name):
    segments = [pg.Segment(1, stats.uniform())]
    narrow = pg.SegmentedMarket(MARKET.prior, segments, type_range=(0.4, 0.5))
    for market in "sceptics", "differing-tastes", "wrong-slope", narrow:
        assert -1e-3 <= pg.simulate(name, market, 100).regret_percent <= 100


def random_log(market, seed, visitors=20_000):
    """100 random prices, with the true quality shown."""
    rng, (qualities, masses) = np.random.default_rng(seed), market.prior.atoms()
    prices = rng.uniform(0, market.max_price, 100)
    counts = rng.multinomial(visitors, np.tile(masses, 100) / 100)
    chances = np.concatenate([market.sale_chance(price, qualities) for price in prices]).clip(0, 1)
    table = {"price": prices.repeat(qualities.size), "shown": np.tile(qualities, 100), "visitors": counts}
    table["purchased"] = rng.binomial(counts, chances)
    return pg.read_sales(table, shown="shown", visitors="visitors")


@pytest.mark.parametrize("name", ["window-ucb", *KEEP_EVIDENCE])
def test_a_log_halves_regret(name):
    params = {"hold": 0.2} if name == "monotone-gp" else {}
    fresh = warm = 0
    for seed in range(12):
        market = pg.random_market(seed, "segments")
        agent = pg.make_agent(name, market.setting(2000), seed, **params)
        agent.warm_start(random_log(market, seed))
        warm += pg.simulate(agent, market, 2000, seed).regret_percent
        fresh += pg.simulate(name, market, 2000, seed, **params).regret_percent
    assert warm < fresh / 2


def test_a_log_leaves_the_index_of_window_ucb_above_demand():
    agent = pg.make_agent("window-ucb", MARKET.setting(2000))
    agent.warm_start(random_log(MARKET, 0, visitors=10**8))
    planner, (types, masses) = agent._state.planner, MARKET.types.atoms()
    excess = planner.demand[:-1] - (types >= planner.lattice.types[:, None]) @ masses
    assert excess.min() >= 0
    assert np.median(excess) < 0.01


@pytest.mark.filterwarnings("error")
def test_window_ucb_keeps_a_log_for_a_longer_horizon():
    short, long = (pg.make_agent("window-ucb", MARKET.setting(horizon)) for horizon in (50, 2000))
    for agent in short, long:
        agent.warm_start(random_log(MARKET, 0))
    assert pg.simulate(short, MARKET, 2000) == pg.simulate(long, MARKET, 2000)


@pytest.mark.parametrize(
    "name",
    [
        *sorted({*BASELINES} - {"window-ucb"}),
        "patient-thompson",
        "random",
        pytest.param("ppo", marks=needs_rl),
    ],
)
def test_the_others_name_those_that_can_learn_from_a_log(name):
    agent = pg.make_agent(name, MARKET.setting(60))
    with pytest.raises(ValueError, match=r"cannot learn from a log.*isotonic-ucb, segment-thompson"):
        agent.warm_start(random_log(MARKET, 0))

"""`rollout` against `simulate`, against a loop of one's own, and through `read_sales` to a fit."""

import gymnasium
import numpy as np
import pandas as pd
import pytest

import persuasion_gym as pg

PRIOR = pg.Finite([0, 1], [0.75, 0.25])
LOW, HIGH = (pg.Market(PRIOR, pg.Finite(types, [0.5, 0.5]), max_price=2) for types in ([0, 0.3], [0.4, 1]))
COLUMNS = ["round", "price", "quality", "signal", "posterior_mean", "purchased", "reward", "regret"]


def falling(price, means):
    return np.clip(1 + means - price, 0, 1)


class Schemer(pg.Agent):
    def act(self):
        share, prices = self.rng.random(), self.setting.prices or np.linspace(0.2, 1.2, 6)
        return pg.Scheme(self.rng.choice(prices), [[share, 1 - share], [0, 1]])


class Weekly(pg.BatchAgent):
    """Schemes and offers in turn."""

    def plan(self):
        scheme = Schemer.act(self)
        return scheme if self.rng.random() < 0.5 else pg.Offer(scheme.price, [0.625, 0], [0.4, 0.6]), 7


MARKETS = {
    "plain": LOW,
    "custom": pg.CustomMarket(PRIOR, falling, max_price=2),
    "nonlinear": pg.NonlinearMarket(
        PRIOR, pg.Finite([0, 1], [0.5, 0.5]), {"types": [0, 1], "values": [[0, 1], [0.5, 2]]}, risk_aversion=1
    ),
    "stock": pg.Scenario(HIGH, stock=15, cost=0.1),
    "contexts": pg.Scenario([LOW, HIGH], vary="contexts", stock=60),
    "phases": pg.Scenario([LOW, HIGH], vary="phases", batch=4, prices=[0.3, 0.6, 0.9]),
    "episodes": pg.Scenario([LOW, HIGH], vary="episodes"),
    "memory": pg.Scenario(HIGH, prices=[0.6, 1.2], memory=pg.Patience(rounds=1)),
}


def own_loop(agent, market, horizon, seed):
    """The rows that an environment gives, with regret read after each step."""
    setting = market.setting(horizon)
    learner = pg.make_agent(agent, setting, np.random.default_rng(seed).spawn(1)[0])
    env = pg.RecordRegret(gymnasium.make("PersuasionPricing-v0", market=market, horizon=horizon))
    (_, info), rows = env.reset(seed=seed), []
    for played in range(horizon):
        seen = {name: info[name] for name in ("context", "stock") if name in info}
        if played % setting.batch == 0:
            if isinstance(market, pg.Scenario):
                learner.observe(pg.Situation(horizon - played, **seen))
            offer = learner.act()
        _, reward, sold_out, _, info = env.step(offer)
        outcome = {name: info[name] for name in COLUMNS[1:6]}
        learner.update(pg.Outcome(**outcome))
        rows.append({"round": played + 1, **outcome, "reward": reward, "regret": env.regret, **seen})
        if sold_out:
            break
    return pd.DataFrame(rows).assign(**{"cost": setting.cost} if setting.cost else {})


def assert_agrees_with_simulate(rounds, run):
    assert (len(rounds), rounds.regret.iloc[-1]) == (run.rounds, run.regret)
    assert rounds.reward.sum() == pytest.approx(run.reward, rel=1e-12)
    played = np.minimum(run.curve_rounds, run.rounds) - 1
    assert rounds.regret[played].tolist() == run.curve_regret.tolist()
    assert rounds.price[played].tolist() == [offer.price for offer in run.curve_offers]


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
@pytest.mark.parametrize("agent", ["grid-ucb", Schemer, Weekly])
def test_the_rows_are_those_of_simulate_and_of_ones_own_loop(agent, market):
    rounds = pg.rollout(agent, market, 100, seed=3)
    assert list(rounds)[:8] == COLUMNS
    assert_agrees_with_simulate(rounds, pg.simulate(agent, market, 100, seed=3))
    pd.testing.assert_frame_equal(rounds, own_loop(agent, market, 100, seed=3), rtol=1e-9)


def test_selling_out_ends_the_table():
    rounds = pg.rollout(Schemer, MARKETS["stock"], 100)
    assert len(rounds) < 100
    assert rounds.stock.tolist() == (15 - rounds.purchased.cumsum() + rounds.purchased).tolist()
    assert rounds.reward.tolist() == ((rounds.price - 0.1) * rounds.purchased).tolist()


def test_a_long_run_of_a_learner_that_plans_between_stretches():
    arguments = "isotonic-ucb", "two-segments", 40_000, 1
    assert_agrees_with_simulate(pg.rollout(*arguments), pg.simulate(*arguments))


def test_a_learner_that_owns_its_loop_in_another_environment():
    class Sampler(pg.Agent):
        env_id = "PersuasionPricingBox-v0"

        def __init__(self, setting, rng, top):
            super().__init__(setting, rng)
            self.top = top

        def run(self, env):
            while not env.step(self.rng.uniform(-1, self.top, env.action_space.shape))[3]:
                env.reset()

    rounds = pg.rollout(Sampler, LOW, 50, top=0)
    assert_agrees_with_simulate(rounds, pg.simulate(Sampler, LOW, 50, top=0))
    assert rounds.price.max() <= 1
    assert rounds.quality.tolist() == pg.rollout("random", LOW, 50).quality.tolist()


@pytest.mark.parametrize("kind", ["frame", "csv", "parquet", "xlsx"])
def test_read_sales_finds_the_means_the_contexts_and_the_prior(kind, tmp_path):
    source = rounds = pg.rollout(Weekly, MARKETS["contexts"], 100).round(6)
    if kind != "frame":
        getattr(rounds, "to_excel" if kind == "xlsx" else f"to_{kind}")(source := tmp_path / f"run.{kind}")
    log = pg.read_sales(source)
    counts = rounds.groupby(["context", "posterior_mean", "price"]).purchased.agg(["size", "sum"])
    found = np.column_stack([log.context, log.shown, log.price, log.visitors, log.purchased])
    assert found.tolist() == counts.reset_index().to_numpy().tolist()
    assert log.qualities.mean() == pytest.approx(rounds.quality.mean())
    assert log.notes == ()


def test_named_columns_win_and_other_tables_are_read_as_before():
    rounds = pg.rollout(Weekly, MARKETS["contexts"], 100)
    assert pg.read_sales(rounds, shown="posterior_mean").context is None
    assert set(pg.read_sales(rounds, shown="quality").shown) == {0, 1}
    assert pg.read_sales(rounds.assign(shop="a"), context="shop").contexts == ("a",)
    assert pg.read_sales(rounds.drop(columns="posterior_mean")) == pg.read_sales(
        rounds[["price", "purchased"]]
    )
    sums = rounds.assign(seen=1).groupby(["price", "posterior_mean"], as_index=False).sum()
    assert pg.read_sales(sums.drop(columns="context"), visitors="seen").qualities is None


def test_many_qualities_are_pooled_at_their_mean():
    qualities = np.random.default_rng(0).random(1000)
    rows = {"price": [1] * 1000, "purchased": [1] * 1000, "posterior_mean": [0.5] * 1000}
    pooled = pg.read_sales(rows | {"quality": qualities}).qualities
    assert (pooled.values.size, pooled.mean()) == (64, pytest.approx(qualities.mean()))


def test_a_run_is_fitted_with_no_arguments():
    class Tester(pg.BatchAgent):
        def plan(self):
            high = self.rng.choice([0.4, 0.6, 0.8])
            return pg.Offer(self.rng.choice([0.9, 1.1, 1.3]), [0, high], [1 - 0.25 / high, 0.25 / high]), 100

    fit = pg.fit_demand(pg.read_sales(pg.rollout(Tester, MARKETS["custom"], 10_000)))
    means = np.array([0, 0.4, 0.8])
    assert fit.sale_chance(1.1, means).value == pytest.approx(falling(1.1, means), abs=0.05)
    assert fit.prior.values.tolist() == [0, 1]
    assert fit.prior.probs == pytest.approx(PRIOR.probs, abs=0.02)


def test_a_cost_reaches_the_log():
    rounds = pg.rollout("random", pg.Scenario("two-segments", cost=0.5), 50)
    assert pg.read_sales(rounds).costs == (0.5,)


def test_an_outcome_is_made_from_the_info_of_a_scenario():
    shop = pg.Scenario(["bell", "bell"], "contexts", stock=5)
    env = gymnasium.make("PersuasionPricing-v0", market=shop, on_invalid="repair")
    env.reset(seed=0)
    assert pg.Outcome(**env.step(pg.Offer(0, [0.5], [1]))[4]).purchased

"""Markets with values that are not linear in quality, against definitions, HiGHS and plain markets."""

import json
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from nonlinear import cases
from scipy import optimize, stats

import persuasion_gym as pg

FIXTURES = Path(__file__).parent / "fixtures"
REFERENCE = json.loads((Path(__file__).parents[2] / "support" / "reference_nonlinear.json").read_text())
PRIOR, TYPES = pg.Finite([0, 0.9, 1], [0.6, 0.3, 0.1]), pg.Finite([0.05, 0.78], [0.7, 0.3])
TABLE = {"types": [0, 0.5, 1], "values": [[0, 0.6, 0.6], [0.2, 0.9, 1.4], [0.5, 1.1, 2.3]]}
AVERSE = pg.NonlinearMarket(PRIOR, TYPES, TABLE, max_price=2, risk_aversion=1.5)
SCHEME = pg.Scheme(0.55, [[0.7, 0.3, 0], [0.1, 0.6, 0.3], [0, 0.5, 0.5]])
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=15)


@pytest.mark.parametrize("case", REFERENCE["cases"])
def test_nonlinear_optima_agree_with_the_reference(case):
    market = pg.load_market(case["market"])
    accuracy = 2e-5 if isinstance(market.types, pg.Finite) else 3e-3
    for advertising, answer in zip(("any", "none", "full"), case["answers"].values(), strict=True):
        best = market.optimum(advertising)
        assert answer * (1 - 1e-5) <= best.revenue <= answer * (1 + accuracy)
        assert market.revenue(best.offer) == pytest.approx(best.revenue, rel=1e-12)
        assert best.revenue <= best.upper_bound <= best.revenue * 1.0005
        assert isinstance(best.offer, pg.Scheme)


@seeded
@given(cases(flat=True))
def test_the_nonlinear_optimum_is_certified_against_highs(case):
    best = case.market.optimum()
    price, buyers = best.offer.price, list(zip(*case.types.atoms(), strict=True))
    earned = sum(
        price * prob * share * (case.worth(buyer, posterior) >= price - 1e-8)
        for prob, posterior in case.signals(best.offer)
        for buyer, share in buyers
    )
    assert earned == pytest.approx(best.revenue, rel=1e-9)
    assert case.best_revenue(price - 1e-8) == pytest.approx(best.revenue, rel=1e-5)
    others = max(map(case.best_revenue, np.linspace(0.1, 1, 8) * case.market.max_price))
    assert others <= best.upper_bound * (1 + 1e-7) <= best.revenue * 1.0005


@pytest.mark.parametrize("name", ["two-segments", "multiplicative", "five-grades"])
def test_a_linear_valuation_gives_the_plain_market(name):
    plain = pg.load_market(name)
    market = pg.NonlinearMarket(plain.prior, plain.types, lambda t, q: plain.valuation.value(t, q))
    assert market.valuation == pytest.approx(plain.valuation, abs=1e-12)
    assert (market.max_price, market.type_range) == (plain.max_price, plain.type_range)
    for advertising in ("any", "none", "full"):
        assert market.optimum(advertising).revenue == pytest.approx(plain.optimum(advertising).revenue, 1e-5)
    assert market.revenue(plain.optimum().offer) == pytest.approx(plain.optimum().revenue, 1e-9)
    scheme = pg.Scheme(0.3, np.random.default_rng(0).dirichlet([0.3] * 4, plain.prior.values.size))
    assert market.setting(1).critical_types(scheme) == pytest.approx(plain.setting(1).critical_types(scheme))
    ours, theirs = (pg.simulate("random", each, 100, seed=2, compiled=False) for each in (market, plain))
    assert (ours.reward, ours.revenue) == pytest.approx((theirs.reward, theirs.revenue))


def test_unbounded_types_give_the_plain_market():
    arguments = PRIOR, stats.norm(3, 2), (1, 2, 3, 0.5), 14
    market = pg.NonlinearMarket(*arguments)
    assert market.optimum().revenue == pytest.approx(pg.Market(*arguments).optimum().revenue, 1e-5)
    assert pg.load_market(market.to_dict()) == market


@pytest.mark.parametrize("aversion", [0, 2, 2000])
def test_a_critical_type_would_pay_just_the_price(aversion):
    def value(buyer, quality):
        return buyer**2 + np.sqrt(buyer) * quality + 0.1 * quality**3

    setting = pg.NonlinearMarket(PRIOR, TYPES, value, risk_aversion=aversion).setting(1)
    for joint, found in zip(SCHEME.table.T * PRIOR.probs, setting.critical_types(SCHEME), strict=True):
        qualities, posterior = PRIOR.values[joint > 0], joint[joint > 0] / joint.sum()

        def surplus(buyer, qualities=qualities, posterior=posterior):
            gains = value(buyer, qualities) - SCHEME.price
            if not aversion:
                return posterior @ gains
            return -np.logaddexp.reduce(np.log(posterior) - aversion * gains)

        assert found == pytest.approx(optimize.brentq(surplus, 0, 1), abs=1e-7)


def test_critical_types_at_a_jump_and_where_no_type_is_lowest():
    market = pg.NonlinearMarket(PRIOR, TYPES, lambda t, q: np.where(q == 0.9, 0.7, q * (t + (t >= 0.3))))
    found = market.setting(1).critical_types(pg.Scheme(0.6, np.eye(3)))
    assert found == pytest.approx([np.inf, -np.inf, 0.3])
    assert market.revenue(pg.Scheme(0.6, np.eye(3))) == pytest.approx(0.6 * (0.3 + 0.1 * 0.3))


def test_the_line_is_the_least_squares_one():
    def value(buyer, quality):
        return buyer + np.sqrt(quality) * (1 + buyer**2)

    types, qualities = (each.ravel() for each in np.meshgrid(np.linspace(0, 1, 4001)[1::2], PRIOR.values))
    roots = np.sqrt(PRIOR.probs).repeat(2000)
    terms = np.c_[types**0, types, qualities, types * qualities] * roots[:, None]
    expected = np.linalg.lstsq(terms, value(types, qualities) * roots, rcond=None)[0]
    assert pg.NonlinearMarket(PRIOR, TYPES, value).valuation == pytest.approx(expected, abs=1e-5)


def test_the_line_keeps_the_plain_models_assumptions():
    for value in (lambda t, q: t * q**9, lambda t, q: t + 1 - q):
        pg.Market(PRIOR, TYPES, pg.NonlinearMarket(PRIOR, TYPES, value).valuation)


def test_buyers_buy_as_often_as_their_critical_types_say():
    env = pg.RecordRegret(gymnasium.make("PersuasionPricing-v0", market=AVERSE, horizon=4000))
    env.reset(seed=0)
    rounds = np.array([[info["signal"], info["purchased"]] for *_, info in map(env.step, [SCHEME] * 4000)])
    chances = AVERSE.demand(AVERSE.setting(1).critical_types(SCHEME))
    assert chances == pytest.approx([0, 0.3, 1])
    assert [rounds[rounds[:, 0] == signal, 1].mean() for signal in range(3)] == pytest.approx(
        chances, abs=0.04
    )
    assert env.regret == pytest.approx(4000 * (AVERSE.optimum().revenue - AVERSE.revenue(SCHEME)))


@pytest.mark.parametrize("form", ["", "Box", "Discrete"])
def test_every_environment_has_exact_regret(form):
    env = pg.RecordRegret(gymnasium.make(f"PersuasionPricing{form}-v0", market=AVERSE, horizon=30))
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(30)]
    for action in actions:
        env.step(action)
    offers = map(env.unwrapped.decode, actions) if form else actions
    revenues = [AVERSE.revenue(pg.Scheme(each.price, pg.signal_table(PRIOR, each))) for each in offers]
    assert env.regret == pytest.approx(30 * AVERSE.optimum().revenue - sum(revenues))


@pytest.mark.parametrize("rules", [{"stock": 5}, {"prices": [0.3, 0.55, 0.9]}, {"cost": 0.2}])
def test_a_scenario_with_a_linear_valuation_is_the_plain_one(rules):
    plain = pg.load_market("bimodal")
    ours = pg.Scenario(pg.NonlinearMarket(plain.prior, plain.types, "additive"), **rules)
    assert ours.best_revenue(20) == pytest.approx(pg.Scenario(plain, **rules).best_revenue(20), 2e-4)
    assert ours.best_revenue(20) <= ours.upper_bound(20) <= 1.0005 * ours.best_revenue(20)


def test_the_markets_of_a_scenario_share_the_true_valuation():
    neutral = pg.NonlinearMarket(PRIOR, TYPES, TABLE, max_price=2)
    with pytest.raises(ValueError, match="must share their true_valuation"):
        pg.Scenario([AVERSE, neutral], vary="phases")


@pytest.mark.parametrize("suffix", ["json", "toml"])
def test_files_of_the_fourth_format_open(suffix):
    market = pg.load_market(FIXTURES / f"market-format-4.{suffix}")
    assert market == AVERSE == pickle.loads(pickle.dumps(market))
    assert pg.load_market(json.loads(json.dumps(market.to_dict()))) == market
    assert market != pg.NonlinearMarket(PRIOR, TYPES, TABLE, max_price=2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"valuation": lambda t, q: q - t}, "at quality 0 it falls from"),
        ({"valuation": lambda t, q: q}, "same for every type"),
        ({"valuation": lambda t, q: np.where(t > 0.5, np.nan, t + q)}, "is nan at type 0.50"),
        ({"valuation": lambda t, q: max(t, q)}, "as NumPy arrays.*ValueError"),
        ({"valuation": TABLE | {"types": [0, 1, 0.5]}}, "ascending types"),
        ({"valuation": TABLE | {"types": [0, 1]}}, "a row for each of the 2 types"),
        ({"valuation": {"types": [0, 1], "values": [[0, 1, 2], [1, 2]]}}, r"values\[1\] has 2 entries"),
        ({"valuation": {"types": [0, 1], "value": []}}, "Did you mean 'values'"),
        ({"valuation": TABLE | {"types": [0, 0.2, 0.4]}}, "leaves out some of the types"),
        ({"type_range": (0, 2)}, "must lie within the valuation's types"),
        ({"risk_aversion": -1}, "must not be negative"),
        ({"prior": stats.uniform()}, "must be a Finite"),
        ({"valuation": np.add, "types": stats.expon()}, "max_price is required"),
        ({"valuation": np.minimum, "types": stats.expon(), "max_price": 1}, "type_range is required"),
    ],
)
def test_a_bad_nonlinear_market_is_refused_with_the_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        pg.NonlinearMarket(**{"prior": PRIOR, "types": TYPES, "valuation": TABLE} | changes)


def test_a_valuation_that_changes_afterwards_is_refused():
    weight = [1]
    market = pg.NonlinearMarket(PRIOR, TYPES, lambda t, q: t + weight[0] * q**2)
    weight[0] = 2
    with pytest.raises(ValueError, match="other values than when the market was made"):
        market.optimum()


def test_what_would_be_silently_wrong_is_refused():
    with pytest.raises(ValueError, match="must ascend"):
        pg.load_market(AVERSE.to_dict() | {"prior": {"values": [1, 0.9, 0], "probs": [0.1, 0.3, 0.6]}})
    with pytest.raises(ValueError, match="a posterior mean does not decide"):
        AVERSE.sale_chance(0.5, [0.5])
    with pytest.raises(ValueError, match="linear in quality"):
        pg.round_offer(AVERSE.setting(1), pg.Offer(1, [PRIOR.mean()], [1]), 0.1)
    with pytest.raises(ValueError, match="never holds code"):
        pg.NonlinearMarket(PRIOR, TYPES, np.add).to_dict()

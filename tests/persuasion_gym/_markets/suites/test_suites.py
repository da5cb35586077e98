import hashlib
import json

import numpy as np
import pytest

import persuasion_gym as pg
from persuasion_benchmarks._results.market_specs import describe_market
from persuasion_gym._markets.suites.kinds import KINDS
from persuasion_gym._markets.suites.memory import _unaware_rate

# Scores compare between papers only while these stay as they are.
FROZEN = {
    "core": "529487f4deac",
    "segments": "cdf7b6196f1c",
    "round-numbers": "77b196e0636a",
    "browsers": "c0c3b3033a40",
    "loose-cap": "5e98c44f22e3",
    "stock": "76e18de6662e",
    "phases": "da49b06b8b96",
    "contexts": "9748154bfe34",
    "episodes": "d30b4cebf96b",
    "weaver": "49e8dd7c32cd",
    "misspecified": "d2776401829b",
    "big-spenders": "0abc58c07bc5",
    "heavy-tails": "ed69dced90b6",
    "drift": "f4f8c01bef75",
    "scaling-features": "81cd29ea3482",
    "few-units": "74aa0ec8e46c",
    "nonlinear": "89b6447fa1f1",
    "memory": "a32dfd19d296",
}


@pytest.mark.parametrize("name", pg.suite_names())
def test_a_suite_is_frozen(name):
    """As result folders key its markets, so that stored runs still find them."""
    data = json.dumps({label: describe_market(market) for label, market in pg.load_suite(name).items()})
    assert hashlib.sha256(data.encode()).hexdigest()[:12] == FROZEN[name]


@pytest.mark.parametrize("kind", KINDS)
def test_markets_to_tune_on_are_seeded_and_in_no_suite(kind):
    drawn = [pg.random_market(seed, kind=kind) for seed in (0, 1, 0)]
    assert drawn[0] == drawn[2] != drawn[1]
    assert not any(market in drawn for market in pg.load_suite(kind).values())


def test_the_suites_are_what_their_names_say():
    for market in pg.load_suite("segments").values():
        assert market.optimum().revenue >= 1.1 * market.optimum("none").revenue
    for market in pg.load_suite("browsers").values():
        assert 0.0099 < market.demand(market.valuation.critical_type(1e-6, 1)) < 0.0501
    for market in pg.load_suite("loose-cap").values():
        assert 30 <= market.max_price / market.types.quantile(0.5) <= 300
    for market in pg.load_suite("round-numbers").values():
        assert np.sum(market.types.probs[market.types.values % 5 == 0]) > 0.6
    for market in pg.load_suite("big-spenders").values():
        assert 0.003 < market.demand(8 * market.types.quantile(0.5)) < 0.031
    for market in pg.load_suite("heavy-tails").values():
        assert market.types.quantile(0.99) > 8 * market.types.quantile(0.5)
    for scenario in pg.load_suite("drift").values():
        means = np.array([market.types.mean() for market in scenario.markets])
        assert np.median(np.abs(np.diff(means))) < 0.15 * np.ptp(means)
    for scenario in pg.load_suite("scaling-features").values():
        means = [market.types.mean() for market in scenario.markets]
        assert 1.99 < max(means) / min(means) < 6.01
    for number, market in enumerate(pg.load_suite("nonlinear").values()):
        assert (market.risk_aversion > 0) == (number % 4 == 3)
    for number, scenario in enumerate(pg.load_suite("memory").values()):
        assert type(scenario.memory) is (pg.ReferencePrice if number % 2 else pg.Patience)
    for scenario in pg.load_suite("few-units").values():
        assert 12 <= scenario.stock <= 60


@pytest.mark.parametrize(("name", "least"), [("memory-04", 5), ("memory-06", 5), ("memory-07", 3)])
def test_in_the_suite_of_memory_the_best_offer_without_it_loses(name, least):
    shop = pg.load_suite("memory")[name]
    (types, shares), setting = shop.markets[0].types.atoms(), shop.setting(1)
    offer = pg.best_offer(setting, types, shares[::-1].cumsum()[::-1]).offer

    class Unaware(pg.Agent):
        def act(self):
            return offer

    expected = 100 * (1 - _unaware_rate(shop) / shop.best_rate())
    assert least <= pg.simulate(Unaware, shop, 2000).regret_percent == pytest.approx(expected, rel=0.1)


def test_the_price_list_caps_weavers_first_market_as_published():
    scenario = pg.load_suite("weaver")["weaver-2-9"]
    assert 100 * scenario.best_revenue(1) / scenario.markets[0].optimum().revenue == pytest.approx(
        92.05, abs=0.01
    )


def test_an_unknown_suite_or_kind_is_named():
    with pytest.raises(ValueError, match="Did you mean 'browsers'"):
        pg.load_suite("browser")
    with pytest.raises(ValueError, match="unknown kind"):
        pg.random_market(0, kind="core")

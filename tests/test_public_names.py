"""What programs may name."""

import pkgutil

import pytest

import persuasion_gym as pg

CORE = """CORE_MARKETS Agent BayesConsistencyError Finite Market Mixture Offer Optimum Outcome RecordRegret
Run Setting agent_names fit_market load_market make_agent market_names persuade random_market round_offer
signal_table simulate Estimate Segment SegmentedMarket fit_demand read_sales"""
AGENTS = """ucb:UCB pooling_ucb:PoolingUCB isotonic_ucb:IsotonicUCB price_only:PriceUCB1
price_only:PriceThompson grid_ucb:GridUCB zooming:Zooming hct:HCT random_offers:RandomOffers
stable_baselines:PPO stable_baselines:A2C stable_baselines:SAC stable_baselines:TD3 stable_baselines:DQN"""


def test_the_cores_names():
    assert set(CORE.split()) <= set(pg.__all__) <= set(vars(pg))


@pytest.mark.parametrize("path", AGENTS.split())
def test_an_agents_path(path):
    assert issubclass(pkgutil.resolve_name(f"persuasion_agents.{path}"), pg.Agent)


def test_the_benchmarks_name():
    assert callable(pkgutil.resolve_name("persuasion_benchmarks:compare"))

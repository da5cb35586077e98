"""The names that the package exports."""

from ._data.bids import fit_market
from ._data.demand.advice import Advice
from ._data.demand.fit import fit_demand
from ._data.demand.intervals import Estimate
from ._data.demand.next_offer import next_offer
from ._data.tables.sales import read_sales
from ._envs.adapters import as_sb3_vec_env
from ._envs.record_regret import RecordRegret, RecordVectorRegret
from ._envs.tool_environment import ToolEnvironment
from ._markets.catalog import CORE_MARKETS, market_names
from ._markets.custom import CustomMarket
from ._markets.loading import load_market
from ._markets.market import Market
from ._markets.nonlinear import NonlinearMarket
from ._markets.scenarios.catalog import scenario_names
from ._markets.scenarios.scenario import Scenario
from ._markets.segmented import Segment, SegmentedMarket
from ._markets.suites.random_market import random_market
from ._markets.suites.suites import load_suite, suite_names
from ._model.distributions import Finite, Mixture
from ._model.feasibility import BayesConsistencyError
from ._model.memory import Memory, Patience, ReferencePrice
from ._model.offer import Offer
from ._model.outcome import Outcome
from ._model.scheme import Scheme
from ._model.setting import Setting
from ._model.signal_table import signal_table
from ._model.situation import Situation
from ._simulation.agents.agent import Agent
from ._simulation.agents.batch_agent import BatchAgent
from ._simulation.agents.registry import agent_names, make_agent
from ._simulation.rollout import rollout
from ._simulation.run import Run
from ._simulation.simulate import simulate
from ._solver.best_offer import best_offer
from ._solver.optimum import Optimum
from ._solver.persuade import persuade
from ._solver.rounding import round_offer

__all__ = [
    "CORE_MARKETS",
    "Advice",
    "Agent",
    "BatchAgent",
    "BayesConsistencyError",
    "CustomMarket",
    "Estimate",
    "Finite",
    "Market",
    "Memory",
    "Mixture",
    "NonlinearMarket",
    "Offer",
    "Optimum",
    "Outcome",
    "Patience",
    "RecordRegret",
    "RecordVectorRegret",
    "ReferencePrice",
    "Run",
    "Scenario",
    "Scheme",
    "Segment",
    "SegmentedMarket",
    "Setting",
    "Situation",
    "ToolEnvironment",
    "agent_names",
    "as_sb3_vec_env",
    "best_offer",
    "fit_demand",
    "fit_market",
    "load_market",
    "load_suite",
    "make_agent",
    "market_names",
    "next_offer",
    "persuade",
    "random_market",
    "read_sales",
    "rollout",
    "round_offer",
    "scenario_names",
    "signal_table",
    "simulate",
    "suite_names",
]

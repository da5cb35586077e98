"""Dynamic pricing and learning with Bayesian persuasion (Agrawal, Feng and Tang, NeurIPS 2023).

Each round a seller commits to an `Offer`: a price, and advertising that gives the buyer a distribution
of posterior means of the product's quality. A `Market` holds the prior, the buyers and the optimum;
an `Agent` learns from its `Setting` and each `Outcome`; `simulate` measures its regret.
Importing this package registers the Gymnasium environments.
"""

from ._envs.record_regret import RecordRegret
from ._fitting.fit import fit_market
from ._learning.agent import Agent
from ._learning.registry import agent_names, make_agent
from ._learning.simulate import Run, simulate
from ._markets.catalog import CORE_MARKETS, market_names
from ._markets.market import Market
from ._markets.market_file import load_market
from ._markets.random_market import random_market
from ._model.distributions import Finite, Mixture
from ._model.feasibility import BayesConsistencyError
from ._model.offer import Offer
from ._model.outcome import Outcome
from ._model.setting import Setting
from ._model.signal_table import signal_table
from ._solver.optimum import Optimum
from ._solver.persuade import persuade
from ._solver.rounding import round_offer

__all__ = [
    "CORE_MARKETS",
    "Agent",
    "BayesConsistencyError",
    "Finite",
    "Market",
    "Mixture",
    "Offer",
    "Optimum",
    "Outcome",
    "RecordRegret",
    "Run",
    "Setting",
    "agent_names",
    "fit_market",
    "load_market",
    "make_agent",
    "market_names",
    "persuade",
    "random_market",
    "round_offer",
    "signal_table",
    "simulate",
]

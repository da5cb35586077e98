"""Dynamic pricing and learning with Bayesian persuasion (Agrawal, Feng and Tang, NeurIPS 2023).

Each round a seller commits to an `Offer`: a price, and advertising that gives the buyer a distribution
of posterior means of the product's quality. A `Market` holds the prior, the buyers and the optimum;
an `Agent` learns from its `Setting` and each `Outcome`; `simulate` measures its regret.
Importing this package registers the Gymnasium environments.
"""

from ._agent import Agent, Outcome
from ._catalog import CORE_MARKETS, market_names
from ._distributions import Finite, Mixture
from ._envs.record_regret import RecordRegret
from ._feasibility import BayesConsistencyError, signal_table
from ._files.market_file import load_market
from ._fit import fit_market
from ._market import Market
from ._offer import Offer
from ._random_market import random_market
from ._registry import agent_names, make_agent
from ._rounding import round_offer
from ._setting import Setting
from ._simulate import Run, simulate
from ._solver.optimum import Optimum
from ._solver.persuade import persuade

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

"""A baseline that does not learn."""

from typing import NamedTuple

import numpy as np

from persuasion_gym import Outcome, Setting
from persuasion_gym._base.arrays import Floats, Ints, Records
from persuasion_gym._base.jit import kernel
from persuasion_gym._base.streams import make_stream, uniform
from persuasion_gym._model.distributions import table_of
from persuasion_gym._model.setting import listed_prices
from persuasion_gym._simulation.agents.compiled import Choice
from persuasion_gym._simulation.agents.kernel_agent import KernelAgent

from ._arms.pass_fail import write_cut


class _RandomState(NamedTuple):
    prior: Records
    max_price: float
    prices: Floats
    stream: Ints

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        share, cut = uniform(self.stream), uniform(self.stream)
        price = self.prices[int(share * len(self.prices))] if len(self.prices) else share * self.max_price
        return price, write_cut(self.prior, cut, means, probs), 0

    @kernel
    def learn(self, action: int, outcome: Outcome) -> None:
        """Nothing is learnt."""


class RandomOffers(KernelAgent):
    """Uniformly random prices and pass/fail cuts, with no learning.

    A cut is the share of products, the worst, that are labelled "fail"; a cut of 0 discloses nothing. The
    price and the cut are drawn afresh each round.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("random", "uniform", horizon=500, seed=0)
        >>> run.regret_percent > 20
        True

    References:
        Agrawal, Feng and Tang (2023). Dynamic pricing and learning with Bayesian persuasion. NeurIPS. It
        defines the offers and the regret; this baseline is not from it.
    """

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        state = _RandomState(
            table_of(setting.prior), float(setting.max_price), listed_prices(setting), make_stream(rng)
        )
        super().__init__(setting, rng, state, most_means=2)

"""The direct reduction to a finite bandit: UCB on a grid of prices and pass/fail cuts."""

from functools import partial
from typing import NamedTuple

import numpy as np

from persuasion_gym import Offer, Outcome, Setting
from persuasion_gym._base.arrays import Floats
from persuasion_gym._base.jit import kernel
from persuasion_gym._simulation.agents.compiled import Choice
from persuasion_gym._simulation.agents.kernel_agent import KernelAgent

from ._arms.grid import Grid, make_grid, write_arm
from ._arms.ucb1 import UCB1, best_arm, make_ucb1, update_arm

# The default numbers of prices and cuts, as multiples of (T / ln T)^¼. Tuned by examples/tune.py.
_PRICE_FACTOR, _CUT_FACTOR = 4, 0.5


class _GridUCBState(NamedTuple):
    grid: Grid
    bandit: UCB1

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        return write_arm(self.grid, best_arm(self.bandit), means, probs)

    @kernel
    def learn(self, arm: int, outcome: Outcome) -> None:
        purchased = outcome.purchased
        update_arm(self.bandit, arm, purchased, 1)


class GridUCB(KernelAgent):
    """UCB on a grid of prices and pass/fail cuts.

    A cut is the share of products, the worst, that are labelled "fail"; a cut of 0 discloses nothing. Each
    pair of a price and a cut is an independent arm. The numeric defaults were tuned by examples/tune.py, and
    carry no guarantee.

    With `bound="kl"`, the divergence allowed is twice the squared radius. A grid has at most 1,000,000 arms.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        prices: The number of prices for each cut; by default 4 (T / ln T)^¼.
        cuts: The number of cuts; by default 0.5 (T / ln T)^¼. With 1 it never discloses anything.
        exploration: Scales the confidence radius √(2 ln T / n) after n pulls. The analysis needs 1.
        bound: "kl" for Kullback-Leibler bounds, which suit low purchase rates, or "hoeffding", which the
            published analysis assumes.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("grid-ucb", "uniform", horizon=500, seed=0)
        >>> run.regret_percent < 30
        True

    References:
        Auer, Cesa-Bianchi and Fischer (2002). Finite-time analysis of the multiarmed bandit problem. Machine
        Learning 47.

        Garivier and Cappé (2011). The KL-UCB algorithm for bounded stochastic bandits and beyond. COLT.
    """

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        prices: int | None = None,
        cuts: int | None = None,
        exploration: float = 0.1,
        bound: str = "kl",
    ) -> None:
        self._restart = partial(
            GridUCB.__init__, prices=prices, cuts=cuts, exploration=exploration, bound=bound
        )
        grid = make_grid(setting, prices, cuts, _PRICE_FACTOR, _CUT_FACTOR)
        bandit = make_ucb1(grid.prices - setting.cost, exploration, setting.horizon, bound)
        super().__init__(setting, rng, _GridUCBState(grid, bandit), most_means=2)

    def recommend(self) -> Offer:
        return self._state.grid.offer(self._state.bandit.recommended())

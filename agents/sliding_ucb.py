"""Sliding-window UCB, for demand that changes over time."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from persuasion_gym import Offer, Outcome, Setting
from persuasion_gym._base.arrays import Floats, Ints, Records
from persuasion_gym._base.jit import kernel, record_type
from persuasion_gym._base.validation import as_whole
from persuasion_gym._simulation.agents.compiled import Choice
from persuasion_gym._simulation.agents.kernel_agent import KernelAgent

from ._arms.grid import Grid, make_grid, write_arm
from ._arms.ucb1 import UCB1, best_arm, make_ucb1, update_arm
from ._shared.bounds import positive_log

# The default numbers of prices and cuts, as multiples of (T / ln T)^¼. Tuned by examples/tune.py.
_PRICE_FACTOR, _CUT_FACTOR = 4, 0.5
_WINDOW_FACTOR = 11.2  # The default window, as a multiple of √(T ln T). Tuned likewise.
_LONGEST_WINDOW = 10**7  # A limit on memory, chosen by hand.
_OUTCOME = record_type(arm="i8", purchased="?")


class _SlidingState(NamedTuple):
    grid: Grid
    bandit: UCB1
    window: Records  # A ring buffer of the latest outcomes.
    seen: Ints  # One entry: the number of outcomes so far.

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        return write_arm(self.grid, best_arm(self.bandit), means, probs)

    @kernel
    def learn(self, arm: int, outcome: Outcome) -> None:
        oldest = self.window[self.seen[0] % len(self.window)]
        update_arm(self.bandit, arm, outcome.purchased, 1)
        if self.seen[0] >= len(self.window):
            update_arm(self.bandit, oldest.arm, oldest.purchased, -1)
        oldest.arm, oldest.purchased = arm, outcome.purchased
        self.seen[0] += 1


class SlidingUCB(KernelAgent):
    """Sliding-window UCB on a grid of prices and pass/fail cuts.

    It is `grid-ucb` with counts over the latest outcomes only, for demand that changes. The numeric defaults
    were tuned by examples/tune.py, and carry no guarantee.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        window: The number of outcomes that count; by default 11.2 √(T ln T).
        prices: The number of prices for each cut; by default 4 (T / ln T)^¼.
        cuts: The number of cuts; by default 0.5 (T / ln T)^¼. With 1 it never discloses anything.
        exploration: Scales the confidence radius √(2 ln window / n) after n pulls in the window. The
            published analysis needs 1.
        bound: "kl" for Kullback-Leibler bounds, which suit low purchase rates, or "hoeffding", which the
            published analysis assumes.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("sliding-ucb", "uniform", horizon=500, seed=0, window=500)
        >>> run.reward == pg.simulate("grid-ucb", "uniform", horizon=500, seed=0).reward  # Nothing expired.
        True

    References:
        Garivier and Moulines (2011). On upper-confidence bound policies for switching bandit problems. ALT.
    """

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        window: int | None = None,
        prices: int | None = None,
        cuts: int | None = None,
        exploration: float = 0.1,
        bound: str = "kl",
    ) -> None:
        self._restart = partial(
            SlidingUCB.__init__, window=window, prices=prices, cuts=cuts, exploration=exploration, bound=bound
        )
        horizon = setting.horizon
        if window is None:
            window = min(
                math.ceil(_WINDOW_FACTOR * math.sqrt(horizon * positive_log(horizon))), _LONGEST_WINDOW
            )
        window = as_whole("window", window, most=_LONGEST_WINDOW)
        grid = make_grid(setting, prices, cuts, _PRICE_FACTOR, _CUT_FACTOR)
        bandit = make_ucb1(grid.prices - setting.cost, exploration, min(window, horizon), bound)
        state = _SlidingState(grid, bandit, np.zeros(window, _OUTCOME), np.zeros(1, np.int64))
        super().__init__(setting, rng, state, most_means=2)

    def recommend(self) -> Offer:
        return self._state.grid.offer(self._state.bandit.recommended())

    def _reason_to_restart(self, setting: Setting) -> str | None:
        window = self._state.window.size
        if self._state.seen[0] and setting.horizon < min(window, self._made_for.horizon):
            return f"it explores anew every {window:,} rounds, which could take up all of this shorter run"
        return super()._reason_to_restart(setting)

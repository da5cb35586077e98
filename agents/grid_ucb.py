"""The plain reduction to a finite bandit: UCB1 on a grid of prices and pass/fail cuts."""

from typing import NamedTuple

import numpy as np

from persuasion_gym import Setting
from persuasion_gym._for_agents import Choice, CompiledAgent, Floats, Records, allocating_kernel, kernel

from ._arms.pass_fail import Square, has_one_quality, make_square, price_at, write_cut
from ._arms.ucb1 import MAX_ARMS, UCB1, best_arm, credit, grid_size, make_ucb1


class _GridUCBState(NamedTuple):
    prior: Records
    cuts: Floats  # One for each arm.
    bandit: UCB1


@kernel
def _choose(state: _GridUCBState, means: Floats, probs: Floats) -> Choice:
    arm = best_arm(state.bandit)
    return state.bandit.arms[arm].price, write_cut(state.prior, state.cuts[arm], means, probs), arm


@kernel
def _learn(state: _GridUCBState, arm: int, price: float, mean: float, purchased: bool) -> None:
    credit(state.bandit, arm, purchased)


@allocating_kernel
def _prices_at(square: Square, markups: Floats, cuts: Floats) -> Floats:
    return np.array([price_at(square, markups[arm], cuts[arm]) for arm in range(len(cuts))])


class GridUCB(CompiledAgent):
    """UCB1 with an arm for each pair of a price and a cut. No arm learns from another.

    Args:
        prices: The number of prices for each cut; by default 4 (T / ln T)^¼, a tuned multiple.
        cuts: The number of cuts, silence among them; by default ½ (T / ln T)^¼, likewise.
        exploration: Scales the confidence radius √(2 ln T / n). The default is tuned; the proof needs 1.
    """

    _kernels = (_choose, _learn)

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        prices: int | None = None,
        cuts: int | None = None,
        exploration: float = 0.1,
    ) -> None:
        prices = grid_size("prices", prices, setting.horizon, 4, 1 / 4)
        cuts = grid_size("cuts", cuts, setting.horizon, 0.5, 1 / 4)
        if prices * cuts > MAX_ARMS:
            raise ValueError(f"prices times cuts is {prices * cuts:,}; the limit is {MAX_ARMS:,}")
        cuts = 1 if has_one_quality(setting) else cuts
        square = make_square(setting)
        markups, arm_cuts = map(np.ravel, np.meshgrid(np.arange(prices) / prices, np.arange(cuts) / cuts))
        bandit = make_ucb1(_prices_at(square, markups, arm_cuts), exploration, setting.horizon)
        super().__init__(setting, rng, _GridUCBState(square.prior, arm_cuts, bandit), most_means=2)

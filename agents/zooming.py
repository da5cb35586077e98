"""The zooming algorithm for Lipschitz bandits, with a known horizon.

Each active arm covers a cell of the unit square of pass/fail offers that lies within its confidence ball.
When the ball no longer covers the cell, the cell is halved and its far half gets a new arm. The cells
always tile the square, and so serve as the paper's covering oracle.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from persuasion_gym import Offer, Outcome, Setting
from persuasion_gym._base.arrays import Floats, Records
from persuasion_gym._base.jit import kernel
from persuasion_gym._base.validation import as_positive
from persuasion_gym._simulation.agents.compiled import Choice
from persuasion_gym._simulation.agents.kernel_agent import KernelAgent

from ._arms.cells import Cells, assess, can_halve, diameter, halve, make_cells
from ._arms.heap import empty_heap, push, reindex
from ._arms.pass_fail import write_cut
from ._arms.ucb1 import radius_scale


class _ZoomingState(NamedTuple):
    cells: Cells
    heap: Records
    radius_scale: float
    lipschitz: float

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        arm = self.heap[0].arm
        cell = self.cells.rows[arm]
        return cell.price, write_cut(self.cells.square.prior, cell.cut, means, probs), arm

    @kernel
    def learn(self, arm: int, outcome: Outcome) -> None:
        purchased = outcome.purchased
        cells, active = self.cells, self.cells.used[0]
        cells.rows[arm].pulls += 1
        cells.rows[arm].sales += purchased
        # With the KL bound, halve at most once a round: a cell at price 0 would be halved without end.
        while (
            _assess(self, arm)[1] < 0
            and can_halve(cells, arm)
            and not (cells.use_kl and cells.used[0] > active)
        ):
            halve(cells, arm)
        reindex(self.heap, active, arm, _assess(self, arm)[0])
        for activated in range(active, cells.used[0]):
            push(self.heap, activated, _assess(self, activated)[0])


@kernel
def _assess(state: _ZoomingState, arm: int) -> tuple[float, float]:
    """`assess` for an arm. The paper's index adds two radii; here the second is the cell's variation."""
    radius = state.radius_scale / math.sqrt(state.cells.rows[arm].pulls + 1)
    return assess(state.cells, arm, radius, state.lipschitz * diameter(state.cells, arm))


class Zooming(KernelAgent):
    """The zooming algorithm, a Lipschitz bandit, over price and a pass/fail cut.

    A cut is the share of products, the worst, that are labelled "fail"; a cut of 0 discloses nothing. The
    numeric defaults were tuned by examples/tune.py, and carry no guarantee.

    It departs from the paper. It has one phase, as the horizon is known; its covering oracle is a tiling by
    at most 32,768 halved cells; its index adds the cell's variation in place of the second radius; and an arm
    is its cell's lowest price and cut, since revenue can drop at once as the price rises. With `bound="kl"`,
    the variation within a cell is taken to be in its price, and is multiplied by the bound on sales.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        exploration: Scales the confidence radius √(2 ln T / (n + 1)) after n pulls. The published analysis
            needs 1.
        lipschitz: The assumed Lipschitz constant of revenue, as a share of the top price. The analysis needs
            a true bound.
        cut_weight: The length of the range of cuts, where that of prices is 1. At most 1.
        bound: "kl" for Kullback-Leibler bounds, which suit low purchase rates, or "hoeffding", which the
            published analysis assumes.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("zooming", "uniform", horizon=500, seed=0)
        >>> run.regret_percent < 30
        True

    References:
        Kleinberg, Slivkins and Upfal (2008). Multi-armed bandits in metric spaces. STOC.
    """

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        exploration: float = 0.14,
        lipschitz: float = 0.7,
        cut_weight: float = 0.25,
        bound: str = "kl",
    ) -> None:
        self._restart = partial(
            Zooming.__init__, exploration=exploration, lipschitz=lipschitz, cut_weight=cut_weight, bound=bound
        )
        cells = make_cells(setting, cut_weight, bound)
        heap = empty_heap(cells.rows.size)
        radius = radius_scale(exploration, setting.horizon)
        state = _ZoomingState(cells, heap, radius, as_positive("lipschitz", lipschitz))
        super().__init__(setting, rng, state, most_means=2)

    def recommend(self) -> Offer:
        return self._state.cells.recommended()

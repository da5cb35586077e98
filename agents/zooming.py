"""The zooming algorithm of Kleinberg, Slivkins and Upfal (2008), for a known horizon.

Each active arm covers a cell of the pass/fail square that lies within its confidence ball. When the
ball shrinks inside the cell, the cell's far half is left uncovered and gets an arm of its own, so
arms crowd where play concentrates. The cells are the covering oracle: they always tile the square.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym import Setting
from persuasion_gym._for_agents import CompiledAgent, Floats, Records, as_positive, kernel

from ._arms.cells import Cells, can_halve, diameter, halve, make_cells, revenue_bound
from ._arms.heap import make_heap, push, reindex_top
from ._arms.pass_fail import write_cut
from ._arms.ucb1 import first_radius


class _ZoomingState(NamedTuple):
    cells: Cells
    heap: Records
    first_radius: float
    lipschitz: float


@kernel
def _choose(state: _ZoomingState, means: Floats, probs: Floats) -> tuple[float, int]:
    arm = state.cells.rows[state.heap[0].arm]
    return arm.price, write_cut(state.cells.square.prior, arm.cut, means, probs)


@kernel
def _learn(state: _ZoomingState, price: float, mean: float, purchased: bool) -> None:
    cells, played, active = state.cells, state.heap[0].arm, state.cells.used[0]
    cells.rows[played].tries += 1
    cells.rows[played].sales += purchased
    while _spread(state, played) > _radius(state, played) and can_halve(cells, played):
        halve(cells, played)
    reindex_top(state.heap, active, _index(state, played))
    for activated in range(active, cells.used[0]):
        push(state.heap, activated, _index(state, activated))


@kernel
def _radius(state: _ZoomingState, arm: int) -> float:
    return state.first_radius / math.sqrt(state.cells.rows[arm].tries + 1)


@kernel
def _spread(state: _ZoomingState, arm: int) -> float:
    """By how much the best offer in an arm's cell may beat the arm."""
    return state.lipschitz * diameter(state.cells, arm)


@kernel
def _index(state: _ZoomingState, arm: int) -> float:
    """The paper's mean plus twice the radius, with each of the two radii cut to what it stands for."""
    return revenue_bound(state.cells, arm, _radius(state, arm)) + _spread(state, arm)


class Zooming(CompiledAgent):
    """Zooming over price and a pass/fail cut. The defaults are tuned.

    Args:
        exploration: Scales the confidence radius √(2 ln T / (n + 1)); the proof needs 1.
        lipschitz: How fast revenue, as a share of the top price, is taken to rise across the square.
        cut_weight: The length of the square's side of cuts, where that of prices is 1. At most 1.
    """

    _kernels = (_choose, _learn)

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        exploration: float = 0.1,
        lipschitz: float = 0.5,
        cut_weight: float = 0.25,
    ) -> None:
        cells = make_cells(setting, cut_weight)
        heap = make_heap(np.zeros(cells.rows.size))
        radius = first_radius(exploration, setting.horizon)
        state = _ZoomingState(cells, heap, radius, as_positive("lipschitz", lipschitz))
        super().__init__(setting, rng, state, most_means=2)

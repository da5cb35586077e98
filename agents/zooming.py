"""The zooming algorithm of Kleinberg, Slivkins and Upfal (2008), for a known horizon.

Each active arm covers a cell of the pass/fail square that lies within its confidence ball. When the
ball shrinks inside the cell, the cell's far half is left uncovered and gets an arm of its own, so
arms crowd where play concentrates. The cells are the covering oracle: they always tile the square.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym import Setting
from persuasion_gym._for_agents import (
    Choice,
    CompiledAgent,
    Floats,
    Kernels,
    Records,
    Sale,
    as_positive,
    kernel,
)

from ._arms.cells import Cells, can_halve, diameter, halve, make_cells, revenue_bound
from ._arms.heap import make_heap, push, reindex
from ._arms.pass_fail import write_cut
from ._arms.ucb1 import first_radius


class _ZoomingState(NamedTuple):
    cells: Cells
    heap: Records
    first_radius: float
    lipschitz: float


@kernel
def _choose(state: _ZoomingState, means: Floats, probs: Floats) -> Choice:
    arm = state.heap[0].arm
    cell = state.cells.rows[arm]
    return cell.price, write_cut(state.cells.square.prior, cell.cut, means, probs), arm


@kernel
def _learn(state: _ZoomingState, arm: int, outcome: Sale) -> None:
    purchased = outcome[3]
    cells, active = state.cells, state.cells.used[0]
    cells.rows[arm].tries += 1
    cells.rows[arm].sales += purchased
    while _spread(state, arm) > _radius(state, arm) and can_halve(cells, arm):
        halve(cells, arm)
    reindex(state.heap, active, arm, _index(state, arm))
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

    _kernels = Kernels(_choose, _learn)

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

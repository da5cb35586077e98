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

from ._arms.cells import Cells, assess, can_halve, diameter, halve, make_cells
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
    # A cell at a price of 0 that sells would be halved for ever, so one half has to wait for the next round.
    while (
        _assess(state, arm)[1] < 0 and can_halve(cells, arm) and not (cells.by_kl and cells.used[0] > active)
    ):
        halve(cells, arm)
    reindex(state.heap, active, arm, _assess(state, arm)[0])
    for activated in range(active, cells.used[0]):
        push(state.heap, activated, _assess(state, activated)[0])


@kernel
def _assess(state: _ZoomingState, arm: int) -> tuple[float, float]:
    """The index is the paper's mean plus twice the radius, with each of the two cut to what it stands for."""
    radius = state.first_radius / math.sqrt(state.cells.rows[arm].tries + 1)
    return assess(state.cells, arm, radius, state.lipschitz * diameter(state.cells, arm))


class Zooming(CompiledAgent):
    """Zooming over price and a pass/fail cut. The defaults are tuned.

    Args:
        exploration: Scales the confidence radius √(2 ln T / (n + 1)); the proof needs 1.
        lipschitz: How fast revenue, as a share of the top price, is taken to rise across the square.
        cut_weight: The length of the square's side of cuts, where that of prices is 1. At most 1.
        bound: "kl", which suits low rates of sale, or "hoeffding".
    """

    _kernels = Kernels(_choose, _learn)

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        exploration: float = 0.14,
        lipschitz: float = 0.7,
        cut_weight: float = 0.5,
        bound: str = "kl",
    ) -> None:
        cells = make_cells(setting, cut_weight, bound)
        heap = make_heap(np.zeros(cells.rows.size))
        radius = first_radius(exploration, setting.horizon)
        state = _ZoomingState(cells, heap, radius, as_positive("lipschitz", lipschitz))
        super().__init__(setting, rng, state, most_means=2)

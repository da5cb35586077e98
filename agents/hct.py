"""The high confidence tree: HCT-iid, with δ = 1 / T.

A binary tree partitions the unit square of pass/fail offers, and each node has one arm. A node is split
once its arm's confidence radius has shrunk to its resolution νρ^depth. A round descends through the
children with the higher bounds, and plays the first node whose radius still exceeds its resolution.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from persuasion_gym import Offer, Outcome, Setting
from persuasion_gym._base.arrays import Floats, Records
from persuasion_gym._base.jit import kernel, record_type
from persuasion_gym._base.validation import as_number, as_positive
from persuasion_gym._simulation.agents.compiled import Choice
from persuasion_gym._simulation.agents.kernel_agent import KernelAgent

from ._arms.cells import Cells, assess, can_halve, duplicate, halve, make_cells
from ._arms.pass_fail import has_one_quality, write_cut

_ROOT = 0

_NODE = record_type(
    parent="i8",
    child="i8",  # The first of two children in adjacent rows, or 0 for a leaf.
    resolution="f8",
    resolved="i8",  # Whether the pulls have reached the paper's τ.
    own_bound="f8",  # The paper's U.
    bound="f8",  # The paper's B.
)
# `playing` is the node to play next.
_PROGRESS = record_type(rounds="i8", playing="i8", radius_scale="f8")


class _HCTState(NamedTuple):
    cells: Cells
    nodes: Records  # One for each cell.
    progress: Records  # One entry.
    exploration: float
    rho: float
    base_level: float  # ln(1 / (c₁δ))

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        """The action id is twice the node's number, plus one if it is a leaf."""
        number = self.progress[0].playing
        arm, action = self.cells.rows[number], 2 * number + (self.nodes[number].child == 0)
        return arm.price, write_cut(self.cells.square.prior, arm.cut, means, probs), action

    @kernel
    def learn(self, action: int, outcome: Outcome) -> None:
        purchased = outcome.purchased
        progress, (number, was_leaf) = self.progress[0], divmod(action, 2)
        _record_pull(self, number, purchased)
        # Delayed feedback: also count it for the descendants that have inherited this arm since.
        while was_leaf and self.nodes[number].child:
            number = self.nodes[number].child
            _record_pull(self, number, purchased)
        if self.nodes[number].resolved and not self.nodes[number].child and can_halve(self.cells, number):
            _split(self, number)
        while number != _ROOT:
            _update_bound(self.nodes, number)
            number = self.nodes[number].parent
        progress.rounds += 1
        if progress.rounds & (progress.rounds + 1) == 0:  # The next round is a power of two.
            _refresh(self)
        progress.playing = _descend(self.nodes)


@kernel
def _record_pull(state: _HCTState, number: int, purchased: bool) -> None:
    state.cells.rows[number].pulls += 1
    state.cells.rows[number].sales += purchased
    _assess(state, number)


@kernel
def _assess(state: _HCTState, number: int) -> None:
    node, pulls = state.nodes[number], state.cells.rows[number].pulls
    radius = state.progress[0].radius_scale / math.sqrt(pulls) if pulls else math.inf
    node.own_bound, uncertainty = assess(state.cells, number, radius, node.resolution)
    node.resolved = uncertainty <= 0


@kernel
def _update_bound(nodes: Records, number: int) -> None:
    node = nodes[number]
    below = max(nodes[node.child].bound, nodes[node.child + 1].bound) if node.child else math.inf
    node.bound = min(node.own_bound, below)


@kernel
def _refresh(state: _HCTState) -> None:
    """Raise the confidence level and recompute all bounds, children first. Done when the round doubles."""
    progress = state.progress[0]
    level = max(math.log(2 * (progress.rounds + 1)) + state.base_level, math.log(2))
    progress.radius_scale = state.exploration * math.sqrt(level)
    for number in range(state.cells.used[0] - 1, _ROOT, -1):
        _assess(state, number)
        _update_bound(state.nodes, number)


@kernel
def _descend(nodes: Records) -> int:
    number = _ROOT
    while nodes[number].resolved and nodes[number].child:
        first = nodes[number].child
        number = first + (nodes[first + 1].bound > nodes[first].bound)
    return number


@kernel
def _split(state: _HCTState, number: int) -> None:
    """The first child has its parent's arm, and so starts with its parent's counts."""
    parent = state.nodes[number]
    parent.child = duplicate(state.cells, number)
    halve(state.cells, parent.child)
    for child in range(parent.child, parent.child + 2):
        state.nodes[child].parent, state.nodes[child].resolution = number, state.rho * parent.resolution
        _assess(state, child)
        _update_bound(state.nodes, child)


@kernel
def _initialise(state: _HCTState, nu: float) -> None:
    """The root is never played: it starts out split."""
    state.nodes[_ROOT].resolution, state.nodes[_ROOT].resolved = nu, True
    _split(state, _ROOT)
    _refresh(state)
    state.progress[0].playing = _descend(state.nodes)


class HCT(KernelAgent):
    """The high confidence tree (HCT), a hierarchical bandit, over price and a pass/fail cut.

    A cut is the share of products, the worst, that are labelled "fail"; a cut of 0 discloses nothing. The
    numeric defaults were tuned by examples/tune.py, and carry no guarantee.

    It is HCT-iid with δ = 1 / T, and at most 32,768 cells. The child that has its parent's arm keeps its
    parent's counts. Arms and `bound="kl"` are as in `Zooming`.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        exploration: The paper's c, which scales the confidence radius. The published analysis needs
            2 / √(1 − ρ).
        nu: Revenue, as a share of the top price, is assumed to vary by at most νρ^depth in a cell. The
            analysis needs a true bound.
        rho: The ρ of that assumption, strictly between 0 and 1.
        cut_weight: The length of the range of cuts, where that of prices is 1. At most 1.
        bound: "kl" for Kullback-Leibler bounds, which suit low purchase rates, or "hoeffding", which the
            published analysis assumes.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("hct", "uniform", horizon=500, seed=0)
        >>> run.regret_percent < 30
        True

    References:
        Azar, Lazaric and Brunskill (2014). Online stochastic optimization under correlated bandit feedback.
        ICML, PMLR 32.
    """

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        exploration: float = 0.14,
        nu: float = 0.5,
        rho: float = 0.7,
        cut_weight: float = 0.06,
        bound: str = "kl",
    ) -> None:
        self._restart = partial(
            HCT.__init__, exploration=exploration, nu=nu, rho=rho, cut_weight=cut_weight, bound=bound
        )
        nu = as_positive("nu", nu)
        if not 0 < as_number("rho", rho) < 1:
            raise ValueError(f"rho must lie strictly between 0 and 1, not {rho!r}")
        cells = make_cells(setting, cut_weight, bound)
        state = _HCTState(
            cells,
            nodes=np.zeros(cells.rows.size, _NODE),
            progress=np.zeros(1, _PROGRESS),
            exploration=as_positive("exploration", exploration),
            # With one quality only the price is halved, so a cell shrinks twice as fast with depth.
            rho=float(rho) ** (2 if has_one_quality(setting) else 1),
            base_level=math.log(setting.horizon) + (math.log(3) + math.log(nu) - math.log(rho)) / 8,
        )
        _initialise(state, nu)
        super().__init__(setting, rng, state, most_means=2)

    def recommend(self) -> Offer:
        return self._state.cells.recommended()

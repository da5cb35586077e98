"""UCB1 (Auer, Cesa-Bianchi and Fischer, 2002) for a known horizon, on arms that each have a margin.

An arm pays its margin, the price less the cost, or nothing. Its index is that times a bound on its chance of
a sale, so it never pulls a low price that could not win even if it always sold.
"""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym._base.arrays import Floats, Records
from persuasion_gym._base.jit import kernel, record_type
from persuasion_gym._base.validation import as_choice, as_positive

from .._shared.bounds import kl_bound, positive_log
from .heap import make_heap, reindex
from .recommend import surest_arm

# `pending` counts an arm's offers since its last outcome. Its index in the heap counts `pending_in_index`.
_ARM = record_type(margin="f8", pulls="i8", sales="i8", pending="i8", pending_in_index="i8")


class UCB1(NamedTuple):
    arms: Records
    heap: Records
    radius_scale: float
    use_kl: bool

    def recommended(self) -> int:
        return surest_arm(self.arms["margin"], self.arms["sales"], self.arms["pulls"])


def radius_scale(exploration: float, horizon: int) -> float:
    """The confidence radius after one pull. After n pulls it is this over √n."""
    return as_positive("exploration", exploration) * math.sqrt(2 * positive_log(horizon))


def is_kl(bound: str) -> bool:
    return as_choice("bound", bound, ("kl", "hoeffding")) == "kl"


def make_ucb1(margins: Floats, exploration: float, horizon: int, bound: str) -> UCB1:
    arms = np.zeros(margins.size, _ARM)
    arms["margin"] = margins
    return UCB1(arms, make_heap(margins), radius_scale(exploration, horizon), is_kl(bound))


@kernel
def sale_bound(sales: int, pulls: int, radius: float, use_kl: bool) -> float:
    """An upper bound on the chance of a sale: Hoeffding's at this radius, or the tighter KL bound.

    The two agree at rates near ½. At a rate of 2% the second is under a third as wide.
    """
    if pulls == 0:
        return 1.0
    return kl_bound(sales / pulls, 2 * radius**2) if use_kl else min(1.0, sales / pulls + radius)


@kernel
def best_arm(bandit: UCB1) -> int:
    """The arm with the highest index. Pending offers count as pulls, so delayed feedback still explores."""
    arm = bandit.arms[bandit.heap[0].arm]
    while arm.pending_in_index < arm.pending:
        arm.pending_in_index = arm.pending
        _update_index(bandit, bandit.heap[0].arm)
        arm = bandit.arms[bandit.heap[0].arm]
    arm.pending += 1
    return bandit.heap[0].arm


@kernel
def update_arm(bandit: UCB1, number: int, purchased: bool, times: int) -> None:
    """Add an outcome to an arm's counts with `times` = 1, or remove it with -1."""
    arm = bandit.arms[number]
    arm.pulls += times
    arm.sales += times * purchased
    arm.pending = arm.pending_in_index = 0
    _update_index(bandit, number)


@kernel
def _update_index(bandit: UCB1, number: int) -> None:
    arm = bandit.arms[number]
    radius = bandit.radius_scale / math.sqrt(max(arm.pulls + arm.pending_in_index, 1))
    bound = sale_bound(arm.sales, arm.pulls or arm.pending_in_index, radius, bandit.use_kl)
    reindex(bandit.heap, len(bandit.heap), number, arm.margin * bound)

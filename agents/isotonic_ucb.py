"""Optimism about a falling demand curve, learned as a whole. docs/isotonic-ucb.md explains the idea."""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym import Setting
from persuasion_gym._compiled import CompiledAgent
from persuasion_gym._jit import allocating_kernel, kernel
from persuasion_gym._pooling import pooled
from persuasion_gym._quantiles import Records
from persuasion_gym._validation import Floats, as_choice, as_positive, as_whole

from ._curve_sampler import CurveChain, advance, make_chain, raise_to_curve
from ._evidence import accumulate, make_evidence, record
from ._offer_search import OfferSearch, make_search, point_tested, write_best_offer
from ._window_bounds import write_window_bounds

_BOUNDS = ("posterior", "windows", "proven")
_POSTERIOR, _WINDOWS, _PROVEN = range(3)

# The offer on show, and how its sales compare with what the index promised.
_EPOCH = np.dtype(
    [("price", "f8"), ("count", "i8"), ("round", "i8"), ("end", "i8"), ("shortfall", "f8"), ("variance", "f8")]
)


class _IsotonicState(NamedTuple):
    evidence: Records
    chain: CurveChain
    search: OfferSearch
    epoch: Records
    means: Floats
    probs: Floats
    rng: np.random.Generator
    horizon: int
    bounds: int
    draws: int
    patience: float
    moves: int
    share: float


@allocating_kernel
def _choose(state: _IsotonicState, means: Floats, probs: Floats) -> tuple[float, int]:
    epoch = state.epoch[0]
    if epoch.round >= epoch.end:
        _update_index(state, epoch.round)
        epoch.price, epoch.count = write_best_offer(state.search, state.means, state.probs)
        epoch.end = epoch.round + 1 + int(state.share * epoch.round)
        epoch.shortfall = epoch.variance = 0.0
    for signal in range(epoch.count):
        means[signal], probs[signal] = state.means[signal], state.probs[signal]
    return epoch.price, epoch.count


@allocating_kernel
def _learn(state: _IsotonicState, price: float, mean: float, purchased: bool) -> None:
    epoch, index = state.epoch[0], state.search.index
    epoch.round += 1
    point = point_tested(state.search, price, mean)
    if point < len(index):
        record(state.evidence, point, purchased)
        epoch.shortfall += index[point] - purchased
        epoch.variance += index[point] * (1 - index[point])
        if epoch.shortfall > state.patience * math.sqrt(1 + epoch.variance):
            epoch.end = epoch.round


@kernel
def _update_index(state: _IsotonicState, rounds: int) -> None:
    index = state.search.index
    accumulate(state.evidence)
    if state.bounds != _POSTERIOR:
        write_window_bounds(state.evidence, state.horizon, state.bounds == _PROVEN, index)
        return
    for point in range(len(index)):
        index[point] = 0.0
    for _ in range(state.draws):
        advance(state.chain, state.evidence, rounds, state.moves // state.draws, state.rng)
        raise_to_curve(state.chain, index)


class IsotonicUCB(CompiledAgent):
    _kernels = (_choose, _learn)

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        bounds: str = "posterior",
        draws: int = 1,
        knots: float = 5,
        flat_share: float = 0.5,
        patience: float = 2.5,
        steps: int | None = None,
        temper=1.0, moves=400, share=0.02,
    ) -> None:
        prior = pooled(setting.prior, math.ceil(setting.horizon**0.2))
        steps = 2 ** min(max(round(math.log2(8 * math.sqrt(setting.horizon))), 6), 15) if steps is None else steps
        count = prior.values.size
        state = _IsotonicState(
            make_evidence(steps + 1),
            make_chain(steps + 1, as_positive("knots", knots), float(flat_share), float(temper)),
            make_search(setting, prior, steps),
            np.zeros(1, _EPOCH),
            np.zeros(count),
            np.zeros(count),
            rng,
            setting.horizon,
            _BOUNDS.index(as_choice("bounds", bounds, _BOUNDS)),
            as_whole("draws", draws, most=100),
            as_positive("patience", patience), moves, share
        )
        super().__init__(setting, rng, state, most_means=count)

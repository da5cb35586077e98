"""Optimism about a falling demand curve, learned as a whole. docs/isotonic-ucb.md explains the idea."""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym import Outcome, Setting
from persuasion_gym._for_agents import (
    Choice,
    CompiledAgent,
    Floats,
    Records,
    as_choice,
    as_positive,
    as_share,
    as_whole,
    kernel,
    pooled,
    record_type,
)

from ._isotonic.curve_sampler import CurveChain, advance, make_chain
from ._isotonic.curves import write_curve
from ._isotonic.evidence import accumulate, make_evidence, record
from ._isotonic.offer_search import OfferSearch, make_search, point_below, point_tested, write_best_offer
from ._isotonic.residuals import add_residuals
from ._isotonic.window_bounds import write_window_bounds
from ._shared.draws import uniform

_LATE_CONFIDENCE = 3.0  # By the horizon, the evidence counts this many times extra.
_EPOCH_SHARE = 0.02  # An offer stands for at most this share of the rounds so far.
_MOST_EXTRA_DRAWS = 50
_MOST_STEPS = 2**20

# The offer on show, and how far its sales have fallen short of what the index promised.
_EPOCH = record_type(
    price="f8",
    count="i8",
    round="i8",
    end="i8",
    shortfall="f8",
    variance="f8",
    logged="i8",  # Outcomes of other sellers' offers,
    unread="i8",  # and how many of them came after this offer was chosen.
)


class _IsotonicState(NamedTuple):
    evidence: Records
    chain: CurveChain
    curve: Floats
    surprises: Floats
    search: OfferSearch
    epoch: Records
    means: Floats
    probs: Floats
    horizon: int
    proven: bool
    optimism: float
    probes: float
    patience: float
    roughness: float
    wind_down: float


@kernel
def _choose(state: _IsotonicState, means: Floats, probs: Floats) -> Choice:
    epoch = state.epoch[0]
    if epoch.round >= epoch.end:
        for _ in range(1 + min(epoch.unread, _MOST_EXTRA_DRAWS)):  # A log can move the posterior far.
            _update_index(state, epoch.round)
        epoch.unread = 0
        epoch.price, epoch.count = write_best_offer(state.search, state.means, state.probs)
        epoch.end = epoch.round + 1 + int(_EPOCH_SHARE * epoch.round)
        epoch.shortfall = epoch.variance = 0.0
    for signal in range(epoch.count):
        means[signal], probs[signal] = state.means[signal], state.probs[signal]
    epoch.round += 1
    return epoch.price, epoch.count, 0


@kernel
def _learn(state: _IsotonicState, ticket: int, price: float, mean: float, purchased: bool) -> None:
    epoch, index = state.epoch[0], state.search.demand
    point = point_tested(state.search, price, mean)
    if point < len(index):
        record(state.evidence, point, purchased)
        epoch.shortfall += index[point] - purchased
        epoch.variance += index[point] * (1 - index[point])
        if epoch.shortfall > state.patience * math.sqrt(1 + epoch.variance):
            epoch.end = epoch.round


@kernel
def _learn_logged(state: _IsotonicState, critical_type: float, error: float, purchased: bool) -> None:
    epoch, point = state.epoch[0], point_below(state.search, critical_type, error)
    if point < len(state.search.demand):
        record(state.evidence, point, purchased)
        epoch.logged += 1
        epoch.unread += 1
        if epoch.unread > _EPOCH_SHARE * (epoch.round + epoch.logged):
            epoch.end = epoch.round


@kernel
def _update_index(state: _IsotonicState, rounds: int) -> None:
    """A curve drawn from the posterior, corrected locally and lifted towards the confidence bounds."""
    index, curve = state.search.demand, state.curve
    accumulate(state.evidence)
    write_window_bounds(state.evidence, state.horizon, state.proven, index)
    if state.optimism == 1:
        return
    # What is learned late has few rounds left in which to pay, so exploration winds down.
    lateness = state.wind_down * min(rounds / state.horizon, 1.0)
    advance(state.chain, state.evidence, rounds + state.epoch[0].logged, 1 + _LATE_CONFIDENCE * lateness)
    write_curve(state.chain.knots, state.chain.size[0], curve)
    if state.roughness > 0:
        add_residuals(state.evidence, state.roughness, curve, state.surprises)
    lift = state.optimism * (1 - lateness) ** 2
    if uniform(state.chain.stream) < state.probes * (1 - lateness) ** 2:
        lift += (1 - lift) * uniform(state.chain.stream)
    for point in range(len(index)):
        index[point] = curve[point] + lift * max(index[point] - curve[point], 0.0)


class IsotonicUCB(CompiledAgent):
    """The recommended learner. Its defaults are tuned and carry no proof.

    Args:
        bounds: "tuned", or "proven" for confidence bounds that all hold with probability 1 - 1/T.
        optimism: How far the index is lifted from the drawn curve (0) to the confidence bounds (1).
            At 1 the index is those bounds alone. By default 0.15, or 1 with proven bounds.
        probes: The share of offers chosen with a greater lift, drawn at random up to 1.
        knots: How many inner knots the prior expects of a curve.
        flat_share: The prior chance that a piece of it is flat, after an atom of buyers.
        roughness: How far demand is expected to stray locally from the drawn curve.
        patience: An offer is dropped once its sales are this many standard deviations below the index's.
        wind_down: How far exploration fades as the horizon nears, from 0 (not at all) to 1.
        steps: The steps in the grids of types and prices, rounded to a power of two.
            By default 8√T, or 2T^⅓ with an optimism of 1.
    """

    _kernels = (_choose, _learn)
    _learns_from_logs = True

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        bounds: str = "tuned",
        optimism: float | None = None,
        probes: float = 0.05,
        knots: float = 6.0,
        flat_share: float = 0.15,
        roughness: float = 0.015,
        patience: float = 1.5,
        wind_down: float = 1.0,
        steps: int | None = None,
    ) -> None:
        proven = as_choice("bounds", bounds, ("tuned", "proven")) == "proven"
        if optimism is None:
            optimism = 1.0 if proven else 0.15
        if steps is None:  # Bounds alone rule out one point at a time, so they need a coarser grid.
            fine, coarse = 8 * math.sqrt(setting.horizon), 2 * setting.horizon ** (1 / 3)
            steps = min(round(coarse if optimism == 1 else fine), 2**15)
        steps = 2 ** round(math.log2(as_whole("steps", steps, least=2, most=_MOST_STEPS)))
        # Pooling loses about the square of a bin's width, which must shrink along with the regret.
        prior = pooled(setting.prior, math.ceil(setting.horizon**0.2))
        count = prior.values.size
        state = _IsotonicState(
            evidence=make_evidence(steps + 1),
            chain=make_chain(steps + 1, as_positive("knots", knots), as_share("flat_share", flat_share), rng),
            curve=np.zeros(steps + 1),
            surprises=np.zeros(steps + 2),
            search=make_search(setting, prior, steps),
            epoch=np.zeros(1, _EPOCH),
            means=np.zeros(count),
            probs=np.zeros(count),
            horizon=setting.horizon,
            proven=proven,
            optimism=as_share("optimism", optimism),
            probes=as_share("probes", probes),
            patience=as_positive("patience", patience),
            roughness=as_share("roughness", roughness),
            wind_down=as_share("wind_down", wind_down),
        )
        super().__init__(setting, rng, state, most_means=count)

    def _learn_from_log(self, outcome: Outcome) -> None:
        price, mean, critical_type = (
            outcome.price,
            outcome.posterior_mean,
            self.setting.valuation.critical_type,
        )
        lowest = critical_type(price - self._check.price_error(price), mean + self._check.mean_error(mean))
        critical = critical_type(price, mean)
        _learn_logged(self._state, critical, critical - lowest, outcome.purchased)

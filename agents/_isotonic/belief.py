"""From the evidence on one demand curve to an optimistic index."""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym._for_agents import Floats, Records, kernel

from .._shared.draws import uniform
from .._shared.evidence import accumulate, make_evidence
from .._shared.window_bounds import count_windows, write_window_bounds
from .curve_sampler import CurveChain, advance, make_chain
from .curves import write_curve
from .residuals import add_residuals

_LATE_CONFIDENCE = 3.0  # By the horizon, the evidence counts this many times extra.


class Tuning(NamedTuple):
    """`IsotonicUCB`'s parameters."""

    proven: bool
    optimism: float
    probes: float
    knots: float
    flat_share: float
    roughness: float
    patience: float
    wind_down: float


class Belief(NamedTuple):
    evidence: Records
    chain: CurveChain
    curve: Floats
    surprises: Floats
    horizon: int


def make_belief(points: int, horizon: int, tuning: Tuning, rng: np.random.Generator) -> Belief:
    chain = make_chain(points, tuning.knots, tuning.flat_share, rng)
    return Belief(make_evidence(points), chain, np.zeros(points), np.zeros(points + 1), horizon)


@kernel
def draw_index(belief: Belief, tuning: Tuning, seen: int, elapsed: float, index: Floats) -> None:
    """A curve drawn from the posterior, corrected locally and lifted towards the confidence bounds.

    So many rounds have been `seen`, and that share of the time has `elapsed`.
    """
    curve = belief.curve
    accumulate(belief.evidence)
    # With a union over windows and numbers of tries, all proven bounds hold with probability 1 - 1/T.
    level = math.log(count_windows(len(index))) + 2 * math.log(belief.horizon) if tuning.proven else 0.0
    write_window_bounds(belief.evidence, belief.horizon, level, index)
    if tuning.optimism == 1:
        return
    # What is learned late has few rounds left in which to pay, so exploration winds down.
    lateness = tuning.wind_down * min(elapsed, 1.0)
    advance(belief.chain, belief.evidence, seen, 1 + _LATE_CONFIDENCE * lateness)
    write_curve(belief.chain.knots, belief.chain.size[0], curve)
    if tuning.roughness > 0:
        add_residuals(belief.evidence, tuning.roughness, curve, belief.surprises)
    lift = tuning.optimism * (1 - lateness) ** 2
    if uniform(belief.chain.stream) < tuning.probes * (1 - lateness) ** 2:
        lift += (1 - lift) * uniform(belief.chain.stream)
    for point in range(len(index)):
        index[point] = curve[point] + lift * max(index[point] - curve[point], 0.0)

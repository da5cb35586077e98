"""The ways in which the markets of a scenario take turns.

Each is a function from the markets' weights and the horizon to a `Variation`. Nothing else needs to know
which one applies.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._base.jit import inline_kernel
from ..._base.searching import first_at_least
from ..._base.streams import uniform_at

_STREAM = 0x2545F4914F6CDD1D  # Derives a second key, so that drawing a market leaves the buyers unchanged.


class Schedule(NamedTuple):
    """Which market is in force in a round, for kernels."""

    ends: Floats  # The markets' cumulative chances if they are drawn, and else the rounds at which they end.
    is_drawn: bool = False
    is_redrawn: bool = False  # For every round, and not once for the episode.


@inline_kernel
def market_at(schedule: Schedule, key: int, round_index: int) -> int:
    if len(schedule.ends) == 1:
        return 0
    draw = 1 - uniform_at(key ^ _STREAM, round_index * schedule.is_redrawn)
    position = draw if schedule.is_drawn else round_index + 1.0
    return min(first_at_least(schedule.ends, position), len(schedule.ends) - 1)


class Stage(NamedTuple):
    """Some `rounds`, in each of which the buyer comes from one of the `markets`, by their `chances`."""

    rounds: int
    markets: list[int]
    chances: Floats = np.ones(1)


class Variation(NamedTuple):
    schedule: Schedule
    timelines: list[list[Stage]]  # An episode follows one of these. Each market is in one stage of one.
    chances: Floats = np.ones(1)  # Of the timelines.


def _phases(weights: Floats, horizon: int) -> Variation:
    """The markets follow one another, unannounced."""
    ends = np.append(np.round(np.cumsum(weights[:-1]) * horizon), horizon)
    stages = [Stage(int(rounds), [market]) for market, rounds in enumerate(np.diff(ends, prepend=0))]
    return Variation(Schedule(ends), [stages])


def _contexts(weights: Floats, horizon: int) -> Variation:
    """Each buyer comes from one of the markets, and the seller sees which."""
    stage = Stage(horizon, list(range(weights.size)), weights)
    return Variation(Schedule(np.cumsum(weights), is_drawn=True, is_redrawn=True), [[stage]])


def _episodes(weights: Floats, horizon: int) -> Variation:
    """Each episode draws one of the markets, and hides which."""
    timelines = [[Stage(horizon, [market])] for market in range(weights.size)]
    return Variation(Schedule(np.cumsum(weights), is_drawn=True), timelines, weights)


VARIATIONS: dict[str, Callable[[Floats, int], Variation]] = {
    "phases": _phases,
    "contexts": _contexts,
    "episodes": _episodes,
}

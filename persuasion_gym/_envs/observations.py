"""What an environment shows: the last round and, in a scenario, the `Situation`."""

import numpy as np
from numpy.typing import NDArray

from .._base.jit import inline_kernel, lazy_kernel
from .._markets.scenarios.contexts import observed_contexts
from .._markets.scenarios.instance import ProblemInstance
from .._markets.scenarios.variations import market_at
from .._model.situation import UNLIMITED
from .._simulation.step import Result, Simulator

Observation = NDArray[np.float32]

OUTCOME_COLUMNS = 4  # The rounds left and the stock come next, and the context last.


def observation_layout(instance: ProblemInstance) -> tuple[int, Observation]:
    """The length of an observation, and for each market the columns that show its context."""
    setting = instance.setting
    contexts = observed_contexts(setting) if setting.contexts else np.zeros((len(instance.buyers), 0))
    length = OUTCOME_COLUMNS + instance.is_scenario + (setting.stock is not None) + contexts.shape[1]
    return length, contexts.astype(np.float32)


@inline_kernel
def observe(
    simulator: Simulator, contexts: Observation, played: int, price: float, result: Result, seen: Observation
) -> None:
    """Write the observation after so many rounds, the last of which had this `result`."""
    quality, mean, purchased, _, _, market, stock = result
    observe_outcome(quality_scale(simulator), simulator.max_price, (price, quality, mean, purchased), seen)
    if len(seen) > OUTCOME_COLUMNS:
        observe_situation(simulator, contexts, played, market, stock, seen)


@inline_kernel
def quality_scale(simulator: Simulator) -> tuple[float, float]:
    """The lowest quality, and the factor that makes the range of qualities 1 long."""
    low, high = simulator.prior[0].low, simulator.prior[-1].high
    return low, 1 / (high - low) if high > low else 0.0


@inline_kernel
def observe_outcome(
    scale: tuple[float, float], max_price: float, outcome: tuple[float, float, float, bool], seen: Observation
) -> None:
    (low, factor), (price, quality, mean, purchased) = scale, outcome
    seen[0] = min(price / max_price, 1.0)
    seen[1] = min((quality - low) * factor, 1.0)
    seen[2] = min(max((mean - low) * factor, 0.0), 1.0)
    seen[3] = purchased


@inline_kernel
def observe_situation(
    simulator: Simulator, contexts: Observation, played: int, market: int, stock: int, seen: Observation
) -> None:
    seen[OUTCOME_COLUMNS] = (simulator.horizon - played) / simulator.horizon
    if simulator.units != UNLIMITED:
        seen[OUTCOME_COLUMNS + 1] = stock / simulator.units
    for column in range(contexts.shape[1]):
        seen[len(seen) - contexts.shape[1] + column] = contexts[market, column]


@lazy_kernel
def observe_round(
    simulator: Simulator, contexts: Observation, played: int, price: float, result: Result, seen: Observation
) -> None:
    """`observe`, for a call from Python."""
    observe(simulator, contexts, played, price, result, seen)


@lazy_kernel
def observe_start(simulator: Simulator, contexts: Observation, key: int, seen: Observation) -> int:
    """Write a scenario's first observation, and return the market of its first round."""
    low, market = simulator.prior[0].low, market_at(simulator.schedule, key, 0)
    observe(simulator, contexts, 0, 0.0, (low, low, False, 0, 0.0, market, simulator.units), seen)
    return market

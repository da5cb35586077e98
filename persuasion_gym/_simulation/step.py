"""One round, as the environments, the vector environments and `simulate` all play it.

An episode has a key, and round t is a pure function of that key and of t. So one seed gives the same
products and buyers, whatever the agent does.
"""

from typing import Any, NamedTuple

from .._base.arrays import Records
from .._base.jit import inline_kernel, kernel
from .._base.memo import once_per_object
from .._base.streams import uniform_at
from .._buyers.tables import buys, make_sampler
from .._markets.scenarios.instance import ProblemInstance
from .._markets.scenarios.variations import Schedule, market_at
from .._model.distributions import table_of
from .._model.quantiles import quantile_at
from .._model.setting import tie_of
from .._model.signals import send_signal
from .._model.situation import UNLIMITED

_TYPE, _QUALITY, _SIGNAL, _DRAWS_PER_ROUND = range(4)
NO_SAMPLER = 0

State = tuple[int, int, int, int]  # Before a round: the episode's key, the round, its market and the stock.
# Of a round: the quality, posterior mean, purchase, signal and reward; then the next market and stock.
Result = tuple[float, float, bool, int, float, int, int]


class Simulator(NamedTuple):
    """A problem instance, for kernels. An agent's kernels are never given one."""

    prior: Records
    buyers: Any  # A `Sampler`, or `NO_SAMPLER` for buyers that have no kernel.
    schedule: Schedule
    horizon: int
    units: int
    max_price: float
    tie: float
    cost: float


@once_per_object
def simulator_of(instance: ProblemInstance) -> Simulator:
    setting, sampler = instance.setting, make_sampler(instance.buyers) if instance.is_compiled else NO_SAMPLER
    limits = setting.horizon, instance.units, float(setting.max_price), tie_of(setting), float(setting.cost)
    return Simulator(table_of(setting.prior), sampler, instance.variation.schedule, *limits)


@inline_kernel
def play_round(
    simulator: Simulator, state: State, price: float, signals: Records, count: int, swaps: int
) -> Result:
    """Draw a product, advertise it by the planned `signals`, and offer it to a buyer."""
    key, round_index, market, _ = state
    rank, coin, buyer = draw_round(key, round_index)
    sent = signals[send_signal(signals, count, swaps, rank, coin)]
    purchased = buys(simulator.buyers, market, buyer, price, sent.mean)
    return settle(simulator, state, price, rank, sent.origin, sent.mean, purchased)


@kernel
def draw_round(key: int, round_index: int) -> tuple[float, float, float]:
    """Uniform draws: the product's rank in the prior, a coin for its advertising, and one for the buyer."""
    first = round_index * _DRAWS_PER_ROUND
    return uniform_at(key, first + _QUALITY), uniform_at(key, first + _SIGNAL), uniform_at(key, first + _TYPE)


@inline_kernel
def settle(
    simulator: Simulator, state: State, price: float, rank: float, signal: int, mean: float, purchased: bool
) -> Result:
    """The rest of the round, once the buyer has decided on the product at `rank` of the prior."""
    key, round_index, _, stock = state
    stock -= purchased & (stock != UNLIMITED)
    next_market = market_at(simulator.schedule, key, round_index + 1)
    reward = (price - simulator.cost) * purchased + 0.0  # Without a branch. Adding 0 turns -0.0 into 0.0.
    return quantile_at(simulator.prior, rank), mean, purchased, signal, reward, next_market, stock

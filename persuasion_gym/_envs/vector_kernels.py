"""Kernels that play one round in each of many environments."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Flags, Floats, Ints, Records
from .._base.jit import inline_kernel, kernel
from .._buyers.tables import buys, sale_chance, sum_sales_in_bulk
from .._model.signals import negligible_deficit
from .._model.situation import UNLIMITED
from .._simulation.step import Result, Simulator, draw_round, play_round, settle
from .observations import OUTCOME_COLUMNS, Observation, observe_outcome, observe_situation, quality_scale
from .offer_box import Layout, aligned_zeros, lay_out


class States(NamedTuple):
    """An entry for each environment: its state before the next round, and its last round."""

    keys: Ints
    rounds: Ints
    market: Ints
    stock: Ints
    last_market: Ints
    row: Ints  # Of the signal, in a `Layout`.
    signal: Ints
    rank: Floats
    coin: Floats
    buyer: Floats
    part: Floats  # Scratch space for `_follow_swap`, like the next.
    whole: Floats
    price: Floats
    quality: Floats
    posterior_mean: Floats
    reward: Floats
    purchased: Flags
    terminated: Flags
    truncated: Flags
    observations: Observation


def make_states(envs: int, width: int) -> States:
    flags, observations = np.zeros((3, envs), np.bool_), np.zeros((envs, width), np.float32)
    integers, floats = aligned_zeros(7, envs).view(np.int64), aligned_zeros(9, envs)
    return States._make([*integers, *floats, *flags, observations])


@kernel
def play_items(
    simulator: Simulator,
    contexts: Observation,
    items: Ints,
    menu: tuple[Floats, Records, Ints, Ints],
    envs: States,
) -> None:
    """Play items of a `Menu`."""
    prices, signals, counts, swaps = menu
    _begin(envs)
    for env in range(len(items)):
        level, rule = divmod(items[env], len(counts))
        state = envs.keys[env], envs.rounds[env], envs.market[env], envs.stock[env]
        result = play_round(simulator, state, prices[level], signals[rule], counts[rule], swaps[rule])
        envs.price[env] = prices[level]
        _store(envs, env, result)
    _finish(simulator, contexts, envs)


@kernel
def play_points(
    simulator: Simulator, contexts: Observation, points: Floats, prices: Floats, layout: Layout, envs: States
) -> None:
    """Play points of an `OfferBox`.

    This repeats `plan_swaps` and `send_signal` as branch-free loops over the environments, which compile to
    SIMD. Calling those two for each environment makes a step several times slower.
    """
    lay_out(simulator.prior, simulator.max_price, prices, points, layout)
    for env in range(len(points)):
        envs.rank[env], envs.coin[env], envs.buyer[env] = draw_round(envs.keys[env], envs.rounds[env])
    envs.row[:], envs.signal[:] = 0, 0
    for block in range(len(layout.end) - 1):
        for env in range(len(points)):
            envs.row[env] += layout.end[block, env] <= envs.rank[env]
    for high in range(2, len(layout.end)):
        for low in range(1, high):
            _follow_swap(layout, low, high, negligible_deficit(simulator.prior), envs)
    for row in range(1, len(layout.end) - 1):  # As in `decode`, only the signals that are sent count.
        for env in range(len(points)):
            envs.signal[env] += (row < envs.row[env]) & (layout.prob[row, env] > 0)
    for env in range(len(points)):
        sent = np.uint64(envs.row[env])
        envs.price[env], envs.posterior_mean[env] = layout.price[env], layout.mean[sent, env]
    _begin(envs)
    for env in range(len(points)):
        state = envs.keys[env], envs.rounds[env], envs.market[env], envs.stock[env]
        price, mean = envs.price[env], envs.posterior_mean[env]
        purchased = buys(simulator.buyers, envs.market[env], envs.buyer[env], price, mean)
        _store(envs, env, settle(simulator, state, price, envs.rank[env], envs.signal[env], mean, purchased))
    _finish(simulator, contexts, envs)


@kernel
def _follow_swap(layout: Layout, low: int, high: int, noise: float, envs: States) -> None:
    """Plan the swap between two signals, which may be of no mass, and apply it to each product.

    The chance of the swap is `part / whole`. Kept as a fraction, it saves four divisions in five.
    """
    signals, coins, parts, wholes = envs.row, envs.coin, envs.part, envs.whole
    for env in range(len(signals)):
        wanted, spare = layout.deficit[low, env], -layout.deficit[high, env]
        low_prob, high_prob = layout.prob[low, env], layout.prob[high, env]
        spread, moved = layout.mean[high, env] - layout.mean[low, env], min(wanted, spare)
        moved = moved if moved > noise else 0.0
        layout.deficit[low, env], layout.deficit[high, env] = wanted - moved, moved - spare
        part = moved * (high_prob if signals[env] == low else low_prob if signals[env] == high else 0.0)
        whole = (spread * low_prob + wanted) * high_prob + spare * low_prob
        parts[env], wholes[env] = part, whole if part > 0 else 1.0
    for env in range(len(signals)):
        signal, part, whole = signals[env], parts[env], wholes[env]
        coin = coins[env] * whole
        swapped = coin < part
        signals[env] = signal ^ ((low ^ high) * swapped)
        coins[env] = (coin if swapped else coin - part) / (part if swapped else whole - part)


@kernel
def all_finite(points: Floats) -> bool:
    """Several times quicker than `np.isfinite(points).all()`."""
    wrong = 0
    for index in range(len(points)):
        wrong += not abs(points[index]) < math.inf
    return wrong == 0


@inline_kernel
def _begin(envs: States) -> None:
    """Note each round's market, which `_store` replaces by the next."""
    for env in range(len(envs.market)):
        envs.last_market[env] = envs.market[env]


@inline_kernel
def _store(envs: States, env: int, result: Result) -> None:
    envs.quality[env], envs.posterior_mean[env], envs.purchased[env], signal, reward, market, stock = result
    envs.signal[env], envs.reward[env], envs.market[env], envs.stock[env] = signal, reward, market, stock


@kernel
def _finish(simulator: Simulator, contexts: Observation, envs: States) -> None:
    """Count the round, and write what a step returns."""
    for env in range(len(envs.rounds)):
        envs.rounds[env] += 1
        envs.terminated[env] = envs.stock[env] == 0
        envs.truncated[env] = envs.rounds[env] == simulator.horizon
    scale = quality_scale(simulator)
    for env in range(len(envs.rounds)):
        last = envs.price[env], envs.quality[env], envs.posterior_mean[env], envs.purchased[env]
        observe_outcome(scale, simulator.max_price, last, envs.observations[env])
    if envs.observations.shape[1] > OUTCOME_COLUMNS:
        for env in range(len(envs.rounds)):
            played, seen = envs.rounds[env], envs.observations[env]
            observe_situation(simulator, contexts, played, envs.market[env], envs.stock[env], seen)


@kernel
def write_step(horizon: int, played: Flags, sales: Floats, envs: States, step: Records) -> None:
    """Describe the step just played to a `RegretTracker`."""
    for env in range(len(step)):
        entry, stock = step[env], envs.stock[env]
        entry.price, entry.sales, entry.market = envs.price[env], sales[env], envs.last_market[env]
        entry.left, entry.sold_out = played[env] * (horizon - envs.rounds[env] + 1), stock == 0
        entry.stock = stock + (envs.purchased[env] & (stock != UNLIMITED))


@kernel
def sum_sales(demand: Any, layout: Layout, markets: Ints, sales: Floats) -> None:
    """The chance of a sale for each point that was laid out."""
    if sum_sales_in_bulk(demand, layout.price, layout.mean[1:], layout.prob[1:], layout.share, sales):
        return
    for env in range(len(sales)):
        market, price, total = markets[env], layout.price[env], 0.0
        for signal in range(1, len(layout.mean)):
            total += layout.prob[signal, env] * sale_chance(demand, market, price, layout.mean[signal, env])
        sales[env] = total

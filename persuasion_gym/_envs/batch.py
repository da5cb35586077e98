"""Kernels that play one round in each of many environments.

Each stage is a loop of its own over the environments. Short loops without branches run several times
faster than one loop over whole rounds, since a processor can then work on many environments at once.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Flags, Floats, Ints, Records
from .._base.jit import kernel
from .._model.quantiles import quantile_at
from .._model.signals import negligible_lack, send_signal
from .._rounds.buyers import Buyers, buys, cell_buys, draw_product
from .._rounds.demand_table import DemandTable, demand_at
from .._scenarios.course import Schedule, market_at
from .base import Observation, observe
from .offer_box import Layout, lay_out
from .situation_view import OBSERVED


class Batch(NamedTuple):
    """Each environment's stream of buyers, and its last round."""

    keys: Ints
    rounds: Ints
    market: Ints
    stock: Ints
    signal: Ints
    rank: Floats
    coin: Floats
    price: Floats
    quality: Floats
    posterior_mean: Floats
    purchased: Flags
    observations: Observation


def make_batch(envs: int, width: int) -> Batch:
    flags, observations = np.zeros(envs, np.bool_), np.zeros((envs, width), np.float32)
    return Batch._make([*np.zeros((5, envs), np.int64), *np.zeros((5, envs)), flags, observations])


@kernel
def play_items(
    buyers: Buyers, items: Ints, prices: Floats, signals: Records, counts: Ints, swaps: Ints, batch: Batch
) -> None:
    """Play items of a `Menu`."""
    _draw_products(batch)
    for env in range(len(items)):
        price, rule = divmod(items[env], len(counts))
        signal = send_signal(signals[rule], counts[rule], swaps[rule], batch.rank[env], batch.coin[env])
        batch.price[env], batch.posterior_mean[env] = prices[price], signals[rule, signal].mean
    _meet_buyers(buyers, batch)


@kernel
def play_points(buyers: Buyers, points: Floats, prices: Floats, layout: Layout, batch: Batch) -> None:
    """Play points of an `OfferBox`."""
    lay_out(buyers.prior, buyers.max_price, prices, points, layout)
    _draw_products(batch)
    batch.signal[:] = 0
    for block in range(len(layout.end) - 1):
        for env in range(len(points)):
            batch.signal[env] += layout.end[block, env] <= batch.rank[env]
    for high in range(2, len(layout.end)):
        for low in range(1, high):
            _follow_swap(layout, low, high, negligible_lack(buyers.prior), batch.signal, batch.coin)
    for env in range(len(points)):
        batch.price[env], batch.posterior_mean[env] = layout.price[env], layout.mean[batch.signal[env], env]
    _meet_buyers(buyers, batch)


@kernel
def _follow_swap(layout: Layout, low: int, high: int, noise: float, signals: Ints, coins: Floats) -> None:
    """A step of `plan_swaps` and of `send_signal`. Where they skip this pair, it swaps nothing."""
    for env in range(len(signals)):
        wanted, spare = layout.lack[low, env], -layout.lack[high, env]
        low_prob, high_prob = layout.prob[low, env], layout.prob[high, env]
        gap = layout.mean[high, env] - layout.mean[low, env] + wanted / low_prob + spare / high_prob
        moved = min(wanted, spare) if (wanted > noise) & (spare > noise) else 0.0
        layout.lack[low, env], layout.lack[high, env] = wanted - moved, moved - spare
        signal, coin = signals[env], coins[env]
        involved = (moved > 0) & ((signal == low) | (signal == high))
        chance = moved / gap / (low_prob if signal == low else high_prob) if involved else 0.0
        swapped = coin < chance
        signals[env] = low + high - signal if swapped else signal
        coins[env] = (coin if swapped else coin - chance) / (chance if swapped else 1 - chance)


@kernel
def _draw_products(batch: Batch) -> None:
    for env in range(len(batch.keys)):
        batch.rank[env], batch.coin[env] = draw_product(batch.keys[env], batch.rounds[env])


@kernel
def _meet_buyers(buyers: Buyers, batch: Batch) -> None:
    prices, means = batch.price, batch.posterior_mean
    for env in range(len(prices)):
        visit = batch.market[env], batch.keys[env], batch.rounds[env], prices[env], means[env]
        lowest, highest = cell_buys(buyers, *visit)  # Unlike `buys`, small enough to be inlined.
        batch.purchased[env] = lowest if lowest == highest else buys(buyers, *visit)
    for env in range(len(prices)):
        batch.quality[env] = quality = quantile_at(buyers.prior, batch.rank[env])
        observe(buyers, prices[env], (quality, means[env], batch.purchased[env]), batch.observations[env])
        batch.rounds[env] += 1


@kernel
def enter_markets(schedule: Schedule, blanks: Observation, batch: Batch) -> None:
    """Find each environment's market for its next round, and show its context."""
    for env in range(len(batch.keys)):
        batch.market[env] = market = market_at(schedule, batch.keys[env], batch.rounds[env])
        for column in range(OBSERVED, blanks.shape[1] if schedule.shows_market else 0):
            batch.observations[env, column] = blanks[market, column]


@kernel
def write_rounds(horizon: int, played: Flags, sales: Floats, batch: Batch, row: Records) -> None:
    """Write the step just played for a `VectorLedger`, before the stock falls."""
    for env in range(len(row)):
        entry = row[env]
        entry.price, entry.sales, entry.market = batch.price[env], sales[env], batch.market[env]
        entry.left, entry.stock = played[env] * (horizon - batch.rounds[env] + 1), batch.stock[env]
        entry.sold_out = batch.purchased[env] & (batch.stock[env] == 1)


@kernel
def sum_sales(buyers: Buyers, table: DemandTable, layout: Layout, markets: Ints, sales: Floats) -> None:
    """The chance of a sale for each point that was laid out."""
    a, b, c, d = buyers.valuation
    critical = layout.position  # Free until the next step.
    sales[:] = 0.0
    for signal in range(1, len(layout.mean)):
        means, probs = layout.mean[signal], layout.prob[signal]
        for env in range(len(sales)):
            critical[env] = (layout.price[env] - buyers.tie - a - c * means[env]) / (b + d * means[env])
        for env in range(len(sales)):
            sales[env] += probs[env] * demand_at(table, markets[env], critical[env])

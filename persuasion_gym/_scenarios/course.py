"""A market or a scenario at one horizon: which market each round is in, and what the best seller earns."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, Records
from .._base.grouping import groups
from .._base.jit import kernel
from .._base.memo import once_per_object
from .._markets.market import Market
from .._model.setting import Setting
from .._model.situation import Situation
from .._solver.frontier import Frontier, average, find_frontier
from .contexts import context_at
from .episodes import market_of_episode
from .phases import phase_at, phase_ends
from .stock import StockTable, require_solvable

VARY = ("phases", "contexts", "episodes")
_PHASES, _CONTEXTS, _EPISODES = range(3)
UNLIMITED = 2**62


class Schedule(NamedTuple):
    """A course, as kernels see it. A single market is a single phase."""

    vary: int
    ends: Floats
    horizon: int
    units: int
    batch: int
    is_scenario: bool
    shows_market: bool


@kernel
def market_at(schedule: Schedule, key: int, round_index: int) -> int:
    if len(schedule.ends) == 1:
        return 0
    if schedule.vary == _CONTEXTS:
        return context_at(schedule.ends, key, round_index)
    if schedule.vary == _EPISODES:
        return market_of_episode(schedule.ends, key)
    return phase_at(schedule.ends, round_index)


@kernel
def _list_markets(schedule: Schedule, key: int, first_round: int, markets: Ints) -> None:
    for offset in range(len(markets)):
        markets[offset] = market_at(schedule, key, first_round + offset)


class Course:
    def __init__(
        self, markets: Sequence[Market], weights: Floats, setting: Setting, is_scenario: bool
    ) -> None:
        self.markets, self.setting, self.is_scenario = tuple(markets), setting, is_scenario
        self._weights, self._vary = weights, VARY.index(setting.vary or "phases")
        ends = phase_ends(weights, setting.horizon) if self._vary == _PHASES else np.cumsum(weights)
        units = UNLIMITED if setting.stock is None else setting.stock
        self.schedule = Schedule(
            self._vary, ends, setting.horizon, units, setting.batch, is_scenario, self._vary == _CONTEXTS
        )
        self.is_scarce = units < setting.horizon
        self._tables: dict[int, StockTable] = {}

    def markets_from(self, key: int, first_round: int, rounds: int) -> Ints:
        """The number of the market in each of these rounds of an episode."""
        markets = np.empty(rounds, np.int64)
        _list_markets(self.schedule, key, first_round, markets)
        return markets

    def situation(self, round_index: int, stock: int, market: int) -> Situation:
        setting = self.setting
        return Situation(
            setting.horizon - round_index,
            None if setting.stock is None else stock,
            market if setting.contexts else None,
            setting.features[market] if setting.features else None,
        )

    def require_solvable(self) -> None:
        require_solvable(self.setting.horizon, self.schedule.units)

    def best_revenue(self, market: int | None = None) -> float:
        """Of an episode. Under "episodes" it is that of one `market`, or else the mean over all."""
        if self._vary == _EPISODES and market is None:
            return float(self._weights @ [self.best_revenue(each) for each in range(len(self.markets))])
        if self.is_scarce:
            return self.table(market or 0).best_revenue
        if self._vary == _PHASES:
            return float(np.diff(self.schedule.ends, prepend=0) @ self._best_rounds)
        return self.setting.horizon * float(self._dues[market or 0])

    def charges(self, rounds: Records) -> tuple[Floats, Floats]:
        """The regret of each round, and its share of the best revenue. The ledger has the fields."""
        markets, earned = rounds["market"], rounds["price"] * rounds["sales"]
        if not self.is_scarce:
            gaps = self._best_rounds[markets] - earned
            return np.maximum(gaps, 0) if self.is_scenario else gaps, self._dues[markets]
        keeping, margins, dues = np.empty((3, rounds.size))
        for market, these in groups(markets if self._vary == _EPISODES else np.zeros_like(markets)):
            table = self.table(market)
            keeping[these] = table.keeping_values(rounds["left"][these], rounds["stock"][these])
            dues[these] = table.best_revenue / self.setting.horizon
        for market, these in groups(markets):
            margins[these] = self.frontier(market).margin(keeping[these])
        # The frontier is short of the truth by up to 1e-5 or so, which a very good offer could show.
        gaps = np.maximum(margins - (earned - keeping * rounds["sales"]), 0)
        return gaps, dues * np.where(rounds["sold_out"], rounds["left"], 1)

    def frontier(self, market: int) -> Frontier:
        chosen, known = self.markets[market], _frontiers(self.markets[market])
        if self.setting.prices not in known:
            known[self.setting.prices] = find_frontier(self.setting, chosen.types, chosen.optimum())
        return known[self.setting.prices]

    def table(self, market: int) -> StockTable:
        """The table that holds while this market is in force."""
        number = market if self._vary == _EPISODES else 0
        if number not in self._tables:
            self.require_solvable()
            numbers = [number] if self._vary == _EPISODES else range(len(self.markets))
            phases = [self.frontier(each) for each in numbers]
            ends = self.schedule.ends if self._vary == _PHASES else np.array([float(self.setting.horizon)])
            self._tables[number] = StockTable(
                [average(phases, self._weights)] if self._vary == _CONTEXTS else phases,
                ends,
                self.schedule.units,
                len(self.markets) if self._vary == _EPISODES else 1,
            )
        return self._tables[number]

    @cached_property
    def _best_rounds(self) -> Floats:
        """The best revenue of a round in each market, with stock to spare."""
        if self.setting.prices is None:
            return np.array([market.optimum().revenue for market in self.markets])
        return np.array([self.frontier(market).revenues[0] for market in range(len(self.markets))])

    @cached_property
    def _dues(self) -> Floats:
        best = self._best_rounds
        return np.full(best.size, self._weights @ best) if self._vary == _CONTEXTS else best


@once_per_object
def _frontiers(market: Market) -> dict[tuple[float, ...] | None, Frontier]:
    """By the list of prices."""
    return {}

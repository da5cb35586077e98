"""The best seller, who knows demand, and against whom regret is measured."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._base.arrays import Floats, Ints, Records
from ..._base.grouping import groups
from ..._base.limits import MAX_ROUNDS_TIMES_UNITS
from ..._base.memo import once_per_object
from ..._buyers.remembering import Recall
from ..._model.offer import Offer
from ..._model.scheme import Action
from ..._model.setting import Setting, nearest_price, tie_of
from ..._solver.frontier import Frontier, average, bound_frontier, find_frontier, informed_seller
from ..._solver.merging import merge_signals
from ..._solver.optimum import Optimum
from ..base import BaseMarket, buyers_of, optimum_at
from .stock import StockTable
from .variations import Variation

_RESOLUTIONS = (1.3e-4, 4e-5, 1e-5)  # Tried in turn. Prices, demand and the slack each err by one at most.
_CERTIFIED_GAP = 5e-4


class Oracle:
    """The best seller whose stock cannot run out. Markets go by their numbers.

    Its offers are feasible, so its revenue is a lower bound. Given a `relaxation`, which is the resolution
    and the slack of `bound_frontier`, its revenue is an upper bound instead.
    """

    def __init__(
        self,
        setting: Setting,
        markets: Sequence[BaseMarket],
        variation: Variation,
        relaxation: tuple[float, float] | None = None,
    ) -> None:
        self._relaxation = relaxation
        self._setting, self._markets, self._variation = setting, markets, variation
        self._timelines = np.zeros(len(markets), np.int64)  # Each market's.
        for number, timeline in enumerate(variation.timelines):
            self._timelines[[market for stage in timeline for market in stage.markets]] = number

    def require_solvable(self) -> None:
        """Raise at once if the best revenue would take too long to find."""

    def best_rates(self, advertising: str) -> Floats:
        """The best long-run revenue of a round in each market, with "any" advertising or with "none"."""
        if advertising == "any":
            return self._best_rounds
        prior, cost, rates = self._setting.prior, self._setting.cost, []
        silent = [Offer(price, [prior.mean()], [1]) for price in self._setting.prices or ()]
        for market in self._markets:
            offers = silent or [optimum_at(market, cost, "none").offer]
            rates.append(max((each.price - cost) * buyers_of(market).sales(prior, each) for each in offers))
        return np.array(rates)

    def best_revenue(self, market: int | None = None) -> float:
        """Of an episode in which this market occurs, or the mean over all episodes."""
        if market is not None:
            return self._timeline_revenue(self._timelines.item(market))
        chances = self._variation.chances
        return float(chances @ [self._timeline_revenue(number) for number in range(chances.size)])

    @cached_property
    def upper_bound(self) -> float:
        """On what any seller can earn in an episode, on average."""
        revenue = self.best_revenue()
        for resolution in _RESOLUTIONS:
            relaxation = resolution, resolution * revenue / self._setting.horizon / 2
            bound = type(self)(self._setting, self._markets, self._variation, relaxation).best_revenue()
            if bound <= revenue * (1 + _CERTIFIED_GAP) + 4 * tie_of(self._setting) * self._setting.horizon:
                break
        return bound

    def regret(self, rounds: Records, repeats: Ints) -> tuple[Floats, Floats]:
        """Each round's regret, and its share of the best revenue.

        `rounds` has a column of `ROUND` records for each environment, and each row occurs `repeats` times.
        """
        markets, played = rounds["market"].astype(np.intp), rounds["left"] > 0
        gaps = self._best_rounds[markets] - (rounds["price"] - self._setting.cost) * rounds["sales"]
        return np.repeat(gaps * played, repeats, 0), self._stage_means[markets] * played * repeats[:, None]

    def outlook(self, recall: Recall) -> float:
        """With memory, how much more the next state is expected to be worth than this one."""
        raise NotImplementedError

    def next_worth(self, recall: Recall) -> float:
        """Likewise, but beside an episode's first state."""
        raise NotImplementedError

    def bid_prices(self, market: int, rounds_left: Ints, stock: Ints) -> Floats:
        """The worth of keeping a unit, in each of these states."""
        return np.zeros(stock.size)

    def best_prices(self, market: int, rounds_left: Ints, stock: Ints) -> Floats:
        top = max(self._setting.prices or [self._setting.max_price])
        margins = self._frontier(market).price(self.bid_prices(market, rounds_left, stock))
        return np.fmin(margins + self._setting.cost, top)

    def best_offer(self, market: int, rounds_left: int, stock: int) -> Action:
        best, buyers = self._optimum(market), buyers_of(self._markets[market])
        if self._setting.prices is None and type(self) is Oracle:
            return best.offer
        price = self.best_prices(market, np.array([rounds_left]), np.array([stock])).item()
        price = nearest_price(self._setting, price)  # Undoes the rounding of margin plus cost.
        offer = informed_seller(self._setting, buyers, best).offer(price)
        if buyers.reads_posteriors:
            return offer
        return merge_signals(price, offer.means, offer.probs, buyers.sale_chance)

    def rounds_left(self, market: int) -> tuple[int, int]:
        """The fewest and the most rounds that can be left while this market is in force."""
        left = self._setting.horizon
        for stage in self._variation.timelines[self._timelines[market]]:
            if market in stage.markets:
                break
            left -= stage.rounds
        return min(left - stage.rounds + 1, max(left, 1)), max(left, 1)

    def _optimum(self, market: int) -> Optimum:
        return optimum_at(self._markets[market], self._setting.cost)

    def _timeline_revenue(self, number: int) -> float:
        stages = self._variation.timelines[number]
        return float(sum(stage.rounds * self._stage_means[stage.markets[0]] for stage in stages))

    def _frontier(self, market: int) -> Frontier:
        chosen, known = self._markets[market], _frontiers(self._markets[market])
        if self._relaxation:
            return bound_frontier(self._setting, buyers_of(chosen), self._optimum(market), *self._relaxation)
        if (rules := (self._setting.prices, self._setting.cost)) not in known:
            known[rules] = find_frontier(self._setting, buyers_of(chosen), self._optimum(market))
        return known[rules]

    @cached_property
    def _best_rounds(self) -> Floats:
        """The best revenue of a round in each market."""
        if self._setting.prices is None:
            optima = map(self._optimum, range(len(self._markets)))
            return np.array([best.upper_bound if self._relaxation else best.revenue for best in optima])
        return np.array([self._frontier(market).revenues[0] for market in range(len(self._markets))])

    @cached_property
    def _stage_means(self) -> Floats:
        """For each market, the mean best revenue of a round in its stage."""
        means = np.empty(len(self._markets))
        for timeline in self._variation.timelines:
            for stage in timeline:
                means[stage.markets] = stage.chances @ self._best_rounds[stage.markets]
        return means


class StockOracle(Oracle):
    """The best seller who has fewer units than rounds."""

    def require_solvable(self) -> None:
        if (states := self._setting.horizon * (self._setting.stock or 0)) > MAX_ROUNDS_TIMES_UNITS:
            raise ValueError(
                f"horizon times units of stock is {states:,}; the limit for the best revenue, "
                f"and so for regret, is {MAX_ROUNDS_TIMES_UNITS:,}"
            )

    def regret(self, rounds: Records, repeats: Ints) -> tuple[Floats, Floats]:
        """A round's regret is the best margin over the bid price, less the margin of the offer played."""
        rounds = np.repeat(rounds, repeats, 0).T  # The table is quickest for one environment at a time.
        rounds["left"] -= np.arange(repeats.sum()) - np.repeat(np.cumsum(repeats) - repeats, repeats)
        (gaps, shares), played = np.zeros((2, *rounds.shape)), rounds["left"] > 0
        rounds = rounds[played]
        bids, margins, best = np.empty((3, rounds.size))
        for timeline, these in groups(self._timelines[rounds["market"]]):
            bids[these] = self._table(timeline).bid_prices(rounds["left"][these], rounds["stock"][these])
            best[these] = self._table(timeline).best_revenue
        for market, these in groups(rounds["market"]):
            margins[these] = self._frontier(market).margin(bids[these])
        gaps[played] = margins - (rounds["price"] - self._setting.cost - bids) * rounds["sales"]
        shares[played] = best / self._setting.horizon * np.where(rounds["sold_out"], rounds["left"], 1)
        return gaps.T, shares.T

    def bid_prices(self, market: int, rounds_left: Ints, stock: Ints) -> Floats:
        return self._table(self._timelines.item(market)).bid_prices(rounds_left, stock)

    def _timeline_revenue(self, number: int) -> float:
        return self._table(number).best_revenue

    @cached_property
    def _tables(self) -> dict[int, StockTable]:
        return {}

    def _table(self, timeline: int) -> StockTable:
        if timeline not in self._tables:
            self.require_solvable()
            stages = self._variation.timelines[timeline]
            frontiers = [average(list(map(self._frontier, stage.markets)), stage.chances) for stage in stages]
            ends, units = np.cumsum([float(stage.rounds) for stage in stages]), self._setting.stock or 0
            self._tables[timeline] = StockTable(frontiers, ends, units, len(self._variation.timelines))
        return self._tables[timeline]


@once_per_object
def _frontiers(market: BaseMarket) -> dict[object, Frontier]:
    """A market's frontiers, by the list of prices and the cost."""
    return {}

"""One round in plain Python, for schemes, for buyers that have no kernel and for buyers with memory.

It makes the same draws as `play_round`, so a seed gives the same products on either path.
"""

from bisect import bisect_right
from collections.abc import Hashable
from itertools import accumulate
from typing import Any, NamedTuple

from .._base.arrays import Floats, Records
from .._base.jit import direct, lazy_kernel
from .._buyers.remembering import Recall
from .._buyers.tables import buys
from .._markets.scenarios.instance import ProblemInstance
from .._model.distributions import table_of
from .._model.offer import unchecked_offer
from .._model.scheme import Action, Scheme, beliefs_of
from .._model.signal_table import planned_table
from .._model.signals import make_signals, send_signal
from .step import NO_SAMPLER, Result, Simulator, State, draw_round, settle, simulator_of

_MOST_REMEMBERED = 2**18  # Bytes of advertising, over all the actions whose chances are kept.


class Posted(NamedTuple):
    """An action in one market. The lists have an entry for each signal."""

    action: Action
    means: list[float]
    chances: list[float]  # Of a sale.
    sales: float  # Their mean, from which regret follows.
    recall: Recall | None = None


class PlainRounds:
    """Plays the rounds of a problem instance. It keeps no state of an episode."""

    def __init__(self, instance: ProblemInstance) -> None:
        for buyers in instance.buyers:
            buyers.require_unchanged()
        self._instance, self._prior = instance, instance.setting.prior
        self._simulator = simulator = simulator_of(instance)
        self._starts = table_of(self._prior)["start"][1:-1]
        self._no_signals = make_signals(0)
        self._advertise = direct(_advertise, 0, 0, self._no_signals, 0, 0)
        self._buys = direct(_buys, simulator.buyers, 0, 0.0, 0.0, 0.0)
        self._rules = simulator._replace(buyers=NO_SAMPLER)  # One type for every market, to compile once.
        self._settle = direct(_settle, self._rules, (0, 0, 0, 0), 0.0, 0.0, 0, 0.0, False)
        self._known, self._remembered = dict[Any, Posted](), 0

    def play_offer(
        self, state: State, price: float, signals: Records, count: int, swaps: int, memory: Hashable = None
    ) -> tuple[Result, Posted]:
        """The arguments are those of `play_round`, and the state of any memory."""
        key, round_index, market, _ = state
        name = market, memory, price, swaps, signals[:count].tobytes()
        if (posted := self._known.get(name)) is None:
            posted = self._remember(name, self._post_offer(market, memory, price, signals[:count], swaps))
        rank, _, buyer, index, signal = self._advertise(key, round_index, signals, count, swaps)
        return self._sell(state, posted, rank, buyer, index, signal), posted

    def play_scheme(self, state: State, scheme: Scheme, memory: Hashable = None) -> tuple[Result, Posted]:
        """The scheme must fit the setting."""
        key, round_index, market, _ = state
        name = market, memory, scheme.price, None, scheme.table.tobytes()
        if (posted := self._known.get(name)) is None:
            posted = self._remember(name, self._post_scheme(market, memory, scheme))
        rank, coin, buyer, _, _ = self._advertise(key, round_index, self._no_signals, 0, 0)
        sums = list(accumulate(scheme.table[bisect_right(self._starts, rank)].tolist()))
        signal = bisect_right(sums, coin * sums[-1])
        return self._sell(state, posted, rank, buyer, signal, signal), posted

    def _sell(
        self, state: State, posted: Posted, rank: float, buyer: float, index: int, signal: int
    ) -> Result:
        price, mean = posted.action.price, posted.means[index]
        if self._instance.is_compiled:
            purchased = self._buys(self._simulator.buyers, state[2], buyer, price, mean)
        else:  # The draw is the buyer's rank, and the keenest buy.
            purchased = buyer >= 1 - posted.chances[index]
        return self._settle(self._rules, state, price, rank, signal, mean, purchased)

    def _post_offer(
        self, market: int, memory: Hashable, price: float, signals: Records, swaps: int
    ) -> Posted:
        buyers = self._instance.buyers[market]
        offer = unchecked_offer(price, signals["mean"].copy(), signals["prob"].copy())
        if self._instance.remembering:
            return self._post_to_memory(offer, offer.means, offer.probs, memory)
        if buyers.reads_posteriors:
            beliefs = beliefs_of(self._prior, planned_table(self._prior, signals, swaps))
            chances = buyers.posterior_sale_chance(price, beliefs.posteriors)
        else:
            chances = buyers.sale_chance(price, offer.means)
        return _posted(offer, offer.means, offer.probs, chances)

    def _post_scheme(self, market: int, memory: Hashable, scheme: Scheme) -> Posted:
        beliefs = beliefs_of(self._prior, scheme.table)
        if self._instance.remembering:
            return self._post_to_memory(scheme, beliefs.means, beliefs.probs, memory)
        chances = self._instance.buyers[market].signal_chances(scheme.price, beliefs)
        return _posted(scheme, beliefs.means, beliefs.probs, chances)

    def _post_to_memory(self, action: Action, means: Floats, probs: Floats, state: Hashable) -> Posted:
        assert self._instance.remembering
        listed, respond = means.tolist(), self._instance.remembering.respond
        responses = [respond(state, action.price, mean) for mean in listed]
        chances = [chance for chance, _, _ in responses]
        return Posted(
            action,
            listed,
            chances,
            float(probs.dot(chances)),
            Recall(state, listed, probs.tolist(), responses),
        )

    def _remember(self, name: tuple[Any, ...], posted: Posted) -> Posted:
        if self._remembered > _MOST_REMEMBERED:
            self._known, self._remembered = {}, 0
        self._known[name] = posted
        self._remembered += len(name[-1])
        return posted


def _posted(action: Action, means: Floats, probs: Floats, chances: Floats) -> Posted:
    return Posted(action, means.tolist(), chances.tolist(), float(probs.dot(chances)))


@lazy_kernel
def _advertise(
    key: int, round_index: int, signals: Records, count: int, swaps: int
) -> tuple[float, float, float, int, int]:
    """A round's draws, and the signal sent: its place among the planned `signals`, and in the offer."""
    rank, coin, buyer = draw_round(key, round_index)
    index = send_signal(signals, count, swaps, rank, coin)
    return rank, coin, buyer, index, signals[index].origin if count else 0


@lazy_kernel
def _buys(sampler: Any, market: int, draw: float, price: float, mean: float) -> bool:
    return buys(sampler, market, draw, price, mean)


@lazy_kernel
def _settle(
    simulator: Simulator, state: State, price: float, rank: float, signal: int, mean: float, purchased: bool
) -> Result:
    return settle(simulator, state, price, rank, signal, mean, purchased)

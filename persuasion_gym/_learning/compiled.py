"""Agents made of two kernels, which Python can step and a compiled loop can call just as well."""

import warnings
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from .._base.arrays import Floats, Ints, Records
from .._base.jit import specialise
from .._markets.market import Market
from .._model.offer import Offer
from .._model.outcome import Outcome, OutcomeCheck
from .._model.setting import Setting
from .._model.signals import arrange, is_consistent, make_signals, plan_swaps
from .._rounds.buyers import Buyers, buyers_of, sell
from .._rounds.ledger import Ledger, log_round
from .agent import Agent
from .offer_book import OfferBook

Choice = tuple[float, int, int]  # The price, the number of means, and the ticket.


class CompiledAgent(Agent):
    """An agent whose memory is a `state`, a named tuple of arrays and numbers, and whose `_kernels` are:

    - `choose(state, means, probs) -> (price, count, ticket)`, which writes the first `count` means and
      probabilities. The ticket is any integer by which the agent will know the offer again, such as an arm.
    - `learn(state, ticket, price, posterior_mean, purchased) -> None`, which may come any time later.

    Numba tells named tuples apart by their names and fields, so give each state a name of its own.
    """

    _kernels: ClassVar[tuple[Callable[..., Choice], Callable[..., None]]]
    _learns_from_logs: ClassVar[bool] = False

    def __init__(self, setting: Setting, rng: np.random.Generator, state: Any, most_means: int) -> None:
        super().__init__(setting, rng)
        self._state = state
        self._means, self._probs = np.zeros(most_means), np.zeros(most_means)

    @cached_property
    def _check(self) -> OutcomeCheck:
        return OutcomeCheck(self.setting)

    @cached_property
    def _book(self) -> OfferBook:
        return OfferBook(self._check)

    def act(self) -> Offer:
        price, count, ticket = self._kernels[0](self._state, self._means, self._probs)
        self._book.enter(price, self._means, count, ticket)
        return Offer(price, self._means[:count], self._probs[:count])

    def update(self, outcome: Outcome) -> None:
        """Credit an outcome to the offer that it came from. It may be late, out of order or rounded."""
        outcome = self._check(outcome)
        # Taking a stranger's offer for a similar one of our own would be a last resort.
        own = self._book.claim(outcome, answered_too=not self._learns_from_logs)
        if own is None:
            self._learn_from_log(outcome)
        else:
            self._kernels[1](self._state, *own, outcome.purchased)

    def _learn_from_log(self, outcome: Outcome) -> None:
        refusal = f"{type(self).__name__} cannot learn from an offer that it did not make"
        if type(self).act is not CompiledAgent.act:  # Making other offers is the point of such a subclass.
            warnings.warn(
                f"{refusal}, so it ignores those of its subclass's act()", RuntimeWarning, stacklevel=3
            )
            return
        raise ValueError(
            f"{refusal}, and none of its recent offers has the price {outcome.price} and the posterior mean "
            f"{outcome.posterior_mean}. isotonic-ucb can learn from a log"
        )

    def __compiled__(self) -> tuple[tuple[Callable[..., Any], ...], Any, Floats, Floats]:
        """For `play_compiled`: the kernels, the state, and room for an offer's means and probabilities."""
        return self._kernels, self._state, self._means, self._probs


def can_compile(agent: Agent) -> bool:
    """Whether the kernels are all there is to the agent: a subclass may have changed its methods."""
    return all(
        getattr(type(agent), name) is getattr(CompiledAgent, name) for name in ("act", "update", "run")
    )


def play_compiled(agent: CompiledAgent, market: Market, key: int, ledger: Ledger) -> float:
    """Play the agent's horizon, charging the ledger, and return the total reward."""
    kernels, state, means, probs = agent.__compiled__()
    play, buyers, horizon = _loop_for(*kernels), buyers_of(market), agent.setting.horizon
    offer = means, probs, make_signals(means.size)
    ledger.make_room(means.size)
    reward = 0.0
    while ledger.rounds < horizon:
        rounds = ledger.rounds, horizon
        reward, refused = play(state, offer, buyers, key, rounds, ledger.log, ledger.cursor, reward)
        ledger.settle()
        if refused is not None:
            price, count = refused
            market.check(Offer(price, means[:count], probs[:count]))
            raise ArithmeticError(f"the probabilities of {type(agent).__name__}'s offer do not sum to 1")
    return reward


@cache
def _loop_for(choose: Callable[..., Any], learn: Callable[..., Any]) -> Callable[..., Any]:
    return specialise(_play_batch, _choose=choose, _learn=learn)


_choose: Callable[..., Choice]
_learn: Callable[..., None]


def _play_batch(
    state: Any,
    offer: tuple[Floats, Floats, Records],
    buyers: Buyers,
    key: int,
    rounds: tuple[int, int],
    log: Records,
    cursor: Ints,
    reward: float,
) -> tuple[float, tuple[float, int] | None]:
    """Play until the log is full, or up to an offer that the environment would refuse, which is returned."""
    means, probs, signals = offer
    for round_index in range(rounds[0], rounds[1]):
        price, size, ticket = _choose(state, means, probs)  # noqa: F821 (bound by _loop_for)
        count = arrange(buyers.prior, means, probs, size, signals)
        if not (0 <= price <= buyers.max_price + buyers.tie and is_consistent(buyers.prior, signals, count)):
            return reward, (price, size)
        swaps = plan_swaps(buyers.prior, signals, count)
        _, mean, purchased = sell(buyers, key, round_index, price, signals, count, swaps)
        _learn(state, ticket, price, mean, purchased)  # noqa: F821
        reward += price if purchased else 0.0
        if log_round(log, cursor, price, signals, count):
            break
    return reward, None

"""Thompson sampling for patient buyers, with a plan over who is waiting.

Let c be a round's critical type, and m_j the lowest critical type of the j rounds before it. The age of a
type θ is the number of m_1, …, m_k above it. So if a share s looks again, the chance of a sale is

    Σ_θ f(θ) · [θ ≥ c] · (1 + s · #{j : θ < m_j}) / (1 + s k).

It is linear in the types' shares f, and the seller knows all the rest, whoever buys. A plan has three steps:

1. Draw a few f from their posterior, by a Metropolis chain over mixtures of atoms.
2. Average them, and merge the average into so few types that all their states can be listed.
3. Solve that average-reward decision process. Play its policy until it is old, or its sales fall short.

Types are held as *ranks*: places on a grid of types, which are fractional between its points.
"""

import copy
import itertools
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from persuasion_gym import Agent, Offer, Outcome, Patience, Setting, Situation
from persuasion_gym._base.arrays import Floats, Ints, OwnsArrays
from persuasion_gym._base.jit import kernel
from persuasion_gym._base.limits import MAX_MEMORY_STATES
from persuasion_gym._base.streams import jitter, make_stream, uniform
from persuasion_gym._base.validation import as_positive, as_share, as_whole
from persuasion_gym._inference.chain import log_likelihood
from persuasion_gym._inference.model import REFUSALS, ROWS, SALES
from persuasion_gym._model.outcome import OutcomeCheck
from persuasion_gym._model.pooling import pooled
from persuasion_gym._model.setting import listed_prices, tie_of
from persuasion_gym._model.valuation import tie_means
from persuasion_gym._simulation.agents.agent import refuse_log
from persuasion_gym._simulation.agents.offer_history import OfferHistory
from persuasion_gym._simulation.agents.playing_on import demand_changes, warn_of_restart
from persuasion_gym._solver.average_reward import Process, advertise, best_plan


class _Chosen(NamedTuple):
    """By hand."""

    grid_steps: int = 500  # Even ones. A tie falls short of a type by at most one.
    bins: int = 4  # Advertising is planned on the prior pooled into about this many bins.
    most_types: int = 16  # In the average of the draws.
    means_priced: int = 8  # Without a list, the prices are each type's values at so many posterior means.
    fewest_rounds: int = 10  # For which a policy stands, unless its sales fall short.
    concentration: float = 0.5  # Of the Dirichlet prior on the atoms' shares. Their ranks are uniform.
    chain_steps: int = 1500  # For each plan.
    frank_wolfe_steps: int = 6
    tolerance: float = 1e-6  # Rates this close are equal.
    draws_to_recommend: int = 50


_CHOSEN = _Chosen()

Lows = tuple[float, ...]  # m_1, …, m_k.


class _Demand(NamedTuple):
    types: Any  # Ranks. Those of a plan are whole.
    shares: Floats


class _Waiting(NamedTuple):
    """The rule: k and s."""

    rounds: int
    share: float

    def sale_chances(self, demand: _Demand, cells: Floats | Ints) -> Floats:
        """The formula above. The last axis of `cells` has c, and then the m_j."""
        ages = (demand.types < cells[..., 1:, None]).sum(axis=-2)
        buying = demand.shares * (demand.types >= cells[..., :1]) * (1 + self.share * ages)
        return buying.sum(axis=-1) / (1 + self.share * self.rounds)

    def steady_sales(self, demand: _Demand, accepting: Floats) -> Floats:
        """If one offer stands. A type who accepts it with the chance a has the mean age Σ_j (1 - a)^j."""
        buying = accepting + self.share * (1 - accepting) * (1 - (1 - accepting) ** self.rounds)
        return (demand.shares * buying).sum(axis=-1) / (1 + self.share * self.rounds)

    def steady_slopes(self, accepting: Floats) -> Floats:
        """The derivative of `buying` above."""
        return 1 + self.share * ((self.rounds + 1) * (1 - accepting) ** self.rounds - 1)


class _Policy(NamedTuple):
    """A column is a price with a posterior mean."""

    demand: _Demand
    rate: float  # Under that demand.
    prices: Floats
    means: Floats
    probs: Floats  # Of each column, with a row for each state, or one for all.

    def offer(self, lows: Lows) -> Offer:
        state = tuple(self.demand.types.searchsorted(lows).tolist())
        row = _states(self.demand.types.size, len(lows)).numbers[state] if len(self.probs) > 1 else 0
        probs = self.probs[row]
        sent = probs > 0
        return Offer(self.prices[sent][0], self.means[sent], probs[sent])


class _Step(NamedTuple):
    """What follows from some `Lows`, a price and a posterior mean."""

    counts: list[int]  # The refusals and sales of their cell.
    chance: float  # Of a sale, as the policy assumes it.
    lows: Lows


class PatientThompson(Agent, OwnsArrays):
    """Thompson sampling for patient buyers, with a plan over who is waiting.

    It is told the scenario's `Patience`, but not the demand. It draws the types' shares from a posterior, and
    plays the best long-run policy for their average. With batches it plays the best single offer. It takes
    any other buyers to have no memory, and ignores stock and contexts.

    Outcomes must come in order, as they tell it who is waiting. The defaults were tuned on generated markets
    by docs/reproduce_memory.py, and carry no guarantee.

    Args:
        setting: What the seller knows, from `scenario.setting(horizon)`.
        rng: The source of the agent's random numbers.
        draws: A plan averages so many draws. Fewer explore more.
        atoms: The number of types in a draw.
        hold: A policy stands for at most this share of the rounds so far.
        alarm: It is dropped once its sales are this many standard deviations below those predicted.
        states: The most states in a plan, which limits its types. A single offer is played if it earns more.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("patient-thompson", "patient-buyers", horizon=2000, seed=0)
        >>> run.regret_percent < 15
        True

    References:
        Thompson (1933). On the likelihood that one unknown probability exceeds another in view of the
        evidence of two samples. Biometrika 25.
    """

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        draws: int = 5,
        atoms: int = 8,
        hold: float = 0.1,
        alarm: float = 1.5,
        states: int = 130,
    ) -> None:
        super().__init__(setting, rng)
        self._draws, self._atoms = as_whole("draws", draws, most=100), as_whole("atoms", atoms, 2, 100)
        self._hold, self._alarm = as_share("hold", hold), as_positive("alarm", alarm)
        rule, states = setting.memory, as_whole("states", states, most=MAX_MEMORY_STATES)
        self._rule = _Waiting(0, 0.0)
        if isinstance(rule, Patience) and rule.share > 0:
            self._rule = _Waiting(rule.rounds, rule.share)
        # n types have C(n + k, k) states.
        fitting = (n for n in range(_CHOSEN.most_types + 1) if math.comb(n + self._rule.rounds, n) <= states)
        self._types_in_states = max(*fitting, 1)
        self._prior, self._check = pooled(setting.prior, _CHOSEN.bins), OutcomeCheck(setting)
        self._grid = _type_grid(setting, np.append(self._prior.values, self._prior.mean()))
        self._start_afresh()

    def _start_afresh(self) -> None:
        spaced = (self._grid.size - 1) * (np.arange(self._atoms) + 0.5) / self._atoms
        self._chain = _Chain(spaced, np.full(self._atoms, 1 / self._atoms), make_stream(self.rng))
        self._counts: dict[tuple[float, ...], list[int]] = {}  # For each cell, as in `_Step`.
        self._history, self._seen = OfferHistory(self._check), 0
        self._lows: Lows = (0.0,) * self._rule.rounds
        self._post(_Policy(_Demand(*np.empty((2, 0))), 0.0, *np.empty((3, 0))), rounds=0)

    def _post(self, policy: _Policy, rounds: float) -> None:
        self._policy, self._rounds_left, self._shortfall, self._variance = policy, rounds, 0.0, 1.0
        self._offers: dict[Lows, Offer] = {}
        self._steps: dict[tuple[Lows, float, float], _Step] = {}

    def observe(self, situation: Situation) -> None:
        if situation.rounds_left == self.setting.horizon:  # Nobody waits when an episode starts.
            self._lows = (0.0,) * self._rule.rounds

    def act(self) -> Offer:
        if self._rounds_left <= 0:
            policy = self._best_policy(self._draw(self._chain, self._draws))
            self._post(policy, max(self._hold * self._seen, _CHOSEN.fewest_rounds))
        if (offer := self._offers.get(self._lows)) is None:
            offer = self._offers[self._lows] = self._policy.offer(self._lows)
        self._rounds_left -= self.setting.batch
        self._history.add(offer.price, offer.means, offer.probs, offer.means.size, 0, self.setting.batch)
        return offer

    def update(self, outcome: Outcome) -> None:
        """Learn from the next round. Its outcome may be rounded, or of another seller's offer."""
        price, _, mean, purchased = outcome = self._check(outcome)
        if own := self._history.match(outcome, answered_too=False):
            _, price, mean = own
        if (step := self._steps.get(key := (self._lows, price, mean))) is None:
            step = self._steps[key] = self._step(*key)
        step.counts[purchased] += 1
        self._lows, self._seen = step.lows, self._seen + 1
        self._shortfall += step.chance - purchased
        self._variance += step.chance * (1 - step.chance)
        if self._shortfall > self._alarm * math.sqrt(self._variance):
            self._rounds_left = 0

    def recommend(self) -> Offer:
        """The offer for those now waiting, of the best policy under the posterior mean."""
        demand = self._draw(copy.deepcopy(self._chain), _CHOSEN.draws_to_recommend)
        return self._best_policy(demand).offer(self._lows)

    def _step(self, lows: Lows, price: float, mean: float) -> _Step:
        critical = self._critical_ranks(price, mean).item()
        cell = critical, *(max(low, critical) for low in lows)  # Only types who accept matter.
        chance = self._rule.sale_chances(self._policy.demand, np.array(cell)).item()
        return _Step(self._counts.setdefault(cell, [0, 0]), chance, _next_lows(critical, lows))

    def _critical_ranks(self, prices: Floats | float, means: Floats | float) -> Floats:
        """Rounded, so that a tie with a type of the grid has just that type's rank."""
        critical = self.setting.valuation.critical_type(prices - tie_of(self.setting), means)
        return np.interp(critical, self._grid, np.arange(self._grid.size)).round(2)

    def _draw(self, chain: "_Chain", count: int) -> _Demand:
        """The average of so many draws, with each type rounded down to the grid."""
        cells = np.reshape(list(self._counts), (-1, 1 + self._rule.rounds)).T.copy()
        counts, drawn = np.zeros((ROWS, len(self._counts))), _Demand(*np.empty((2, count, self._atoms)))
        counts[[REFUSALS, SALES]] = np.reshape(list(self._counts.values()), (-1, 2)).T
        evidence = _Evidence(cells, counts, self._rule.share, self._grid.size - 1.0)
        scratch = np.zeros((self._atoms + 4, len(self._counts)))
        _advance(chain, evidence, _CHOSEN.chain_steps // self._draws, drawn, scratch)
        ranks, places = np.unique(drawn.types.ravel().astype(int), return_inverse=True)
        shares = np.bincount(places, drawn.shares.ravel()) / count
        return self._merged(_Demand(ranks, shares), _CHOSEN.most_types)

    def _merged(self, demand: _Demand, most: int) -> _Demand:
        """Move types down to the next lower one, first those that take least area from under the demand."""
        ranks, shares = (np.append(0, each) for each in demand)  # What lands on this one is dropped.
        while ranks.size - 1 > most:
            moved = 1 + np.argmin(shares[1:] * np.diff(self._grid[ranks]))
            shares[moved - 1] += shares[moved]
            ranks, shares = np.delete(ranks, moved), np.delete(shares, moved)
        return _Demand(ranks[1:], shares[1:])

    def _best_policy(self, demand: _Demand) -> _Policy:
        """A single offer can be better, if a long memory leaves the states room for only a few types."""
        single = self._best_single_offer(demand)
        if self.setting.batch > 1 or self._rule.rounds == 0:
            return single
        by_state = self._best_by_state(self._merged(demand, self._types_in_states))
        return single if single.rate > (1 + _CHOSEN.tolerance) * by_state.rate else by_state

    def _best_by_state(self, demand: _Demand) -> _Policy:
        prices, price_of, means, refusing = self._columns(demand)
        states, scale = _states(demand.types.size, self._rule.rounds), self.setting.max_price
        numbered = demand._replace(types=np.arange(demand.types.size))
        chances = self._rule.sale_chances(numbered, states.cells)[:, refusing].ravel()
        count, following = len(states.numbers), states.following[:, refusing].ravel()
        rows = (prices.size * np.arange(count)[:, None] + price_of).ravel()
        process = Process(
            prices - self.setting.cost, rows, np.tile(means, count), chances, following, following
        )
        plan = best_plan(process, self._prior)
        # Rounded, so that the last bit, which depends on the processor, does not choose among equal offers.
        best = advertise(process, self._prior, process.payoffs((plan.values / scale).round(9) * scale))
        probs = best.probs.reshape(count, -1) * (price_of == best.values.argmax(axis=1)[:, None])
        return _Policy(demand, plan.rate, prices[price_of], means, probs)

    def _best_single_offer(self, demand: _Demand) -> _Policy:
        """By Frank-Wolfe at every price at once. Sales are concave in each type's chance of accepting."""
        prices, price_of, means, refusing = self._columns(demand)
        margins, firsts = prices - self.setting.cost, np.unique(price_of, return_index=True)[1]
        process = Process(margins, price_of, means, np.zeros(means.size), 0 * price_of, 0 * price_of)
        accepts = np.arange(demand.types.size) >= refusing[:, None]  # For each column and type.
        probs, accepting, steps = np.zeros(means.size), np.zeros((prices.size, demand.types.size)), np.ones(1)
        for _ in range(_CHOSEN.frank_wolfe_steps if self._rule.rounds else 1):
            gradient = demand.shares * self._rule.steady_slopes(accepting)
            vertex = advertise(process, self._prior, (accepts * gradient[price_of]).sum(axis=1)).probs
            direction = np.add.reduceat(accepts * vertex[:, None], firsts) - accepting
            sales = self._rule.steady_sales(demand, accepting + steps[:, None, None] * direction)
            step, steps = steps[sales.round(12).argmax(axis=0)], np.square(np.linspace(0, 1, 21))
            probs, accepting = (
                probs + step[price_of] * (vertex - probs),
                accepting + step[:, None] * direction,
            )
        rates = margins * sales.max(axis=0)
        best = (rates / self.setting.max_price).round(12).argmax()
        return _Policy(demand, rates[best], prices[price_of], means, probs[None] * (price_of == best))

    def _columns(self, demand: _Demand) -> tuple[Floats, Ints, Floats, Ints]:
        """The prices; and each column's price's number, its mean, and how many types refuse it.

        A mean is a quality, the prior's mean, or one at which a type is just willing to buy.
        """
        setting, prior, types = self.setting, self._prior, self._grid[demand.types]
        low, high = prior.support()
        if not (prices := listed_prices(setting)).size:
            priced = np.append(low, np.linspace(prior.mean(), high, _CHOSEN.means_priced))
            prices = setting.valuation.value(types[:, None], priced).clip(setting.cost, setting.max_price)
        prices, least_gap = np.unique(prices[prices >= setting.cost]), 1e-12 * (high - low)
        ties = tie_means(setting.valuation, prices[:, None], types)
        ties = np.insert(ties, 0, prior.mean(), axis=1).clip(low, high)
        ties[np.abs(ties[:, :, None] - prior.values).min(axis=2) <= least_gap] = low
        means = np.sort(np.hstack([np.tile(prior.values, (prices.size, 1)), ties]))
        is_new = np.diff(means, prepend=-np.inf) > least_gap
        price_of, means = is_new.nonzero()[0], means[is_new]
        return (
            prices,
            price_of,
            means,
            demand.types.searchsorted(self._critical_ranks(prices[price_of], means)),
        )

    def _learn_from_counts(
        self, context: Ints, price: Floats, mean: Floats, visitors: Ints, sales: Ints
    ) -> None:
        refuse_log(self, "it needs the rounds in their order, through update")

    def _play_on(self, setting: Setting) -> None:
        super()._play_on(setting)
        if self._seen and (demand_changes(setting) or setting.stock is not None):
            warn_of_restart(self, "it ignores stock and changes of demand, so its evidence could mislead it")
            self._start_afresh()


def _type_grid(setting: Setting, means: Floats) -> Floats:
    """Even, but finer near the lowest type. It has the types that listed prices tie with at these means.

    The last point is above every type.
    """
    (low, high), steps = setting.type_range, _CHOSEN.grid_steps
    places = np.append(np.arange(steps + 2) / steps, np.square(np.arange(50) / 50) * 10 / steps)
    tied = setting.valuation.critical_type(listed_prices(setting)[:, None], means).ravel()
    tied = tied[(low < tied) & (tied < high) & (tied.size <= steps)]
    grid = np.sort(np.append(low + (high - low) * places, tied))
    return grid[np.diff(grid, prepend=-np.inf) > 1e-6 * (high - low)]


def _next_lows(critical: float, lows: Lows) -> Lows:
    return tuple(min(low, critical) for low in (critical, *lows)[:-1])


class _States(NamedTuple):
    """A state is `Lows` in which each m_j is the number of types below it. Likewise c, on the second axis."""

    numbers: dict[Lows, int]
    cells: Ints
    following: Ints  # The next state's number.


@lru_cache(maxsize=2 * _CHOSEN.most_types)
def _states(types: int, rounds: int) -> _States:
    every = [rising[::-1] for rising in itertools.combinations_with_replacement(range(types + 1), rounds)]
    numbers: dict[Lows, int] = {lows: number for number, lows in enumerate(every)}
    cells = [[(critical, *lows) for critical in range(types + 1)] for lows in every]
    following = [[numbers[_next_lows(critical, lows)] for critical in range(types + 1)] for lows in every]
    return _States(numbers, np.array(cells), np.array(following))


class _Chain(NamedTuple):
    types: Floats
    shares: Floats
    stream: Ints


class _Evidence(NamedTuple):
    cells: Floats  # A column for each: c, and then the m_j.
    counts: Floats  # As `log_likelihood` takes them.
    share: float
    top: float  # Every rank is below it.


@kernel
def _advance(chain: _Chain, evidence: _Evidence, steps: int, drawn: _Demand, scratch: Floats) -> None:
    """Fill each row of `drawn`, `steps` apart. Moving an atom takes turns with moving some of its share.

    Row i of `scratch` has each cell's chance of a sale if all buyers were of atom i.
    """
    (types, shares, stream), atoms = chain, len(chain.types)
    chances, trial, moved, terms = scratch[atoms], scratch[atoms + 1], scratch[atoms + 2], scratch[atoms + 3]
    for atom in range(atoms):
        _write_chances(evidence, types[atom], scratch[atom])
        for cell in range(len(chances)):
            chances[cell] += shares[atom] * scratch[atom, cell]
    fit = log_likelihood(evidence.counts, chances, terms)
    for step in range(steps * len(drawn.types)):
        atom, moves_atom = int(uniform(stream) * atoms), step % 2 == 1
        other = (atom + 1 + int(uniform(stream) * (atoms - 1))) % atoms
        rank = types[atom] + (jitter(stream, 0.5, evidence.top) if moves_atom else 0.0)
        given = 0.0 if moves_atom else (shares[atom] + shares[other]) * jitter(stream, 0.003, 1.0)
        if 0 <= rank < evidence.top and -shares[other] < given < shares[atom]:
            if moves_atom:
                _write_chances(evidence, rank, moved)
            mass, target = (shares[atom], moved) if moves_atom else (given, scratch[other])
            for cell in range(len(chances)):
                trial[cell] = chances[cell] + mass * (target[cell] - scratch[atom, cell])
            new_fit = log_likelihood(evidence.counts, trial, terms)
            # Both proposals are symmetric, so only the likelihood and the Dirichlet density count.
            ratio = (1 - given / shares[atom]) * (1 + given / shares[other])
            if math.log(1 - uniform(stream)) < new_fit - fit + (_CHOSEN.concentration - 1) * math.log(ratio):
                types[atom], shares[atom], shares[other] = rank, shares[atom] - given, shares[other] + given
                fit, chances, trial = new_fit, trial, chances
                for cell in range(len(chances) if moves_atom else 0):
                    scratch[atom, cell] = moved[cell]
        for each in range(atoms if (step + 1) % steps == 0 else 0):
            drawn.types[step // steps, each], drawn.shares[step // steps, each] = types[each], shares[each]


@kernel
def _write_chances(evidence: _Evidence, rank: float, chances: Floats) -> None:
    """`_Waiting.sale_chances` for one type, in loops that vectorise."""
    cells, share = evidence.cells, evidence.share
    fresh = 1 / (1 + share * (len(cells) - 1))
    for cell in range(len(chances)):
        chances[cell] = fresh if rank >= cells[0, cell] else 0.0
    for j in range(1, len(cells)):
        for cell in range(len(chances)):
            chances[cell] += fresh * share if (cells[0, cell] <= rank) & (rank < cells[j, cell]) else 0.0

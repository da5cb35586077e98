"""The best long-run seller to buyers with a state, by policy iteration.

In state s, the price p and the posterior mean q sell with the chance c, and lead to one of two next states.
The best rate g and the relative values h solve the average-reward Bellman equation

    g + h(s) = max over p of  max over feasible ρ of  Σ ρ(q) [(p − cost) c + E h(next state)].

The inner maximum is the persuasion program. Each pair of a state and a price is a *row*, and each mean that a
row may send is a *column*.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, Records
from .._base.jit import kernel
from .._base.searching import first_at_least
from .._model.distributions import Finite
from .basis import BASIS_ROW, Program, make_work, trace_dual
from .simplex import maximise, start_basis

# A policy is evaluated as if play began again with this chance in each round, since the equations of a policy
# with several closed sets of states would else be singular. The rate is corrected for it at the end.
RESTART = 1e-10
_LEAST_PROB = 1e-14  # Less is rounding.
_LEAST_GAIN = 1e-12  # For which a state's action is changed, relative to the payoffs.


class Process(NamedTuple):
    """Row s · len(margins) + i is state s at price i, and play starts in state 0.

    The other arrays have an entry for each column, sorted by row and then by mean. Every row's means include
    the qualities.
    """

    margins: Floats  # Each price less the cost.
    rows: Ints
    means: Floats
    chances: Floats
    unsold: Ints  # The next state without a sale,
    sold: Ints  # and with one.

    @property
    def states(self) -> int:
        return (self.rows.item(-1) + 1) // self.margins.size

    @property
    def starts(self) -> Ints:
        """Each row's first column, and then the number of columns."""
        return np.searchsorted(self.rows, np.arange(self.rows[-1] + 2))

    @property
    def rewards(self) -> Floats:
        return self.margins[self.rows % self.margins.size] * self.chances

    def payoffs(self, values: Floats) -> Floats:
        """Each column's reward, and the expected value of its next state."""
        return self.rewards + values[self.unsold] + self.chances * (values[self.sold] - values[self.unsold])


class Plan(NamedTuple):
    rate: float  # g
    values: Floats  # h, which is 0 in the first state.
    probs: Floats  # The chance of each column in its state. Only one row of a state has any.


class Advertised(NamedTuple):
    """The solutions of every row's persuasion program."""

    values: Floats  # A row for each state, a column for each price.
    probs: Floats  # For each column, like the next.
    duals: Floats


def best_plan(process: Process, prior: Finite, values: Floats | None = None) -> Plan:
    """`values` is a guess at h, which saves iterations."""
    states, prices = process.states, process.margins.size
    state_of, scale = process.rows // prices, np.abs(process.rewards).max()
    plan = Plan(-np.inf, np.zeros(states) if values is None else values, np.zeros(process.rows.size))
    for _ in range(100 + 2 * states):  # Only rounding could keep it going for longer.
        best = advertise(process, prior, process.payoffs((1 - RESTART) * plan.values))
        gains = best.values.max(axis=1) - plan.values - plan.rate
        improves = gains > _LEAST_GAIN * (scale + np.ptp(plan.values))
        if not improves.any():
            break
        greedy = best.probs * (process.rows % prices == best.values.argmax(axis=1)[state_of])
        plan = _evaluate(process, np.where(improves[state_of], greedy, plan.probs))
    return plan._replace(rate=plan.rate + RESTART * float(long_run_shares(process, plan) @ plan.values))


def advertise(process: Process, prior: Finite, payoffs: Floats) -> Advertised:
    (qualities, masses), starts = prior.atoms(), process.starts
    best = Advertised(np.empty(starts.size - 1), np.zeros(payoffs.size), np.zeros(payoffs.size))
    scratch = np.empty(payoffs.size), np.zeros(qualities.size, BASIS_ROW), make_work(qualities.size)
    _advertise(Program(qualities, masses, process.means, payoffs), starts, best, *scratch)
    return best._replace(values=best.values.reshape(-1, process.margins.size))


def long_run_shares(process: Process, plan: Plan) -> Floats:
    """The share of rounds that the plan spends in each state."""
    first = np.arange(process.states) == 0
    return _factors(process, plan.probs).solve(first.astype(np.float64), "T")


def _evaluate(process: Process, probs: Floats) -> Plan:
    rewards = np.bincount(process.rows // process.margins.size, probs * process.rewards)
    values = _factors(process, probs).solve(rewards)
    rate, values[0] = values.item(0), 0.0
    return Plan(rate, values, probs)


def _factors(process: Process, probs: Floats) -> Any:
    """Of the matrix of g + h − P h, in which g takes the place of h(0)."""
    from scipy import sparse  # Slow to import.
    from scipy.sparse.linalg import splu

    sent, states = np.flatnonzero(probs), process.states
    here, chances = process.rows[sent] // process.margins.size, process.chances[sent]
    moves = np.r_[probs[sent] * (1 - chances), probs[sent] * chances]
    places = np.r_[here, here], np.r_[process.unsold[sent], process.sold[sent]]
    matrix = sparse.identity(states) - (1 - RESTART) * sparse.csc_matrix((moves, places), (states, states))
    return splu(sparse.hstack([np.ones((states, 1)), matrix.tocsc()[:, 1:]], format="csc"))


@kernel
def _advertise(
    columns: Program, starts: Ints, best: Advertised, scaled: Floats, basis: Records, work: Records
) -> None:
    qualities = columns.qualities
    for row in range(len(starts) - 1):
        means = columns.means[starts[row] : starts[row + 1]]
        first = starts[row] + first_at_least(means, qualities[0])
        end = starts[row] + first_at_least(means, qualities[-1]) + 1
        least = most = columns.payoffs[first]
        for column in range(first, end):
            least, most = min(least, columns.payoffs[column]), max(most, columns.payoffs[column])
        if len(qualities) == 1:
            best.values[row], best.probs[first], best.duals[first] = most, 1.0, most
            continue
        unit = most - least or 1.0  # The simplex method's tolerances suit payoffs near 1.
        for column in range(first, end):
            scaled[column] = (columns.payoffs[column] - least) / unit
        program = Program(qualities, columns.masses, columns.means[first:end], scaled[first:end])
        value, size = maximise(program, basis, start_basis(program, basis), work)
        best.values[row] = least + unit * value
        for basic in basis[:size]:
            best.probs[first + basic.column] = basic.prob * (basic.prob > _LEAST_PROB)
        trace_dual(program, size, work, best.duals[first:end])
        for column in range(first, end):
            best.duals[column] = least + unit * best.duals[column]

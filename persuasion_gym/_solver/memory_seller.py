"""The best seller to buyers with memory, and a bound on what the grid of means may miss.

For any h, no seller's rate exceeds the largest (Bellman's right side − h(s)) over the states. On a grid, a
row's right side falls short by at most the largest *excess* of a cell, as in `mean_grid.py`: the higher
payoff of its two ends, less the lower dual. Cells are bisected while their excess could put a price ahead of
its state's best.
"""

import warnings
from collections.abc import Hashable

import numpy as np

from .._base.arrays import Floats
from .._base.limits import MAX_MEMORY_COLUMNS
from .._base.validation import as_whole
from .._buyers.remembering import RememberingBuyers
from .._model.distributions import Distribution, Finite
from .._model.memory import Memory, is_built_in
from .._model.offer import Offer
from .._model.pooling import pooled, spread
from .._model.setting import Setting
from .average_reward import RESTART, Advertised, Plan, Process, advertise, long_run_shares
from .state_grid import StateGrid
from .traps import plan_around_traps

_BINS = 50  # Of a continuous prior. Up to twice as many qualities stay as they are.
_SOUGHT_GAP, _DOCUMENTED_GAP = 4e-4, 5e-4  # Of the rate.
_EXACT = 1e-10  # Of the largest reward.
_TRIES = (
    3  # How often the last cells are halved in vain, for finitely many types. Smooth demand gets one try.
)
_RECHECKED = 50  # Columns.


class MemorySeller:
    """It earns `rate`, and no seller's rate exceeds `upper_bound`.

    By state, `values` has h, whose range is `span`, and `best_payoffs` the right side of Bellman's equation.
    """

    def __init__(self, setting: Setting, buyers: RememberingBuyers, advertising: str) -> None:
        prior = Finite([setting.prior.mean()], [1]) if advertising == "none" else setting.prior
        real, ideal = pooled(prior, _BINS), spread(prior, _BINS)
        self.cells, self._prices = _first_cells(buyers.rule), setting.prices or ()
        grid = StateGrid(buyers, self._prices, setting.cost, _first_means(prior, real, ideal, self.cells))
        self._buyers, self._states = buyers, grid.states
        self._process = grid.process()
        self.require_unchanged()
        self._plan, self.upper_bound = self._refine(grid, real, ideal)
        self.rate, values = self._plan.rate, self._plan.values
        best = _best_payoffs(advertise(self._process, real, self._process.payoffs(values)), self._plan)
        self.span = float(np.ptp(values))
        self.values = dict(zip(grid.states, values.tolist(), strict=True))
        self.best_payoffs = dict(zip(grid.states, best.tolist(), strict=True))
        self._warn_of_gap()

    def _refine(self, grid: StateGrid, real: Finite, ideal: Finite) -> tuple[Plan, float]:
        """Plan and bisect in turn, until the bound is close. Then go on for as long as that finds jumps,
        since a chance of a sale that has only jumps can be solved exactly."""
        values, in_vain, tries = np.zeros(1), 0, _TRIES if self._buyers.is_discrete else 1
        while True:
            process = self._process
            plan = self._best_plan(real, values)
            values, negligible = plan.values, _EXACT * np.abs(process.rewards).max()
            bound, overshoots = _bound(process, ideal, plan, grid.narrowest)
            allowed = _SOUGHT_GAP * plan.rate + negligible
            is_close = overshoots.max() <= allowed
            columns = np.flatnonzero(overshoots > (negligible if is_close else allowed))
            is_full = process.rows.size + 3 * columns.size > MAX_MEMORY_COLUMNS
            if is_full or not columns.size or (is_close and in_vain >= tries):
                return plan, bound
            if grid.refine(process, columns):
                in_vain = 0
            elif is_close:
                in_vain += 1
            self._process = grid.process()

    def _best_plan(self, prior: Finite, values: Floats) -> Plan:
        process = self._process
        plan = plan_around_traps(process, prior, np.pad(values, (0, process.states - values.size)))
        if plan is None:
            raise ValueError(
                f"under {type(self._buyers.rule).__name__}, luck in the first rounds decides for good what "
                "the best seller earns. Regret needs one best rate, so give every state a way back"
            )
        return plan

    def _warn_of_gap(self) -> None:
        if (
            self.upper_bound - self.rate
            > _DOCUMENTED_GAP * self.rate + _EXACT * np.abs(self._process.rewards).max()
        ):
            warnings.warn(
                f"the best rate is only certified to lie between {self.rate:.8g} and {self.upper_bound:.8g}, "
                "and regret is measured against the first",
                RuntimeWarning,
                stacklevel=2,
            )

    def require_unchanged(self) -> None:
        """Ask the rule again about some of the columns."""
        process, states, buyers = self._process, self._states, self._buyers
        is_same = buyers.start() == states[0] and _first_cells(buyers.rule) == self.cells
        for column in np.linspace(0, process.rows.size - 1, _RECHECKED).astype(np.int64):
            state, price = divmod(process.rows[column], process.margins.size)
            known = process.chances[column], states[process.unsold[column]], states[process.sold[column]]
            is_same &= buyers.respond(states[state], self._prices[price], process.means.item(column)) == known
        if not is_same:
            raise ValueError(
                f"{type(buyers.rule).__name__} has changed since it was solved, so the best rate would be "
                "wrong. A rule must not draw at random, nor keep anything outside its state. After changing "
                "one, make a new Scenario"
            )

    def policy(self) -> dict[Hashable, Offer]:
        process, probs = self._process, self._plan.probs
        sent = np.flatnonzero(probs)
        by_state = np.split(sent, np.flatnonzero(np.diff(process.rows[sent])) + 1)
        return {
            self._states[process.rows[each[0]] // process.margins.size]: self._offer(each)
            for each in by_state
        }

    def _offer(self, columns: np.ndarray) -> Offer:
        """Neighbouring means are pooled if buyers respond alike to them, and to all between."""
        process, span = self._process, slice(columns[0], columns[-1] + 1)
        responses = np.array([process.chances[span], process.unsold[span], process.sold[span]])
        runs = np.r_[0, np.diff(responses).any(axis=0).cumsum()][columns - columns[0]]
        firsts, means, probs = (
            np.flatnonzero(np.diff(runs, prepend=-1)),
            process.means[columns],
            self._plan.probs[columns],
        )
        totals = np.add.reduceat(probs, firsts)
        # The clip keeps rounding from moving a mean across a jump.
        merged = (np.add.reduceat(probs * means, firsts) / totals).clip(
            means[firsts], np.maximum.reduceat(means, firsts)
        )
        return Offer(self._prices[process.rows[columns[0]] % process.margins.size], merged, totals)

    def shares(self) -> dict[Hashable, float]:
        """Of the rounds that the best seller spends in each state, in the long run."""
        return dict(zip(self._states, long_run_shares(self._process, self._plan).tolist(), strict=True))


def _first_cells(rule: Memory) -> int:
    """A built-in rule is monotone in the mean, so bisection finds all of its jumps."""
    return 1 if is_built_in(rule) else as_whole("mean_cells", rule.mean_cells, most=10**5)


def _first_means(prior: Distribution, real: Finite, ideal: Finite, cells: int) -> Floats:
    """The means of full information and of none, and an even grid where it does not repeat those."""
    revealed = np.unique(np.r_[real.values, ideal.values, prior.mean()])
    even = np.linspace(*ideal.support(), cells + 1)
    return np.union1d(revealed, even[np.abs(even[:, None] - revealed).min(axis=1) > 1e-9 * np.ptp(even)])


def _bound(process: Process, prior: Finite, plan: Plan, narrowest: float) -> tuple[float, Floats]:
    """A bound on the rate, and how far each column's cell could put its row ahead of the state's best."""
    payoffs = process.payoffs(plan.values)
    best = advertise(process, prior, payoffs)
    is_cell = (np.diff(process.rows) == 0) & (np.diff(process.means) > narrowest)
    is_cell &= np.diff(process.chances) != 0  # Otherwise its payoff is that of its ends.
    excesses = np.maximum(payoffs[:-1], payoffs[1:]) - np.minimum(best.duals[:-1], best.duals[1:])
    excesses = np.append(np.maximum(excesses, 0) * is_cell, 0)
    ceilings, states = best.values.ravel()[process.rows] + excesses, process.rows // process.margins.size
    overshoots = ceilings - _best_payoffs(best, plan)[states]
    return float(np.max(ceilings - plan.values[states])), overshoots


def _best_payoffs(best: Advertised, plan: Plan) -> Floats:
    """The right side of Bellman's equation.

    It equals the left side, but for the error that `RESTART` makes. Where it is lower by more, the state is a
    trap whose best action is the exit, and the left side is that action's payoff.
    """
    payoffs, left = best.values.max(axis=1), plan.rate + plan.values
    return np.where(left - payoffs > 2 * RESTART * np.ptp(plan.values), left, payoffs)

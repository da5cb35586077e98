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
from .._model.distributions import Finite
from .._model.memory import is_built_in
from .._model.offer import Offer
from .._model.pooling import pooled, spread
from .._model.setting import Setting
from .average_reward import RESTART, Advertised, Plan, Process, advertise, long_run_shares
from .state_grid import StateGrid
from .traps import plan_around_traps

_BINS = 50  # Of a continuous prior. Up to twice as many qualities stay as they are.
_SOUGHT_GAP, _DOCUMENTED_GAP = 4e-4, 5e-4  # Of the rate.
_EXACT = 1e-10  # Of the largest reward. A gap is closed to this for as long as bisection keeps finding jumps.
_TRIES = 3  # Bisections in a row that find no jump, for finitely many types. Smooth demand gets one.
_WIDEST_SPAN = 1e-6 / RESTART  # Of h, in rewards. Past it, restarts would move the rate.
_RECHECKED = 50  # Columns.


class MemorySeller:
    """It earns `rate`, and no seller's rate exceeds `upper_bound`.

    By state, `values` has h, and `best_payoffs` the right side of Bellman's equation.
    """

    def __init__(self, setting: Setting, buyers: RememberingBuyers, advertising: str) -> None:
        prior = Finite([setting.prior.mean()], [1]) if advertising == "none" else setting.prior
        real, ideal = pooled(prior, _BINS), spread(prior, _BINS)
        # A built-in rule is monotone in the mean, so bisection finds all of its jumps.
        self.cells = (
            1 if is_built_in(buyers.rule) else as_whole("mean_cells", buyers.rule.mean_cells, most=10**5)
        )
        self._prices = setting.prices or ()
        grid = StateGrid(buyers, self._prices, setting.cost, _first_means(real, ideal, self.cells))
        self._buyers, self._states = buyers, grid.states
        self._process = grid.process()
        self.require_unchanged()
        self._plan, self.upper_bound = self._refine(grid, real, ideal)
        self.rate, values = self._plan.rate, self._plan.values
        best = _best_payoffs(advertise(self._process, real, self._process.payoffs(values)), self._plan)
        self.values = dict(zip(grid.states, values.tolist(), strict=True))
        self.best_payoffs = dict(zip(grid.states, best.tolist(), strict=True))
        self._warn_of_gap()

    def _refine(self, grid: StateGrid, real: Finite, ideal: Finite) -> tuple[Plan, float]:
        values, idle, tries = np.zeros(1), 0, _TRIES if self._buyers.is_discrete else 1
        while True:
            process = self._process
            plan = self._best_plan(real, values)
            values, scale = plan.values, np.abs(process.rewards).max()
            bound, overshoots = _bound(process, ideal, plan, grid.narrowest)
            columns = np.flatnonzero(overshoots > _SOUGHT_GAP * plan.rate + _EXACT * scale)
            if is_close := not columns.size:
                columns = np.flatnonzero(overshoots > _EXACT * scale)
            is_full = process.rows.size + 3 * columns.size > MAX_MEMORY_COLUMNS
            if is_full or not columns.size or (is_close and idle >= tries):
                return plan, bound
            idle = 0 if grid.refine(process, columns) else idle + is_close
            self._process = grid.process()

    def _best_plan(self, prior: Finite, values: Floats) -> Plan:
        process = self._process
        plan = plan_around_traps(process, prior, np.pad(values, (0, process.states - values.size)))
        if plan is None or np.ptp(plan.values) > _WIDEST_SPAN * np.abs(process.rewards).max():
            raise ValueError(
                f"under {type(self._buyers.rule).__name__}, luck in the first rounds decides for good, or "
                "nearly so, what the best seller earns. Regret needs one best rate, so give every state a "
                "way back"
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
        is_same = buyers.start() == states[0]
        for column in np.linspace(0, process.rows.size - 1, _RECHECKED).astype(np.int64):
            state, price = divmod(process.rows[column], process.margins.size)
            known = process.chances[column], states[process.unsold[column]], states[process.sold[column]]
            is_same &= buyers.respond(states[state], self._prices[price], process.means.item(column)) == known
        if not is_same:
            raise ValueError(
                f"{type(buyers.rule).__name__} gives other answers than before, so the best rate would be "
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


def _first_means(real: Finite, ideal: Finite, cells: int) -> Floats:
    """The qualities, and an even grid without the points that repeat one of those but for rounding."""
    qualities, even = np.union1d(real.values, ideal.values), np.linspace(*ideal.support(), cells + 1)
    return np.union1d(qualities, even[np.abs(even[:, None] - qualities).min(axis=1) > 1e-9 * np.ptp(even)])


def _bound(process: Process, prior: Finite, plan: Plan, narrowest: float) -> tuple[float, Floats]:
    """A bound on the rate, and how far each column's cell could put its row ahead of the state's best."""
    payoffs = process.payoffs(plan.values)
    best = advertise(process, prior, payoffs)
    is_cell = (np.diff(process.rows) == 0) & (np.diff(process.means) > narrowest)
    excesses = np.maximum(payoffs[:-1], payoffs[1:]) - np.minimum(best.duals[:-1], best.duals[1:])
    excesses = np.append(np.maximum(excesses, 0) * is_cell, 0)
    ceilings, states = best.values.ravel()[process.rows] + excesses, process.rows // process.margins.size
    overshoots = ceilings - _best_payoffs(best, plan)[states]
    return float(np.max(ceilings - plan.values[states])), overshoots


def _best_payoffs(best: Advertised, plan: Plan) -> Floats:
    """The right side of Bellman's equation. In a trap, no real action reaches the left side."""
    payoffs, left = best.values.max(axis=1), plan.rate + plan.values
    return np.where(left - payoffs > 2 * RESTART * np.ptp(plan.values), left, payoffs)

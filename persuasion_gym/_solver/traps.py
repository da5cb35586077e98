"""Planning where some states are traps, from which the best rate is lost for good.

Bellman's equation then has no solution with one rate. So every state gets an *exit*, an imagined action that
pays a toll to return to the first state. No seller earns more than the best one with exits. The toll is
raised until that seller never needs one, and is thus a real seller.
"""

from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats
from .._model.distributions import Finite
from .average_reward import Plan, Process, best_plan, long_run_shares

_TOLLS = 4.0 ** np.arange(11)  # In units of the largest reward, like the next.
_WIDE_SPAN = 100  # Of h. A trap makes it huge.


def plan_around_traps(process: Process, prior: Finite, values: Floats) -> Plan | None:
    """`best_plan`, with no action in the states that lead into a trap. None if the first state does."""
    plan, scale = best_plan(process, prior, values), np.abs(process.rewards).max()
    if np.ptp(plan.values) <= _WIDE_SPAN * scale or _has_one_end(process, plan):
        return plan
    state_of = process.rows // process.margins.size
    for toll in _TOLLS * scale:
        with_exits, is_real = _with_exits(process, prior, toll)
        plan = best_plan(with_exits, prior)
        probs = plan.probs[is_real]
        is_trapped = _leads_to(process, probs > 0, np.bincount(state_of, probs) == 0)
        if not is_trapped[0]:
            return plan._replace(probs=probs * ~is_trapped[state_of])
    return None


def _has_one_end(process: Process, plan: Plan) -> bool:
    """Whether the plan leads from every state to the one in which it spends most rounds."""
    usual = np.arange(process.states) == long_run_shares(process, plan).argmax()
    return bool(_leads_to(process, plan.probs > 0, usual).all())


def _leads_to(process: Process, columns: Flags, goals: Flags) -> Flags:
    """The states from which these columns can lead to one of the `goals`."""
    from scipy.sparse import csgraph, csr_matrix  # Slow to import.

    here, count = process.rows[columns] // process.margins.size, process.states
    moves = np.r_[process.unsold[columns], process.sold[columns]], np.r_[here, here]
    backward = csr_matrix((np.ones(2 * here.size), moves), (count, count))
    return np.isfinite(csgraph.dijkstra(backward, indices=np.flatnonzero(goals), min_only=True))


def _with_exits(process: Process, prior: Finite, toll: float) -> tuple[Process, Flags]:
    """An exit is one more price, which always sells. Also return which columns are not an exit's."""
    prices, qualities = process.margins.size, prior.values
    rows = np.repeat(np.arange(process.states) * (prices + 1) + prices, qualities.size)
    places = np.repeat(process.starts[prices::prices], qualities.size)
    real = process.rows + process.rows // prices, *process[2:]
    exits: tuple[Any, ...] = rows, np.tile(qualities, process.states), 1.0, 0, 0
    columns = [np.insert(old, places, new) for old, new in zip(real, exits, strict=True)]
    return Process(np.append(process.margins, -toll), *columns), columns[0] % (prices + 1) < prices

"""The offer for a shop that refits each day."""

import warnings
from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._base.validation import as_number, as_whole
from ..._model.offer import Offer
from ..sales_log import SalesLog
from .borrowing import with_borrowed
from .contexts import number_of, split_log
from .fit import fit_context
from .limits import as_cost, as_list, require_margin
from .notes import ANNOUNCED, looks_announced
from .prices import Allowed, ending_of, written
from .search import Search
from .segments import Effort
from .support import Support

DRAWS = 6  # Fewer explore more. Set by hand; `docs/reproduce_advice.py tune` compares others.


def next_offer(
    log: SalesLog,
    context: Any = None,
    cost: Any = None,
    prices: Any = None,
    prior: Any = None,
    step: float = 0.1,
    seed: int = 0,
) -> Offer:
    """The offer to post next, which explores as well as earns. One price in the log is enough to start from.

    This is Thompson sampling, made less bold: the best offer on average over six draws from the posterior of
    `fit_demand`. Its price ends as the logged ones do, unless that leaves no price within a step.

    Args:
        log: What `read_sales` returns, best with a column of days.
        context: One of the log's contexts.
        cost: What each sale costs, or a mapping from context to that. By default 0, or the log's own.
        prices: A list to choose from, or a mapping from context to one.
        prior: As for `fit_demand`. Give it if the log's `shown` has the means of earlier offers.
        step: The price is at most this share above the highest one tried, or below the lowest.
        seed: The same log and seed give the same offer.

    Example:
        >>> import persuasion_gym as pg
        >>> counts = {"price": [49.99], "seen": [30_000], "sold": [1000]}
        >>> log = pg.read_sales(counts, purchased="sold", visitors="seen")
        >>> 44.99 < pg.next_offer(log, cost=20).price < 54.99
        True
    """
    if not 0 <= (step := as_number("step", step)) < 1:
        raise ValueError(f"step must be a share from 0 to below 1, such as 0.1, not {step:g}")
    contexts, number = split_log(log, prior), number_of(log.contexts, context)
    own, rows = contexts[number], next(with_borrowed([each.rows for each in contexts], [number]))
    if not own.is_prior_given and looks_announced(own.rows):
        warnings.warn(f"The log {ANNOUNCED}", stacklevel=2)
    # The log is in the seed, so that a shop which keeps one seed still gets fresh draws each day.
    totals = int(own.rows.visitors.sum()), int(own.rows.sales.sum())
    rng = np.random.default_rng([as_whole("seed", seed, least=0), number, *totals])
    fit = fit_context(own, rows, log.days, Effort(chains=4, binnings=1), rng, explores=True)
    curves = fit.curves.some(DRAWS, rng)

    def chances(asked: Floats, means: Floats) -> Floats:
        return curves.sale_chances(asked, means).mean(axis=0)

    cost = as_cost(cost, log.costs, log.contexts, number)
    allowed = _within_a_step(fit.support, step, as_list(prices, log.contexts, number))
    require_margin(cost, allowed)
    return Search(fit, chances, allowed, cost).best_offer()


def _within_a_step(support: Support, step: float, listed: Floats | None) -> Allowed:
    tried = support.prices
    if tried[-1] == 0:
        raise ValueError("the log has only the price 0, from which no step leads; try a price first")
    ending = ending_of(support.usual_prices).at_most(step * (tried[0] or tried[-1]) or np.inf)
    allowed = Allowed(tried[0] * (1 - step), tried[-1] * (1 + step), ending, listed)
    if not allowed.nearest(tried).size:
        raise ValueError(
            f"none of the prices in the list is within a step of those tried, {written(tried[0])} to "
            f"{written(tried[-1])}; give a larger step"
        )
    if listed is not None and allowed.nearest(listed).size == 1 < listed.size:
        warnings.warn("Only one price in the list is within a step, so none other is tried.", stacklevel=3)
    return allowed

"""Fit demand to a sales log."""

from typing import Any

import numpy as np

from ..._base.limits import MAX_SCENARIO_MARKETS
from ..._base.validation import as_positive, as_whole
from ..._markets.assumptions import market_prior
from ..._model.distributions import Finite
from ..._model.setting import Setting
from ..._model.valuation import Valuation
from ..logged_counts import counts_for, require_log
from ..sales_log import SalesLog
from .evidence import logged_in, notes_on, what_is_missing
from .intervals import ContextFit
from .model_error import lack_of_fit, model_error
from .result import DemandFit
from .sampling import draw_demand

_MOST_QUALITIES = 64  # Of a default prior: few enough that its market is quick to solve.


def fit_demand(log: SalesLog, prior: Any = None, max_price: float | None = None, seed: int = 0) -> DemandFit:
    """Draw from a Bayesian posterior over demand, given a log of who bought.

    Buyers are a mixture of segments, each with its own willingness to pay and response to the quality shown.
    The draws come from reversible-jump MCMC. Contexts share strength, but each has its own demand.

    **The fit assumes that prices were not set in response to demand**, other than by what the log itself
    holds. If they were raised on busy days, say, it understates how much a higher price costs in sales.

    Args:
        log: What `read_sales` returns. It needs two prices, a sale and a refusal at least.
        prior: The distribution of quality, as for a `Market`. By default, the visitors' shares of `shown`.
        max_price: The highest price to recommend. By default, the highest in the log.
        seed: The same seed gives the same fit.

    Returns:
        A `DemandFit`, which gives offers, chances of a sale, revenue and a market.

    Raises:
        ValueError: If the log has only one price, no sale or no refusal.

    Example:
        >>> import persuasion_gym as pg
        >>> counts = {"price": [4, 6, 8, 10, 12], "seen": [500] * 5, "sold": [400, 340, 265, 110, 20]}
        >>> fit = pg.fit_demand(pg.read_sales(counts, purchased="sold", visitors="seen"))
        >>> 6 < fit.best_offer().price < 10
        True
    """
    require_log(log)
    rng, seen = np.random.default_rng(as_whole("seed", seed, least=0)), log.visitors > 0
    if missing := what_is_missing(log.price[seen], log.visitors[seen], log.purchased[seen]):
        raise ValueError(f"the log has {missing}")
    if len(log.contexts) > MAX_SCENARIO_MARKETS:
        raise ValueError(f"the log has {len(log.contexts):,} contexts; the limit is {MAX_SCENARIO_MARKETS:,}")
    prior = _shares_shown(log) if prior is None else market_prior(prior)
    max_price = float(log.price[seen].max()) if max_price is None else as_positive("max_price", max_price)
    setting = Setting(prior, Valuation(0, 1, 0, 0), max_price, (0, max_price), 1, contexts=len(log.contexts))
    counts, fits, misfits = counts_for(setting, log, by_label=False), [], []
    for context, draws in enumerate(draw_demand(prior, counts, max(len(log.contexts), 1), rng)):
        logged = logged_in(counts, context)
        misfits.append(lack_of_fit(draws, counts, context))
        fits.append(ContextFit(draws, logged, model_error(logged.visitors, misfits[-1])))
    notes = tuple(notes_on(counts, log.contexts, prior, max(misfits)))
    return DemandFit(log.contexts, notes, prior, max_price, fits)


def _shares_shown(log: SalesLog) -> Finite:
    """Many distinct values are spread onto a grid, which keeps their mean and their range."""
    if log.shown is None:
        return Finite([0], [1])
    values, positions = np.unique(log.shown, return_inverse=True)
    visitors = np.bincount(positions, log.visitors)
    if values.size > _MOST_QUALITIES:
        grid = np.linspace(values[0], values[-1], _MOST_QUALITIES)
        lower = np.searchsorted(grid[1:-1], values, side="right")
        rising = visitors * ((values - grid[lower]) / (grid[1] - grid[0])).clip(0, 1)
        visitors = np.bincount(lower, visitors - rising, grid.size) + np.bincount(
            lower + 1, rising, grid.size
        )
        values = grid
    return Finite(values[visitors > 0], visitors[visitors > 0] / visitors.sum())

"""Fit demand to a sales log."""

from typing import Any

import numpy as np

from ..._base.validation import as_whole
from ..._model.distributions import Distribution, Finite
from ..._model.pooling import pooled
from ..sales_log import SalesLog
from .borrowing import with_borrowed
from .contexts import Context, by_context, shares_shown, split_log
from .curves import fit_curves
from .intervals import ContextFit
from .limits import as_limit
from .notes import notes_on, strays_in_words, what_is_missing
from .progress import delayed_progress
from .result import DemandFit
from .rows import Rows
from .segments import Effort
from .support import support_of

_POOLED_BINS = 32  # Of each context's prior, where they differ and the market needs one for all.


def fit_demand(log: SalesLog, prior: Any = None, max_price: Any = None, seed: int = 0) -> DemandFit:
    """Draw from a Bayesian posterior over demand, given a log of who bought.

    It averages smooth demand curves and mixtures of segments, each model by its evidence. No log counts for
    more than a million visitors. Contexts share strength, but each has its own demand, prices and prior.

    With days, it allows for what the visitors of one day share, and looks for a change in demand with at
    least three days on each side. After one it fits the later days. The earlier ones then count only if the
    later lack their prices, and only for the curve's shape.

    **The fit assumes that prices were not set in response to demand**, other than by what the log itself
    holds. If they were raised on busy days, say, it understates how much a higher price costs in sales.

    Args:
        log: What `read_sales` returns. It needs two prices, a sale and a refusal at least.
        prior: The distribution of quality, as for a `Market`, or a mapping from context to one. By default,
            the shares of `shown` among a context's visitors, or a `rollout`'s shares of the true qualities.
        max_price: The highest price to recommend, or a mapping from context to one. By default, the highest
            that the log supports.
        seed: The same seed gives the same fit.

    Returns:
        A `DemandFit`, which gives advice, offers, chances of a sale, revenue and a market.

    Raises:
        ValueError: If the log has only one price, no sale or no refusal.

    Example:
        >>> import persuasion_gym as pg
        >>> counts = {"price": [4, 6, 8, 10, 12], "seen": [500] * 5, "sold": [400, 340, 265, 110, 20]}
        >>> fit = pg.fit_demand(pg.read_sales(counts, purchased="sold", visitors="seen"))
        >>> fit.best_offer().price
        7.0
    """
    seed, contexts = as_whole("seed", seed, least=0), split_log(log, prior)
    caps = [as_limit("max_price", cap) for cap in by_context("max_price", max_price, log.contexts)]
    every = Rows.joined([context.rows for context in contexts])
    if (missing := what_is_missing(every)) and all(context.since is None for context in contexts):
        strays = Rows.joined([context.strays for context in contexts])
        raise ValueError(
            f"the log has {missing}" + f". It also has {strays_in_words(strays)}" * (strays.day.size > 0)
        )
    fits, effort = [], Effort().for_contexts(len(contexts))
    with_others = with_borrowed([each.rows for each in contexts], range(len(contexts)))
    with delayed_progress("Fitting demand", len(contexts)) as advance:
        for context, rows in zip(contexts, with_others, strict=True):
            fits.append(fit_context(context, rows, log.days, effort, np.random.default_rng(seed)))
            advance()
    shared = _shared_prior(contexts, every)
    return DemandFit(log.contexts, shared, fits, caps, log.costs, log.grades)


def fit_context(
    context: Context,
    rows: Rows,
    days: tuple[str, ...],
    effort: Effort,
    rng: np.random.Generator,
    explores: bool = False,
) -> ContextFit:
    """`rows` has borrowed ones too. With one quality, advertising does nothing unless the shop `explores`."""
    ends = [*context.prior.support(), context.rows.mean.min(), context.rows.mean.max()]
    qualities = float(min(ends)), float(max(ends))
    rows = rows.where((qualities[0] <= rows.mean) & (rows.mean <= qualities[1]))
    if np.ptp(rows.mean) == 0 and not explores:
        qualities = float(rows.mean[0]), float(rows.mean[0])
    curves = fit_curves(rows, qualities, bool(days), effort, rng)
    notes = tuple(notes_on(context, days, curves.is_off_curve))
    return ContextFit(
        curves, context.rows.latest(), support_of(context.rows), context.prior, qualities, notes
    )


def _shared_prior(contexts: list[Context], every: Rows) -> Distribution:
    """That of all the visitors together."""
    first = contexts[0].prior
    if all(context.prior is first or context.prior == first for context in contexts):
        return first
    if not any(context.is_prior_given for context in contexts):
        return shares_shown(every.latest())
    parts = [(pooled(each.prior, _POOLED_BINS), each.rows.visitors.sum()) for each in contexts]
    weights = np.concatenate([visitors * part.probs for part, visitors in parts])
    return Finite(np.concatenate([part.values for part, _ in parts]), weights / weights.sum())

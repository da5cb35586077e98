"""Split a log, and the arguments that go with it, by context."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.grouping import groups
from ..._base.limits import MAX_SCENARIO_MARKETS
from ..._base.memo import once_per_object
from ..._base.validation import labels_of
from ..._markets.assumptions import market_prior
from ..._model.distributions import Distribution, Finite
from ..logged_counts import require_log, shown_within
from ..sales_log import SalesLog, context_number
from .changes import with_change_marked
from .rows import Rows, totals
from .support import without_strays

_MOST_QUALITIES = 64  # Of a default prior: few enough that its market is quick to solve.


class Context(NamedTuple):
    label: str | None
    rows: Rows  # Without strays.
    prior: Distribution
    is_prior_given: bool
    strays: Rows
    since: int | None  # The first day of the latest demand, if there was a change.


def split_log(log: SalesLog, prior: Any) -> list[Context]:
    require_log(log)
    if len(log.contexts) > MAX_SCENARIO_MARKETS:
        raise ValueError(f"the log has {len(log.contexts):,} contexts; the limit is {MAX_SCENARIO_MARKETS:,}")
    zeros, seen = np.zeros(log.price.size, np.int64), log.visitors > 0
    day, context = (zeros if each is None else each for each in (log.day, log.context))
    shown = zeros if log.shown is None else log.shown
    every = Rows(
        day, log.price, *(each.astype(np.float64) for each in (shown, log.visitors, log.purchased))
    ).where(seen)
    places, priors = dict(groups(context[seen])), by_context("prior", prior, log.contexts)
    made, found = _contexts_made(log), []
    for number, (label, given) in enumerate(zip(log.contexts or [None], priors, strict=True)):
        if number not in places:
            raise ValueError(
                "the log has no visitor" + ("" if label is None else f" in the context {label!r}")
            )
        own = None if given is None else market_prior(given)
        if (number, own) not in made:
            made[number, own] = _context(log, label, every.where(places[number]), own)
        found.append(made[number, own])
    return found


@once_per_object
def _contexts_made(log: SalesLog) -> dict[tuple[int, Distribution | None], Context]:
    """By number and given prior, so that each context of a log is searched for a change only once.

    A shop asks `next_offer` about each context in turn, and each borrows from the others' latest demand.
    """
    return {}


def _context(log: SalesLog, label: str | None, rows: Rows, given: Distribution | None) -> Context:
    (rows, strays), prior = without_strays(rows), _sampled_prior(log, rows) if given is None else given
    if prior is not None and log.shown is None:  # The buyers were told nothing.
        rows = rows._replace(mean=np.full(rows.price.size, prior.mean()))
    elif given is not None:  # The log's own qualities are a sample, whose range a mean may leave.
        rows = rows._replace(mean=shown_within(given, rows.mean))
    rows, since = with_change_marked(rows)
    own = shares_shown(rows.latest()) if prior is None else prior
    return Context(label, rows, own, prior is not None, strays, since)


def _sampled_prior(log: SalesLog, rows: Rows) -> Finite | None:
    """A rollout's shares of the true qualities.

    A seller who never advertised showed the true mean. The shares are then tilted to have that mean, or
    their sampling error would make the seller's own offers look extrapolated.
    """
    if (sample := log.qualities) is None or log.shown is None or np.ptp(rows.mean) or sample.values.size == 1:
        return sample
    deviations = sample.values - sample.mean()
    probs = sample.probs * (1 + (rows.mean[0] - sample.mean()) * deviations / (sample.probs @ deviations**2))
    return Finite(sample.values, probs) if probs.min() > 0 else sample


def number_of(contexts: Sequence[str], context: Any) -> int:
    if context is None and len(contexts) > 1:
        raise ValueError(f"the log has contexts, so name one, such as context={contexts[0]!r}")
    if context is None:
        return 0
    return (
        contexts.index(context)
        if type(context) is str and context in contexts
        else context_number(contexts, context)
    )


def by_context(name: str, given: Any, contexts: Sequence[str]) -> list[Any]:
    """A value for each context. Those that a mapping leaves out get None."""
    if labels_of(given) is None:
        return [given] * max(len(contexts), 1)
    if not contexts:
        raise ValueError(f"{name} is given by context, but the log was read without a context column")
    found = [None] * len(contexts)
    for label, value in given.items():
        found[number_of(contexts, label)] = value
    return found


def shares_shown(rows: Rows) -> Finite:
    """Many distinct values are spread onto a grid, which keeps their mean and their range."""
    values, positions = np.unique(rows.mean, return_inverse=True)
    if values.size <= _MOST_QUALITIES:
        return Finite(values, totals(positions, rows.visitors) / rows.visitors.sum())
    grid = np.linspace(values[0], values[-1], _MOST_QUALITIES)
    lower = np.searchsorted(grid[1:-1], rows.mean, side="right")
    rising = rows.visitors * ((rows.mean - grid[lower]) / (grid[1] - grid[0])).clip(0, 1)
    visitors = totals(lower, rows.visitors - rising, grid.size) + totals(lower + 1, rising, grid.size)
    return Finite(grid, visitors / visitors.sum())

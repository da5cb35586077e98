"""The best feasible distribution on given posterior means."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats, Ints, Records
from .._base.jit import direct, kernel
from .._base.memo import once_per_object
from .._base.searching import first_at_least
from .._base.validation import as_numbers, in_order_of
from .._model.distributions import Distribution, Finite, as_prior, table_of
from .._model.feasibility import BayesConsistencyError
from .._model.pooling import even_cuts, pool_ranks
from .._model.signals import arrange, is_consistent, make_signals, quality_tolerance
from .basis import BASIS_ROW, Program, make_work, reveal_all
from .columns import Listed, list_columns
from .simplex import maximise

_BINS = 1024
_PENALTIES = (1.0, 1e2, 1e4, 1e6, 1e8, 1e10)


def persuade(prior: Any, means: ArrayLike, payoffs: ArrayLike) -> tuple[float, Floats]:
    """Maximise Σ probs * payoffs over the Bayes-consistent distributions on `means`.

    Args:
        prior: The distribution of quality. A continuous one is pooled into about 2,000 bins, so its answer
            is feasible and may be slightly below the best.
        means: The posterior means that may be sent.
        payoffs: What each is worth.

    Returns:
        The value, and the probabilities in the order of `means`.

    Raises:
        BayesConsistencyError: If no feasible distribution lives on these means.

    Example:
        >>> import persuasion_gym as pg
        >>> value, probs = pg.persuade(pg.Finite([0, 1], [0.7, 0.3]), means=[0, 0.5], payoffs=[0, 1])
        >>> round(value, 6)
        0.6
    """
    payoffs = in_order_of(means, payoffs, "payoffs")
    prior = prior if isinstance(prior, Distribution) else as_prior(prior)
    means, payoffs = as_numbers("means", means), as_numbers("payoffs", payoffs)
    if means.size != payoffs.size:
        raise ValueError(f"means and payoffs must have the same length, not {means.size} and {payoffs.size}")
    table, qualities, masses = _read(prior)
    room, probs = qualities.size + means.size, np.zeros(means.size)
    columns = np.empty(room), np.empty(room), np.empty(room, np.int64)
    rows = np.zeros(qualities.size, BASIS_ROW), make_work(qualities.size), make_signals(qualities.size)
    if not _direct_solve()(table, qualities, masses, means, payoffs, np.sort(means), *columns, *rows, probs):
        raise BayesConsistencyError("no distribution on these means is Bayes-consistent with the prior")
    return float(probs.dot(payoffs)), probs


@functools.cache
def _direct_solve() -> Callable[..., bool]:
    """Checking the types of so many arrays would take a third of a call."""
    floats, ints, table = np.zeros(1), np.zeros(1, np.int64), table_of(Finite([0], [1]))
    rows = np.zeros(1, BASIS_ROW), make_work(1), make_signals(1)
    return direct(_solve, table, *[floats] * 7, ints, *rows, floats)


@once_per_object
def _read(prior: Distribution) -> tuple[Records, Floats, Floats]:
    prior = as_prior(prior)
    finite = prior if isinstance(prior, Finite) else pool_ranks(prior, even_cuts(prior, _BINS))
    return table_of(prior), *finite.atoms()


@kernel
def _solve(
    table: Records,
    qualities: Floats,
    masses: Floats,
    means: Floats,
    payoffs: Floats,
    ascending: Floats,
    columns: Floats,
    scaled: Floats,
    owners: Ints,
    basis: Records,
    work: Records,
    signals: Records,
    probs: Floats,
) -> bool:
    """Write the best `probs`, if any are feasible. The arguments from `columns` on are scratch arrays."""
    margin = quality_tolerance(table) / 2
    count = list_columns(qualities, Listed(ascending, margin), len(means), columns, owners)
    _find_owners(columns[:count], means, payoffs, margin, owners)
    least = most = payoffs[0]
    for payoff in payoffs:
        least, most = min(least, payoff), max(most, payoff)
    program = Program(qualities, masses, columns[:count], scaled)
    size = reveal_all(program, basis)
    # The start needs every quality as a mean. A growing penalty (big M) drives out those not asked for.
    for penalty in _PENALTIES:
        for column in range(count):
            owner = owners[column]
            scaled[column] = (payoffs[owner] - least) / (most - least or 1.0) if owner >= 0 else -penalty
        size, total = maximise(program, basis, size, work)[1], 0.0
        for row in basis[:size]:
            total += row.prob if owners[row.column] >= 0 else 0.0
        if total > 0:
            probs[:] = 0.0
            for row in basis[:size]:
                if owners[row.column] >= 0:
                    probs[owners[row.column]] = row.prob / total
            if is_consistent(table, signals, arrange(table, means, probs, len(means), signals)):
                return True
    return False


@kernel
def _find_owners(columns: Floats, means: Floats, payoffs: Floats, margin: float, owners: Ints) -> None:
    """For each column, the index of the best-paying mean that it is nearest to, or -1 if there is none."""
    owners[: len(columns)] = -1
    for owner in range(len(means)):
        mean = means[owner]
        if columns[0] - margin <= mean <= columns[-1] + margin:
            column = min(first_at_least(columns, mean), len(columns) - 1)
            column -= column > 0 and mean - columns[column - 1] <= columns[column] - mean
            if owners[column] < 0 or payoffs[owner] > payoffs[owners[column]]:
                owners[column] = owner

"""The best feasible distribution on given posterior means."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .._base.validation import as_numbers, in_order_of
from .._model.distributions import Finite, as_prior, table_of
from .._model.feasibility import BayesConsistencyError, is_feasible
from .._model.offer import Offer
from .._model.pooling import even_cuts, pool_ranks
from .._model.signals import quality_tolerance
from .basis import BASIS_ROW, Program, make_work, reveal_all
from .simplex import maximise

_BINS = 1024
_PENALTIES = 10.0 ** np.arange(0, 11, 2)


def persuade(prior: Any, means: ArrayLike, payoffs: ArrayLike) -> tuple[float, Floats]:
    """Maximise Σ probs * payoffs over the Bayes-consistent distributions on `means`.

    Returns the value and the probabilities, in the order of `means`. Raises `BayesConsistencyError`
    if no feasible distribution lives on them. A continuous prior is pooled into about 2,000 bins, so
    its answer is feasible and may be slightly below the best.
    """
    payoffs = in_order_of(means, payoffs)
    prior, means, payoffs = as_prior(prior), as_numbers("means", means), as_numbers("payoffs", payoffs)
    if means.size != payoffs.size:
        raise ValueError(f"means and payoffs must have the same length, not {means.size} and {payoffs.size}")
    finite = prior if isinstance(prior, Finite) else pool_ranks(prior, even_cuts(prior, _BINS))
    columns, owners = _columns(finite.values, means, payoffs, quality_tolerance(table_of(prior)) / 2)
    scaled = (payoffs - payoffs.min()) / (np.ptp(payoffs) or 1.0)
    program = Program(finite.values, finite.probs, columns, scaled[owners])
    basis, work = np.zeros(finite.values.size, BASIS_ROW), make_work(finite.values.size)
    size = reveal_all(program, basis)
    # The start needs every quality as a mean. Those not asked for are priced out by a growing penalty.
    for penalty in _PENALTIES:
        program.payoffs[owners < 0] = -penalty
        _, size = maximise(program, basis, size, work)
        used = basis[:size][owners[basis["column"][:size]] >= 0]
        if (total := used["prob"].sum()) > 0:
            probs = np.bincount(owners[used["column"]], used["prob"] / total, means.size).astype(np.float64)
            if is_feasible(prior, Offer(0, means, probs)):
                return float(probs @ payoffs), probs
    raise BayesConsistencyError("no distribution on these means is Bayes-consistent with the prior")


def _columns(qualities: Floats, means: Floats, payoffs: Floats, tolerance: float) -> tuple[Floats, Any]:
    """The qualities and the means within their range, sorted, each with its best-paid mean or -1."""
    nearest = qualities[np.searchsorted((qualities[:-1] + qualities[1:]) / 2, means)]
    snapped = np.where(np.abs(means - nearest) <= tolerance, nearest, means)
    order = np.argsort(-payoffs, kind="stable")
    order = order[(qualities[0] <= snapped[order]) & (snapped[order] <= qualities[-1])]
    columns, first = np.unique(np.concatenate([snapped[order], qualities]), return_index=True)
    return columns, np.concatenate([order, np.full(qualities.size, -1)])[first]

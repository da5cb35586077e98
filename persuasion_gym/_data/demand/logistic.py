"""Bayesian logistic regression with a random effect for each group, by Laplace's approximation.

    sales_i ~ Binomial(visitors_i, p_i),    logit p_i = x_i · β + δ_group(i)
    β ~ Normal(centre, diag(scales²)),      δ_g ~ Normal(0, spread²)

Newton's method finds the mode. The effects' block of the Hessian is diagonal, so a Schur complement removes
it, and a step takes time linear in the number of groups.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints

_MOST_STEPS, _MOST_HALVINGS = 100, 40
_CONVERGED = 1e-3  # Newton's decrement, in units of log-likelihood.


class Observations(NamedTuple):
    """Binomial counts, sorted by group."""

    features: Floats
    visitors: Floats
    sales: Floats
    group: Ints  # From 0, with none left out.

    def sum_by_group(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.group, prepend=-1)))


class NormalPrior(NamedTuple):
    centre: Floats
    scales: Floats
    spread: float


class Laplace(NamedTuple):
    """The posterior's mode, the precision of β there, and the log of the marginal likelihood."""

    prior: NormalPrior
    coefficients: Floats
    effects: Floats
    precision: Floats
    log_evidence: float

    def draw(self, normals: Floats) -> Floats:
        """A row of coefficients for each row of standard normal numbers."""
        return self.coefficients + np.linalg.solve(np.linalg.cholesky(self.precision).T, normals.T).T


def expit(logits: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -logits))


def residuals_and_weights(data: Observations, coefficients: Floats, effects: Floats) -> tuple[Floats, Floats]:
    """For each row, the log-likelihood's first derivative in the log odds, and minus its second."""
    chances = expit(data.features @ coefficients + effects[data.group])
    return data.sales - data.visitors * chances, data.visitors * chances * (1 - chances)


def laplace(data: Observations, prior: NormalPrior, start: Laplace | None = None) -> Laplace:
    """`start` is a fit of the same data under a similar prior."""
    beta, effects = (
        (start.coefficients, start.effects) if start else (prior.centre, np.zeros(data.group[-1] + 1))
    )
    density = _log_density(data, prior, beta, effects)
    for _ in range(_MOST_STEPS):
        residuals, weights = residuals_and_weights(data, beta, effects)
        weighted = weights[:, None] * data.features
        cross, diagonal = data.sum_by_group(weighted), data.sum_by_group(weights) + prior.spread**-2
        precision = data.features.T @ weighted + np.diag(prior.scales**-2) - (cross.T / diagonal) @ cross
        beta_slope = residuals @ data.features - (beta - prior.centre) / prior.scales**2
        effects_slope = data.sum_by_group(residuals) - effects / prior.spread**2
        beta_step = np.linalg.solve(precision, beta_slope - effects_slope / diagonal @ cross)
        effects_step = (effects_slope - cross @ beta_step) / diagonal
        if beta_slope @ beta_step + effects_slope @ effects_step < _CONVERGED:
            beta, effects = beta + beta_step, effects + effects_step
            break
        for size in 0.5 ** np.arange(_MOST_HALVINGS):
            trial = beta + size * beta_step, effects + size * effects_step
            if (trial_density := _log_density(data, prior, *trial)) > density:
                (beta, effects), density = trial, trial_density
                break
    log_volume = np.linalg.slogdet(precision)[1] + np.log(diagonal * prior.spread**2).sum()
    return Laplace(prior, beta, effects, precision, density - log_volume / 2 - np.log(prior.scales).sum())


def _log_density(data: Observations, prior: NormalPrior, beta: Floats, effects: Floats) -> float:
    """Without binomial coefficients, so that it does not depend on how visitors are split into rows."""
    logits = data.features @ beta + effects[data.group]
    penalty = (((beta - prior.centre) / prior.scales) ** 2).sum() + effects @ effects / prior.spread**2
    return float(data.sales @ logits - data.visitors @ np.logaddexp(0, logits) - penalty / 2)

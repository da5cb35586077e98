"""Laplace's approximation, against integration on a grid."""

import numpy as np
import pytest
from scipy import special, stats

from persuasion_gym._data.demand.logistic import NormalPrior, Observations, laplace


def test_the_evidence_and_the_moments_are_those_of_the_exact_posterior():
    visitors, sales, group = np.array([400.0, 300, 500]), np.array([90.0, 50, 60]), np.array([0, 0, 1])
    data = Observations(np.array([[1.0], [1.2], [1.5]]), visitors, sales, group)
    fit = laplace(data, NormalPrior(np.array([-1.0]), np.array([2.0]), 0.3))

    axis, step = np.linspace(-1, 1, 101, retstep=True)
    beta, *effects = np.meshgrid(axis - 1.3, axis, axis, indexing="ij")
    log_density = stats.norm.logpdf(beta, -1, 2) + stats.norm.logpdf(effects, 0, 0.3).sum(axis=0)
    for (feature,), seen, sold, own in zip(*data, strict=True):
        logits = feature * beta + effects[own]
        log_density += sold * special.log_expit(logits) + (seen - sold) * special.log_expit(-logits)
    weights = np.exp(log_density - log_density.max())
    mean = np.average(beta, weights=weights)

    assert fit.log_evidence == pytest.approx(special.logsumexp(log_density) + 3 * np.log(step), abs=0.02)
    draws = fit.draw(np.random.default_rng(0).standard_normal((20_000, 1)))
    assert draws.mean() == pytest.approx(mean, abs=0.01)
    assert draws.var() == pytest.approx(np.average((beta - mean) ** 2, weights=weights), rel=0.05)

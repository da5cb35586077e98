"""A Gaussian process over demand curves on [0, 1], constrained to be non-increasing.

A curve is its value at 0 and its slopes at a few knots, interpolated linearly. Under a squared exponential
kernel these are jointly normal, and the curve is non-increasing if no slope is positive. Each point may also
have independent noise, of deviation `roughness`. Without it, a jump in demand would bias the fit for good.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from persuasion_gym._base.arrays import Floats, Ints, OwnsArrays
from persuasion_gym._base.jit import kernel
from persuasion_gym._base.streams import make_stream, uniform


class _Fitting(NamedTuple):
    """Chosen by hand. Each fit picks from the first three by marginal likelihood."""

    length_scales: tuple[float, ...] = (0.1, 0.15, 0.22, 0.33, 0.5, 0.75)
    amplitudes: tuple[float, ...] = (0.02, 0.06, 0.15, 0.4, 1.0)
    roughness: tuple[float, ...] = (0.0, 0.04)
    draws: int = 200  # Gibbs sweeps that a fit keeps,
    burn_in: int = 50  # and that it discards.
    nugget: float = 1e-4  # The share added to the covariance's diagonal, to keep it invertible.
    tie: float = 1e-4  # Log-likelihoods this close are equal.


_FITTING = _Fitting()


class MonotoneProcess(OwnsArrays):
    def __init__(self, points: Floats, knots: int, rng: np.random.Generator) -> None:
        knot_points, width = np.linspace(0, 1, knots), 1 / (knots - 1)
        reach = np.clip((np.append(points, 0)[:, None] - knot_points) / width, -1, 1)
        areas = width * (reach - reach * np.abs(reach) / 2)  # Integrals of the hat functions.
        self._basis = np.column_stack([np.ones(points.size), areas[:-1] - areas[-1]])
        self._last, self._stream = np.append(0.5, np.full(knots, -0.5)), make_stream(rng)

    def estimate(self, rates: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The mean and deviation at each point, given its rate and the inverse of that rate's variance."""
        # Choose the hyperparameters by marginal likelihood, ignoring the monotonicity constraint.
        _, roughness, mean, precision = max(
            (self._fit(rates, weights, roughness) for roughness in _FITTING.roughness), key=lambda fit: fit[0]
        )
        root = np.linalg.cholesky(precision).T
        draws = np.empty((_FITTING.burn_in + _FITTING.draws, mean.size))
        _gibbs_sample(np.linalg.inv(root), self._last, root @ (self._last - mean), self._stream, draws)
        curves, shrinkage = draws[_FITTING.burn_in :] @ self._basis.T, 1 / (1 + weights * roughness**2)
        deviation = np.sqrt(shrinkage**2 * curves.var(axis=0) + shrinkage * roughness**2)
        return shrinkage * curves.mean(axis=0) + (1 - shrinkage) * rates, deviation

    def _fit(self, rates: Floats, weights: Floats, roughness: float) -> tuple[float, float, Floats, Floats]:
        """Twice the log-likelihood, `roughness`, and the posterior mean and precision, of the best kernel."""
        shrinkage = 1 / (1 + weights * roughness**2)
        weighted = self._basis.T * (weights * shrinkage)
        prior_precisions, log_dets = _prior_precisions(self._last.size - 1)
        precisions, information = prior_precisions + weighted @ self._basis, weighted @ rates
        means = np.linalg.solve(precisions, np.tile(information[:, None], (len(precisions), 1, 1)))[..., 0]
        fits = means @ information + log_dets - np.linalg.slogdet(precisions)[1]
        # With outcomes at 0 alone, all length scales tie. Take the first, so that rounding cannot choose.
        best = np.argmax(fits > fits.max() - _FITTING.tie)
        common = np.log(shrinkage).sum() - (weights * shrinkage) @ rates**2
        return fits[best] + common, roughness, means[best], precisions[best]


@lru_cache(maxsize=4)
def _prior_precisions(knots: int) -> tuple[Floats, Floats]:
    """Each kernel's precision matrix, and its log-determinant."""
    precisions = np.array(
        [
            np.linalg.inv(amplitude**2 * _covariance(np.linspace(0, 1, knots), length))
            for length, amplitude in itertools.product(_FITTING.length_scales, _FITTING.amplitudes)
        ]
    )
    return precisions, np.linalg.slogdet(precisions)[1]


def _covariance(knot_points: Floats, length: float) -> Floats:
    """The prior covariance of the value at 0 and the slopes at the knots."""
    gaps = (knot_points[:, None] - knot_points) / length
    slopes = (1 - gaps**2) * np.exp(-(gaps**2) / 2) / length**2
    mixed = -knot_points / length**2 * np.exp(-((knot_points / length) ** 2) / 2)
    covariance = np.block([[np.ones((1, 1)), mixed[None]], [mixed[:, None], slopes]])
    return covariance + _FITTING.nugget * np.diag(np.diag(covariance))


@kernel
def _gibbs_sample(factor: Floats, curve: Floats, normal: Floats, stream: Ints, draws: Floats) -> None:
    """Fill `draws` from the normal posterior truncated to slopes ≤ 0, by slice sampling within Gibbs.

    `normal` is `curve` in whitened coordinates: curve = mean + factor @ normal. Both are updated in place.
    """
    for draw in range(len(draws)):
        for axis in range(len(curve)):
            reach = math.sqrt(normal[axis] ** 2 - 2 * math.log(1 - uniform(stream)))
            low, high = -reach - normal[axis], reach - normal[axis]
            for knot in range(1, axis + 1):
                if factor[knot, axis] > 0:
                    high = min(high, -curve[knot] / factor[knot, axis])
                elif factor[knot, axis] < 0:
                    low = max(low, -curve[knot] / factor[knot, axis])
            step = low + uniform(stream) * (high - low)
            normal[axis] += step
            for entry in range(axis + 1):
                curve[entry] += step * factor[entry, axis]
        for entry in range(len(curve)):
            draws[draw, entry] = curve[entry]

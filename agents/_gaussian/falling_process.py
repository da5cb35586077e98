"""A Gaussian process over demand curves on [0, 1], held to fall.

A curve is its height at 0 and its slopes at a few knots, which are joined by straight lines. Under a squared
exponential kernel these are jointly normal, and the curve falls everywhere if no slope is positive.
Each point may also stray from the curve on its own, or an atom of types would mislead it for good.
"""

import itertools
import math

import numpy as np

from persuasion_gym._for_agents import Floats, Ints, kernel

from .._shared.draws import make_stream, uniform

_LENGTHS = (0.1, 0.15, 0.22, 0.33, 0.5, 0.75)
_HEIGHTS = (0.02, 0.06, 0.15, 0.4, 1.0)
_ROUGHNESS = (0.0, 0.04)
_DRAWS, _BURN_IN = 200, 50
_NUGGET = 1e-4


class FallingProcess:
    def __init__(self, points: Floats, knots: int, rng: np.random.Generator) -> None:
        places, width = np.linspace(0, 1, knots), 1 / (knots - 1)
        reach = np.clip((np.append(points, 0)[:, None] - places) / width, -1, 1)
        areas = width * (reach - reach * np.abs(reach) / 2)  # Under each knot's tent, up to each point.
        self._basis = np.column_stack([np.ones(points.size), areas[:-1] - areas[-1]])
        self._precisions = np.array(
            [
                np.linalg.inv(height**2 * _covariance(places, length))
                for length, height in itertools.product(_LENGTHS, _HEIGHTS)
            ]
        )
        self._volumes = np.linalg.slogdet(self._precisions)[1]
        self._last, self._stream = np.append(0.5, np.full(knots, -0.5)), make_stream(rng)

    def estimate(self, rates: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The mean and deviation at each point, given its rate and the inverse of that rate's variance."""
        # The kernel is the likeliest, without regard to the constraint.
        _, roughness, mean, precision = max(
            (self._fit(rates, weights, roughness) for roughness in _ROUGHNESS), key=lambda fit: fit[0]
        )
        root = np.linalg.cholesky(precision).T
        draws = np.empty((_BURN_IN + _DRAWS, mean.size))
        _sweep(np.linalg.inv(root), self._last, root @ (self._last - mean), self._stream, draws)
        curves, trust = draws[_BURN_IN:] @ self._basis.T, 1 / (1 + weights * roughness**2)
        spread = np.sqrt(trust**2 * curves.var(axis=0) + trust * roughness**2)
        return trust * curves.mean(axis=0) + (1 - trust) * rates, spread

    def _fit(self, rates: Floats, weights: Floats, roughness: float) -> tuple[float, float, Floats, Floats]:
        """For the best length and height: twice the log-likelihood, the roughness, and the posterior."""
        trust = 1 / (1 + weights * roughness**2)
        weighted = self._basis.T * (weights * trust)
        precisions, pull = self._precisions + weighted @ self._basis, weighted @ rates
        means = np.linalg.solve(precisions, np.tile(pull[:, None], (len(precisions), 1, 1)))[..., 0]
        fits = means @ pull + self._volumes - np.linalg.slogdet(precisions)[1]
        best, common = np.argmax(fits), np.log(trust).sum() - (weights * trust) @ rates**2
        return fits[best] + common, roughness, means[best], precisions[best]


def _covariance(places: Floats, length: float) -> Floats:
    """Of the height at 0 and the slopes at the places."""
    gaps = (places[:, None] - places) / length
    slopes = (1 - gaps**2) * np.exp(-(gaps**2) / 2) / length**2
    mixed = -places / length**2 * np.exp(-((places / length) ** 2) / 2)
    covariance = np.block([[np.ones((1, 1)), mixed[None]], [mixed[:, None], slopes]])
    return covariance + _NUGGET * np.diag(np.diag(covariance))


@kernel
def _sweep(spread: Floats, curve: Floats, normal: Floats, stream: Ints, draws: Floats) -> None:
    """Gibbs sampling by slices, in the coordinates in which the posterior is standard `normal`."""
    for draw in range(len(draws)):
        for axis in range(len(curve)):
            reach = math.sqrt(normal[axis] ** 2 - 2 * math.log(1 - uniform(stream)))
            low, high = -reach - normal[axis], reach - normal[axis]
            for knot in range(1, axis + 1):
                if spread[knot, axis] > 0:
                    high = min(high, -curve[knot] / spread[knot, axis])
                elif spread[knot, axis] < 0:
                    low = max(low, -curve[knot] / spread[knot, axis])
            step = low + uniform(stream) * (high - low)
            normal[axis] += step
            for entry in range(axis + 1):
                curve[entry] += step * spread[entry, axis]
        for entry in range(len(curve)):
            draws[draw, entry] = curve[entry]

"""A Gaussian process over demand curves on [0, 1], held to fall.

A curve is its height at 0 and its slopes at a few knots, which are joined by straight lines. Under a squared
exponential kernel these are jointly normal, and the curve falls everywhere if no slope is positive.
"""

import itertools
import math

import numpy as np

from persuasion_gym._for_agents import Floats, Ints, kernel

from .._shared.draws import make_stream, uniform

_LENGTHS = (0.1, 0.15, 0.22, 0.33, 0.5, 0.75)
_HEIGHTS = (0.02, 0.06, 0.15, 0.4, 1.0)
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

    def draw(self, rates: Floats, weights: Floats) -> Floats:
        """Curves, one a row, given the rate seen at each point and the inverse of its variance.

        The kernel's length and height are the likeliest, without regard to the constraint.
        """
        weighted = self._basis.T * weights
        precisions, pull = self._precisions + weighted @ self._basis, weighted @ rates
        means = np.linalg.solve(precisions, np.broadcast_to(pull[:, None], (len(precisions), pull.size, 1)))[
            ..., 0
        ]
        best = (
            np.argmax(means @ pull + self._volumes - np.linalg.slogdet(precisions)[1])
            if weights.any()
            else -1
        )
        root = np.linalg.cholesky(precisions[best]).T
        draws = np.empty((_BURN_IN + _DRAWS, pull.size))
        _sweep(np.linalg.inv(root), self._last, root @ (self._last - means[best]), self._stream, draws)
        return draws[_BURN_IN:] @ self._basis.T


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

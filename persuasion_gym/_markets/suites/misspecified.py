"""Generated markets whose buyers do not obey the valuation that the seller is told."""

from typing import Any

import numpy as np
from numpy.random import Generator

from ..loading import load_market
from .parts import Spec, as_types, draw_prior, draw_segments, rounded


def _curve(rng: Generator) -> list[list[float]]:
    """Concave, convex, S-shaped, or flat in the middle as under probability weighting."""
    means, shape = np.linspace(0, 1, 11), rng.choice(4, p=[0.35, 0.35, 0.2, 0.1])
    if shape < 2:
        perceived = means ** rng.uniform(*[(0.35, 0.7), (1.5, 3)][shape])
    else:
        start, width, rise = (
            rng.uniform(0.2, 0.4),
            rng.uniform(0.25, 0.4),
            rng.uniform(*[(0.6, 0.85), (0.1, 0.2)][shape - 2]),
        )
        below = (1 - rise) * rng.uniform(0.25, 0.75)
        perceived = np.interp(means, [0, start, start + width, 1], [0, below, below + rise, 1])
    return np.c_[means, perceived].round(4).tolist()


def _misled(rng: Generator, error: str) -> Spec:
    """Two or three segments, of whose valuation the seller is told something wrong."""
    segments, slope = draw_segments(rng), rng.uniform(0.6, 1.4)
    weights, count = np.array([weight for weight, *_ in segments]), len(segments)
    slopes, curves, intercept = np.full(count, slope), list[Any]([None] * count), 0.0
    if error == "tastes":
        slopes *= np.exp(rng.uniform(-0.8, 0.8, count))
        told = weights @ slopes
    elif error == "curved":  # The seller is told the best line.
        curves = [_curve(rng)] * count if rng.random() < 0.7 else [_curve(rng) for _ in segments]
        means, perceived = np.tensordot(weights, curves, 1).T
        told, intercept = slope * np.polyfit(means, perceived, 1)
    else:
        told = slope * rng.choice({"fifth": [0.8, 1.2], "double": [0.5, 2]}[error])
    return {
        "prior": draw_prior(rng),
        "segments": [
            {
                "weight": weight,
                "types": as_types([(1, centre, width)]),
                "valuation": [0, 1, rounded(own), 0],
                "curve": curve,
            }
            for (weight, centre, width), own, curve in zip(segments, slopes, curves, strict=True)
        ],
        "valuation": [rounded(intercept), 1, rounded(told), 0],
        "max_price": round(1 + max(told, *slopes), 1),
    }


def misspecified(rng: Generator, seed: int) -> Spec:
    """The four errors take turns by the seed. In five markets of six, advertising must add 5% or more."""
    error, must_pay = ("fifth", "double", "tastes", "curved")[seed % 4], rng.random() < 5 / 6
    while True:
        market = load_market(spec := _misled(rng, error))
        if not must_pay or market.optimum().revenue >= 1.05 * market.optimum("none").revenue:
            return spec

"""The parts from which markets are generated: shares, priors and segments of buyers."""

from typing import Any

import numpy as np
from numpy.random import Generator

from ..._base.arrays import Floats
from ..._solver.best_offer import best_offer
from ..loading import load_market

Spec = dict[str, Any]

_LEAST_GAIN = 1.11  # Advertising must add a tenth. The rest allows for estimating it on a grid.


def draw_shares(rng: Generator, concentrations: Any) -> list[float]:
    """In whole thousandths, none of them 0."""
    count = len(concentrations)
    thousandths = 1 + np.floor(rng.dirichlet(concentrations) * (1000 - count))
    thousandths[0] += 1000 - thousandths.sum()
    return (thousandths / 1000).tolist()


def rounded(value: Any) -> float:
    return float(f"{value:.4g}")


def draw_prior(rng: Generator) -> Spec:
    """Two to five qualities from 0 to 1, of which the low ones are common."""
    count = int(rng.integers(2, 6))
    inner = (
        np.linspace(0, 1, count)[1:-1] if rng.random() < 0.5 else np.sort(rng.uniform(0.1, 0.9, count - 2))
    )
    return {"values": [0.0, *map(rounded, inner), 1.0], "probs": draw_shares(rng, np.geomspace(8, 2, count))}


def draw_segments(rng: Generator, margin: float = 0.0) -> list[tuple[float, float, float]]:
    """Two or three segments: weights, centres, and half-widths that keep `margin` away from 0 and 1."""
    count = int(rng.integers(2, 4))
    centres = margin + (1 - 2 * margin) * np.sort(
        [rng.uniform(0.02, 0.3), *rng.uniform(0.35, 0.97, count - 1)]
    )
    room = np.minimum(centres, 1 - centres) - margin
    widths = np.minimum(rng.uniform(0.04, 0.25, count), 0.95 * room) * (rng.random(count) < 0.6)
    return list(zip(draw_shares(rng, [8, *[5 / (count - 1)] * (count - 1)]), centres, widths, strict=True))


def as_types(segments: list[tuple[float, float, float]], shift: float = 0.0) -> Spec:
    """A segment is an atom, or a Beta(3, 3) bump."""
    return {
        "mixture": [
            {
                "weight": weight,
                "scipy": "beta",
                "args": [3, 3, rounded(centre + shift - width), rounded(2 * width)],
            }
            if width
            else {"weight": weight, "values": [rounded(centre + shift)], "probs": [1]}
            for weight, centre, width in segments
        ]
    }


def _advertising_pays(spec: Spec) -> bool:
    market = load_market(spec)
    types: Floats = np.union1d(np.linspace(0, 1, 401), market.types.atoms()[0])
    demand = np.minimum.accumulate(market.demand(types))
    silent = np.max(market.valuation.value(types, market.prior.mean()) * demand)
    return best_offer(market.setting(1), types, demand).revenue >= _LEAST_GAIN * silent


def paying_segments(rng: Generator, count: int, margin: float = 0.0) -> tuple[Spec, list[Any]]:
    """A prior, and so many sets of segments, for each of which advertising adds a tenth or more."""
    while True:
        prior, found = draw_prior(rng), []
        for _ in range(4 * count):
            segments = draw_segments(rng, margin)
            if _advertising_pays({"prior": prior, "types": as_types(segments)}):
                found.append(segments)
            if len(found) == count:
                return prior, found

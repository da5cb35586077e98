"""Markets whose demand is close to the mean of a posterior's draws."""

import math
from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._base.limits import MAX_SEGMENTS
from ..._inference.model import SLOPE, WEIGHT, logit, types_at
from ..._inference.posterior import Draws
from ..._inference.units import Units
from ..._markets.market import Market
from ..._markets.segmented import Segment, SegmentedMarket
from ..._model.distributions import Distribution, Finite
from .evidence import Logged
from .intervals import ContextFit

# These trade closeness to the posterior mean against the time to solve the market.
_CHOSEN = 8  # Draws. Each has a response of its own, and so adds a segment or more.
_TYPES = 300  # Of a segment that has all the buyers. A lighter one has fewer.
_CURVE = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2  # The means of a curve's points, denser at the ends.
_COMPARED_PRICES, _COMPARED_MEANS = 48, 7  # Where the chosen draws are to match the mean.

_DEPTHS = np.linspace(-1, 1, 402)[1:-1]  # A bell is sampled at these,
_DENSITIES = (1 - _DEPTHS**2) ** 2 / ((1 - _DEPTHS**2) ** 2).sum()  # with the weights of Beta(3, 3).
_TYPE_ALONE = 0.0, 1.0, 0.0, 0.0  # The valuation of those who ignore quality.


def as_markets(prior: Distribution, max_price: float, fits: list[ContextFit]) -> list[Any]:
    """One for each context. They tell the seller the same valuation, as a scenario requires."""
    units = fits[0].draws.units
    if units.is_trusted:
        return [
            Market(prior, _plain_types(units, own.draws.average()), _TYPE_ALONE, max_price) for own in fits
        ]
    chosen = [_few_draws(own.draws, own.logged, max_price).average() for own in fits]
    every = np.concatenate(chosen)
    told = _valuation(units, math.log(np.average(np.exp(every[:, SLOPE]), weights=every[:, WEIGHT])))
    return [SegmentedMarket(prior, _segments(units, own), told, max_price) for own in chosen]


def _few_draws(draws: Draws, logged: Logged, max_price: float) -> Draws:
    """Chosen greedily, each to bring their average demand nearer to that of all, by chi-squared distance."""
    ranks, units = np.linspace(0, 1, _COMPARED_PRICES), draws.units
    asked = np.quantile(logged.prices, ranks) if logged.prices.size else max_price * ranks
    prices, means = np.meshgrid(
        np.concatenate([asked, np.linspace(asked[0], asked[-1], ranks.size), max_price * ranks]),
        units.low + units.span * np.linspace(0, 1, _COMPARED_MEANS),
    )
    chances = draws.sale_chances(prices.ravel(), means.ravel())
    mean = chances.mean(axis=0)
    errors = (chances - mean) / np.sqrt(mean + 0.01 * mean.max() + 1e-12)
    chosen: list[int] = []
    for _ in range(_CHOSEN):
        best = int(((errors + errors[chosen].sum(axis=0)) ** 2).sum(axis=1).argmin())
        responses = draws.segments[[*chosen, best], :, SLOPE:]
        if len(np.unique(np.concatenate(responses), axis=0)) < MAX_SEGMENTS:
            chosen.append(best)
    return draws._replace(segments=draws.segments[chosen])


def _segments(units: Units, segments: Floats) -> list[Segment]:
    """One for each distinct response, and one of visitors who never buy."""
    responses, groups = np.unique(segments[:, SLOPE:], axis=0, return_inverse=True)
    found = []
    for group, (slope, bias, steepness) in enumerate(responses):
        own, curve = segments[groups.ravel() == group], None
        if bias or steepness:
            perceived = (1 + np.tanh((bias + math.exp(steepness) * logit(_CURVE)) / 2)) / 2
            curve = units.low + units.span * np.c_[_CURVE, perceived]
        types, weights = _types(units, own, math.sqrt(own[:, WEIGHT].sum() / segments[:, WEIGHT].sum()))
        found.append(
            Segment(weights.sum(), Finite(types, weights / weights.sum()), _valuation(units, slope), curve)
        )
    idle = max(1 - segments[:, WEIGHT].sum(), 0.0)
    return [*found, Segment(idle, Finite([-units.unit], [1]), _TYPE_ALONE)]


def _valuation(units: Units, slope: float) -> list[float]:
    """The guessed one, turned about the prior's mean."""
    a, _, worth, _ = units.valuation
    return [a + worth * units.mean * (1 - math.exp(slope)), 1.0, worth * math.exp(slope), 0.0]


def _plain_types(units: Units, segments: Floats) -> Finite:
    """What visitors would pay where quality plays no part. It is negative for those who never buy."""
    types, weights = _types(units, segments, 1.0)
    values = np.append(units.valuation.value(types, units.mean), -units.unit)
    return Finite(values, np.append(weights, max(1 - weights.sum(), 0.0)))


def _types(units: Units, segments: Floats, detail: float) -> tuple[Floats, Floats]:
    """Types and their weights, pooled by rank. Pools are smaller at the top, where a few may pay much."""
    types, weights = types_at(segments, _DEPTHS).T.ravel(), np.outer(segments[:, WEIGHT], _DENSITIES).ravel()
    order = np.argsort(-types)
    types, weights = types[order], weights[order]
    ranks = (weights.cumsum() - weights / 2) / weights.sum()
    _, pools = np.unique(np.floor(detail * _TYPES * np.sqrt(ranks)), return_inverse=True)
    totals = np.bincount(pools, weights).astype(np.float64)
    return units.origin + units.unit * np.bincount(pools, weights * types) / totals, totals

"""Generated markets whose values are not linear in quality."""

import numpy as np
from numpy.random import Generator

from ..._base.arrays import Floats
from ..loading import load_market
from .parts import Spec, as_types, draw_prior, draw_segments, rounded

_TYPES = np.linspace(0, 1, 21)[:, None]


def _needs(rng: Generator, qualities: Floats) -> Floats:
    """Quality beyond a buyer's need is worth nothing, and the need rises with the type."""
    least = rng.uniform(0.15, 0.4)
    return rng.uniform(0.2, 0.5) * _TYPES + 1.5 * np.minimum(qualities, least + (1 - least) * _TYPES)


def _curvature(rng: Generator, qualities: Floats) -> Floats:
    """Low types' values are concave in quality and high types' convex, or the other way round."""
    ends = rng.permutation([rng.uniform(0.25, 0.6), rng.uniform(1.6, 3.5)])
    weight = rng.uniform(0.5, 1)
    # Between the two curves, the value falls by less than `weight`, so it still rises with the type.
    curve = (1 - _TYPES) * qualities ** ends[0] + _TYPES * qualities ** ends[1]
    return weight * (rng.uniform(1, 1.5) * _TYPES + curve)


def _premium(rng: Generator, qualities: Floats) -> Floats:
    """All grades but the lowest are much alike, and high types pay a premium for the top one."""
    passable = rng.uniform(0.3, 0.7) * qualities ** rng.uniform(0.05, 0.3)
    return passable + _TYPES * (rng.uniform(0.4, 0.7) + rng.uniform(0.6, 1.4) * (qualities == 1))


def _risk(rng: Generator, qualities: Floats) -> Floats:
    """Nearly linear values, for buyers who are averse to risk."""
    return _TYPES + rng.uniform(0.7, 1.4) * qualities ** rng.uniform(0.6, 1.2)


def nonlinear(rng: Generator, seed: int) -> Spec:
    """The four families take turns by the seed. In five markets of six, advertising must add 5% or more."""
    family, must_pay = (_needs, _curvature, _premium, _risk)[seed % 4], rng.random() < 5 / 6
    while True:
        if len((prior := draw_prior(rng))["values"]) < 3:  # Any value is linear in two qualities.
            continue
        values = family(rng, np.array(prior["values"]))
        spec = {
            "prior": prior,
            "types": as_types(draw_segments(rng)),
            "valuation": {"types": _TYPES.ravel().round(2).tolist(), "values": values.round(4).tolist()},
            "risk_aversion": rounded(rng.uniform(1, 4)) if family is _risk else 0,
        }
        market = load_market(spec)
        if not must_pay or market.optimum().revenue >= 1.05 * market.optimum("none").revenue:
            return spec

"""Kinds of market that look like real shops, each drawn as the data that `load_market` reads."""

import zlib
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from .memory import memory
from .misspecified import misspecified
from .nonlinear import nonlinear
from .parts import Spec, as_types, draw_prior, draw_segments, draw_shares, paying_segments, rounded

_CONTEXTS, _FEATURES, _LARGEST_SHIFT = 20, 3, 0.15
_DRIFT_PHASES = 40


def generate(kind: str, seed: int, for_suite: bool = False) -> Spec:
    """Markets for tuning and those of a suite come from separate streams."""
    stream = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(kind.encode()), int(for_suite)))
    return KINDS[kind](np.random.default_rng(stream), seed)


def _segmented(rng: Generator, count: int) -> list[Spec]:
    prior, found = paying_segments(rng, count)
    return [{"prior": prior, "types": as_types(segments)} for segments in found]


def _round_numbers(rng: Generator, seed: int) -> Spec:
    """Budgets of a few dozen in money, most on multiples of 5 and more still on those of 10 and 50."""
    budgets, median = np.arange(1, 201), rng.uniform(12, 45)
    density = np.exp(-0.5 * (np.log(budgets / median) / rng.uniform(0.4, 0.9)) ** 2) / budgets
    pull = rng.uniform(0.02, 0.3) + 2 * (budgets % 5 == 0) + 3 * (budgets % 10 == 0) + 5 * (budgets % 50 == 0)
    weights = density * pull * rng.gamma(6, size=budgets.size)
    counts = np.round(10**4 * weights / weights.sum())
    return {
        "prior": draw_prior(rng),
        "types": {
            "values": budgets[counts > 0].tolist(),
            "probs": (counts[counts > 0] / counts.sum()).tolist(),
        },
        "valuation": [0, 1, rounded(median * rng.uniform(0.2, 1)), 0],
        "max_price": round(median * rng.uniform(3, 5)),
    }


def _browsers(rng: Generator, seed: int) -> Spec:
    """From 1% to 5% of visitors are buyers. The rest value the product at nothing, or less."""
    share = round(rng.uniform(0.01, 0.05), 3)
    bump = {"scipy": "beta", "args": [rounded(shape) for shape in rng.uniform(1.5, 8, 2)]}
    buyers = as_types(draw_segments(rng)) if rng.random() < 0.5 else bump
    additive = rng.random() < 0.6
    idle = {"weight": round(1 - share, 3), "values": [-1.0 if additive else 0.0], "probs": [1]}
    return {
        "prior": draw_prior(rng),
        "types": {"mixture": [idle, {"weight": share} | buyers]},
        "valuation": "additive" if additive else "multiplicative",
        "max_price": 2,
    }


def _loose_cap(rng: Generator, seed: int) -> Spec:
    """Log-normal values, under a cap of 30 to 300 times their median."""
    median = rounded(10 ** rng.uniform(0, 2))
    return {
        "prior": draw_prior(rng),
        "types": {"scipy": "lognorm", "args": [rounded(rng.uniform(0.3, 1)), 0, median]},
        "valuation": [0, 1, rounded(median * rng.uniform(0.2, 1)), 0],
        "max_price": rounded(median * 30 * 10 ** rng.random()),
    }


def _contexts(rng: Generator, seed: int) -> Spec:
    """Features move all segments together, in proportion."""
    prior, (segments,) = paying_segments(rng, 1, _LARGEST_SHIFT)
    features = rng.uniform(-1, 1, (_CONTEXTS, _FEATURES)).round(2)
    shifts = features @ rng.normal(size=_FEATURES)
    shifts *= _LARGEST_SHIFT / np.abs(shifts).max()
    markets = [{"prior": prior, "types": as_types(segments, shift)} for shift in shifts]
    return {"markets": markets, "vary": "contexts", "features": features.tolist()}


def _big_spenders(rng: Generator, seed: int) -> Spec:
    """From 0.5% to 3% of visitors would pay 15 to 60 times what the rest do. Either group may earn more."""
    median, share = rounded(10 ** rng.uniform(0, 2)), round(0.005 * 6 ** rng.random(), 3)
    rich = rounded(median * 15 * 4 ** rng.random())
    common = {"scipy": "lognorm", "args": [rounded(rng.uniform(0.2, 0.6)), 0, median]}
    spread = {"scipy": "lognorm", "args": [rounded(rng.uniform(0.1, 0.5)), 0, rich]}
    rare = spread if rng.random() < 0.7 else {"values": [rich], "probs": [1]}
    slope = rng.uniform(0.2, 1)
    return {
        "prior": draw_prior(rng),
        "types": {"mixture": [{"weight": round(1 - share, 3)} | common, {"weight": share} | rare]},
        "valuation": [0, 1, rounded(median * slope), 0] if rng.random() < 0.6 else [0, 1, 0, rounded(slope)],
        "max_price": rounded(rich * rng.uniform(1.5, 4)),
    }


def _heavy_tails(rng: Generator, seed: int) -> Spec:
    """Pareto, Lomax, log-logistic or wide log-normal values, under a cap of 20 to 200 times their scale."""
    scale, family = rounded(10 ** rng.uniform(0, 2)), str(rng.choice(["pareto", "lomax", "fisk", "lognorm"]))
    shape = rng.uniform(1.2, 2) if family == "lognorm" else rng.uniform(1.05, 1.8)
    slope = rng.uniform(0.2, 1)
    return {
        "prior": draw_prior(rng),
        "types": {"scipy": family, "args": [rounded(shape), 0, scale]},
        "valuation": [0, 1, rounded(scale * slope), 0] if rng.random() < 0.6 else [0, 1, 0, rounded(slope)],
        "max_price": rounded(scale * 20 * 10 ** rng.random()),
    }


def _drift(rng: Generator, seed: int) -> Spec:
    """Many short phases, over which the segments' places and weights follow a trend, a cycle or a walk."""
    prior, (segments,) = paying_segments(rng, 1, _LARGEST_SHIFT)
    times, shape = np.linspace(0, 1, _DRIFT_PHASES)[:, None], rng.integers(3)
    size = 1, len(segments) + 1  # A path for the common shift, and one for each weight.
    if shape == 0:
        paths = times * rng.choice([-1, 1], size)
    elif shape == 1:
        paths = np.sin(2 * np.pi * (rng.uniform(0.5, 2) * times + rng.random(size)))
    else:
        paths = rng.normal(size=(_DRIFT_PHASES, size[1])).cumsum(axis=0)
    paths = 2 * (paths - paths.min(axis=0)) / np.ptp(paths, axis=0) - 1
    shifts = rng.uniform(0.4, 1) * _LARGEST_SHIFT * paths[:, 0]
    weights = np.array(segments)[:, 0] * np.exp(rng.uniform(0, 0.5) * paths[:, 1:])
    markets = []
    for shift, row in zip(shifts, weights, strict=True):
        shares = (row / row.sum()).round(3)
        shares[0] = round(1 - shares[1:].sum(), 3)
        moved = [(share, *segment[1:]) for share, segment in zip(shares.tolist(), segments, strict=True)]
        markets.append({"prior": prior, "types": as_types(moved, shift)})
    return {"markets": markets, "vary": "phases"}


def _scaling_features(rng: Generator, seed: int) -> Spec:
    """Features multiply the types, as income does. The richest context is 2 to 6 times the poorest."""
    prior, (segments,) = paying_segments(rng, 1)
    features = rng.uniform(-1, 1, (_CONTEXTS, _FEATURES)).round(2)
    levels = features @ rng.normal(size=_FEATURES)
    scales = rng.uniform(2, 6) ** ((levels - levels.max()) / np.ptp(levels))
    markets = [
        {
            "prior": prior,
            "types": as_types([(w, scale * centre, scale * reach) for w, centre, reach in segments]),
        }
        for scale in scales
    ]
    return {"markets": markets, "vary": "contexts", "features": features.tolist()}


def _few_units(rng: Generator, seed: int) -> Spec:
    """From 12 to 60 units, for segments or for a smooth demand."""
    smooth = {"scipy": "beta", "args": [rounded(shape) for shape in rng.uniform(1.5, 8, 2)]}
    market = _segmented(rng, 1)[0] if rng.random() < 0.6 else {"prior": draw_prior(rng), "types": smooth}
    return {"markets": [market], "stock": int(rng.integers(12, 61))}


KINDS: dict[str, Callable[[Generator, int], Spec]] = {
    "segments": lambda rng, _: _segmented(rng, 1)[0],
    "round-numbers": _round_numbers,
    "browsers": _browsers,
    "loose-cap": _loose_cap,
    "stock": lambda rng, _: {"markets": _segmented(rng, 1), "stock": round(rng.uniform(0.03, 0.3), 2)},
    "phases": lambda rng, _: {
        "markets": _segmented(rng, 4),
        "vary": "phases",
        "weights": draw_shares(rng, [12] * 4),
    },
    "contexts": _contexts,
    "episodes": lambda rng, _: {"markets": _segmented(rng, 4), "vary": "episodes"},
    "misspecified": misspecified,
    "big-spenders": _big_spenders,
    "heavy-tails": _heavy_tails,
    "drift": _drift,
    "scaling-features": _scaling_features,
    "few-units": _few_units,
    "nonlinear": nonlinear,
    "memory": memory,
}

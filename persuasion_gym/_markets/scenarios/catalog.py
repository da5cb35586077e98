"""A named scenario of each kind, as the data that `load_market` reads."""

from collections.abc import Callable
from typing import Any

import numpy as np

_PRIOR = {"values": [0.0, 1.0], "probs": [0.75, 0.25]}


def _two_segments(low: float, high: float, share_high: float) -> dict[str, Any]:
    return {"prior": _PRIOR, "types": {"values": [low, high], "probs": [1 - share_high, share_high]}}


def _seasons() -> list[dict[str, Any]]:
    return [
        _two_segments(*season)
        for season in [(0.1, 0.7, 0.35), (0.3, 0.95, 0.5), (0.05, 0.45, 0.2), (0.2, 0.8, 0.3)]
    ]


def _regions() -> dict[str, Any]:
    """Two features move both segments of buyers together."""
    features = [[income, distance] for income in (0.0, 0.5, 1.0) for distance in (0.0, 1.0)]
    shifts = (0.1 + np.array(features) @ [0.15, -0.08]).round(3).tolist()
    markets = [_two_segments(shift, round(0.6 + shift, 3), 0.35) for shift in shifts]
    return {"markets": markets, "vary": "contexts", "features": features}


def _remembering(prior: dict[str, Any], types: dict[str, Any], **memory: Any) -> dict[str, Any]:
    prices = [tenths / 10 for tenths in range(1, 13)]
    return {"markets": {"prior": prior, "types": types}, "prices": prices, "memory": memory}


SCENARIOS: dict[str, Callable[[], dict[str, Any]]] = {
    "limited-edition": lambda: {"markets": "collectors", "stock": 0.2},
    "seasons": lambda: {"markets": _seasons(), "vary": "phases"},
    "regions": _regions,
    "unknown-town": lambda: {
        "markets": [_two_segments(0.1, 0.3, 0.4), _two_segments(0.55, 0.95, 0.3)],
        "vary": "episodes",
    },
    "price-list": lambda: {"markets": "two-segments", "prices": [0.29, 0.49, 0.69, 0.99, 1.49]},
    "weekly-prices": lambda: {"markets": "two-segments", "batch": 100},
    "patient-buyers": lambda: _remembering(
        {"values": [0.0, 0.5, 1.0], "probs": [0.7, 0.2, 0.1]},
        {"values": [0.1, 0.4, 0.7], "probs": [0.5, 0.3, 0.2]},
        rule="patience",
        rounds=3,
        share=0.8,
    ),
    "reference-prices": lambda: _remembering(
        _PRIOR,
        {"values": [0.1, 0.4, 0.8], "probs": [0.5, 0.25, 0.25]},
        rule="reference_price",
        gain=0.5,
        loss=0.2,
        rounds=1,
    ),
}


def scenario_names() -> tuple[str, ...]:
    """The names of the built-in scenarios.

    Example:
        >>> import persuasion_gym as pg
        >>> pg.scenario_names()[:2]
        ('limited-edition', 'seasons')
    """
    return tuple(SCENARIOS)

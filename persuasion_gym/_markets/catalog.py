"""The built-in markets, as the data that `load_market` reads."""

import copy
import json
from importlib import resources
from typing import Any

import numpy as np

from .._base.validation import as_choice

_CORE = json.loads(resources.files(__package__).joinpath("core_markets.json").read_text(encoding="utf-8"))
CORE_MARKETS: tuple[str, ...] = tuple(_CORE)


def _continuous() -> dict[str, Any]:
    return {
        "prior": {"scipy": "beta", "args": [0.5, 1.5]},
        "types": {"values": [0.05, 0.55], "probs": [0.6, 0.4]},
        "valuation": "additive",
    }


def graded_spec(grades: int) -> dict[str, Any]:
    """The buyers of five-grades, with equally spaced qualities that get rarer towards the top."""
    qualities = np.linspace(0, 1, grades)
    weights = np.exp(-2 * qualities)
    prior = {"values": qualities.tolist(), "probs": (weights / weights.sum()).tolist()}
    return builtin_spec("five-grades") | {"prior": prior}


def _lower_bound() -> dict[str, Any]:
    """One quality. Forty-one prices from ½ to 1 each earn ½, except that one earns 1.5% more."""
    types = np.linspace(0.5, 1, 41)
    demand = 0.5 / types
    demand[13] *= 1.015
    return {
        "prior": {"values": [0.0], "probs": [1.0]},
        "types": {"values": types.tolist(), "probs": (-np.diff(demand, append=0)).tolist()},
        "valuation": "additive",
    }


def _segmented(*segments: tuple[float, float, float, list[list[float]] | None]) -> dict[str, Any]:
    """The prior of two-segments. A segment is its weight, its one type, its slope and its curve."""
    return {
        "prior": _CORE["two-segments"]["prior"],
        "segments": [
            {
                "weight": weight,
                "types": {"values": [own], "probs": [1]},
                "valuation": [0, 1, slope, 0],
                "curve": curve,
            }
            for weight, own, slope, curve in segments
        ],
        "max_price": 2,
    }


_OTHERS = {
    "continuous": _continuous,
    "hundred-grades": lambda: graded_spec(101),
    "lower-bound": _lower_bound,
}
# The seller is told the additive valuation, as in two-segments, and it is wrong.
_SEGMENTED = {
    "sceptics": lambda: _segmented((0.65, 0.113, 1, [[0, 0.05], [1, 0.85]]), (0.35, 0.717, 1, None)),
    "differing-tastes": lambda: _segmented((0.65, 0.113, 1.4, None), (0.35, 0.717, 0.25, None)),
    "wrong-slope": lambda: _segmented((0.65, 0.113, 0.5, None), (0.35, 0.467, 0.5, None)),
}


def market_names() -> tuple[str, ...]:
    """The names of the built-in markets, the eight core ones first.

    Example:
        >>> import persuasion_gym as pg
        >>> pg.market_names()[:2]
        ('uniform', 'bell')
    """
    return (*CORE_MARKETS, *_OTHERS, *_SEGMENTED)


def is_builtin_market(text: str) -> bool:
    return text.strip().lower() in market_names()


def builtin_spec(name: str) -> dict[str, Any]:
    as_choice("market", name, market_names())
    return copy.deepcopy(_CORE[name]) if name in _CORE else (_OTHERS | _SEGMENTED)[name]()

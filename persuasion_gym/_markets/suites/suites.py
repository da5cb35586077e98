"""Stored sets of markets, so that scores from different papers and library versions compare."""

import functools
import json
from importlib import resources
from typing import Any

from ..._base.validation import as_choice
from ..catalog import CORE_MARKETS
from ..loading import load_market

# The horizon at which each suite's score is published.
SUITE_HORIZONS = {
    "core": 100_000,
    "segments": 100_000,
    "round-numbers": 100_000,
    "browsers": 100_000,
    "loose-cap": 100_000,
    "stock": 10_000,
    "phases": 100_000,
    "contexts": 100_000,
    "episodes": 10_000,
    "weaver": 2500,
    "misspecified": 100_000,
    "big-spenders": 100_000,
    "heavy-tails": 100_000,
    "drift": 100_000,
    "scaling-features": 100_000,
    "few-units": 3000,
    "nonlinear": 100_000,
    "memory": 100_000,
}


def suite_names() -> tuple[str, ...]:
    """The names that `load_suite` takes.

    Example:
        >>> import persuasion_gym as pg
        >>> pg.suite_names()[:2]
        ('core', 'segments')
    """
    return tuple(SUITE_HORIZONS)


def load_suite(name: str) -> dict[str, Any]:
    """A suite's markets or scenarios, by their names. Tune on `random_market`, and never on these.

    Args:
        name: One of `suite_names()`.

    Example:
        >>> import persuasion_gym as pg
        >>> list(pg.load_suite("weaver"))
        ['weaver-2-9', 'weaver-2-2', 'weaver-9-2']
    """
    return dict(_suite(as_choice("suite", name, SUITE_HORIZONS)))


@functools.cache  # A market keeps its optimum.
def _suite(name: str) -> dict[str, Any]:
    if name == "core":
        return {market: load_market(market) for market in CORE_MARKETS}
    stored = resources.files(__package__).joinpath(f"{name}.json").read_text(encoding="utf-8")
    return {market: load_market(spec) for market, spec in json.loads(stored).items()}

"""Find a market or a scenario, however it was given."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .base import BaseMarket
from .catalog import market_names
from .market_file import load
from .scenarios.catalog import SCENARIOS
from .scenarios.scenario import Scenario


def load_market(source: str | os.PathLike[str] | Mapping[str, Any] | BaseMarket | Scenario) -> Any:
    """Find a market or a scenario.

    Args:
        source: A built-in name, the path of a JSON or TOML file, a `to_dict()`, or the object itself. A
            built-in name never means a file; write `./uniform` for a file of that name.

    Example:
        >>> import persuasion_gym as pg
        >>> market = pg.load_market("two-segments")
        >>> pg.load_market(market.to_dict()) == market
        True
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, str) and source.strip().lower() in SCENARIOS:
        return _builtin(source.strip().lower())
    return load(source, _build, (*market_names(), *SCENARIOS))


@functools.cache
def _builtin(name: str) -> BaseMarket | Scenario:
    return _build(SCENARIOS[name](), Path())


def _build(spec: object, folder: Path) -> BaseMarket | Scenario:
    from .scenarios.schema import build_either  # Keeps pydantic out of `import persuasion_gym`.

    return build_either(spec, folder)

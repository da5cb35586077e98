"""The shape of a scenario's file or dict, and the `Scenario` that it describes."""

import os
from pathlib import Path
from typing import Any

from ..._base.versions import MARKET_FORMAT
from ..base import BaseMarket
from ..catalog import is_builtin_market
from ..market_schema import Number, Numbers, Section, build_market, normalised, validated
from .scenario import Scenario


class _Scenario(Section):
    markets: Any
    vary: str | None = None
    weights: Numbers | None = None
    features: list[Any] | None = None
    stock: Number | None = None
    prices: Numbers | None = None
    batch: Number = 1
    cost: Number = 0
    memory: Any = None
    format: Any = MARKET_FORMAT


def build_either(spec: object, folder: Path) -> BaseMarket | Scenario:
    spec = normalised(spec)
    if not (isinstance(spec, dict) and "markets" in spec):
        return build_market(spec)
    fields = dict(validated(_Scenario, spec))
    listed = fields.pop("markets")
    del fields["format"]
    fields["stock"] = spec.get("stock")  # As it was typed, since 1 and 1.0 are told apart.
    fields["vary"] = fields["vary"] and fields["vary"].strip().lower()
    return Scenario(
        [_resolve_path(folder, each) for each in (listed if isinstance(listed, list) else [listed])], **fields
    )


def _resolve_path(folder: Path, market: Any) -> Any:
    """A path in a file is relative to that file's folder."""
    if not isinstance(market, str) or is_builtin_market(market):
        return market
    path = folder / os.path.expanduser(market)
    return path if path.suffix or os.path.isfile(path) else market

"""Which suites a folder holds."""

import json
from collections.abc import Mapping

import persuasion_gym as pg

from .market_specs import describe_market
from .records import MarketRecord


def whole_suites(markets: Mapping[str, MarketRecord]) -> dict[str, list[str]]:
    """The names of the markets of each suite that is all there, and unchanged."""
    found = {}
    for suite in pg.suite_names():
        if suite == "core" or any(name.startswith(f"{suite}-") for name in markets):
            members = pg.load_suite(suite)
            if all(name in markets and _same(markets[name], market) for name, market in members.items()):
                found[suite] = list(members)
    return found


def _same(record: MarketRecord, market: pg.Market | pg.Scenario) -> bool:
    return record.spec == json.loads(json.dumps(describe_market(market)))

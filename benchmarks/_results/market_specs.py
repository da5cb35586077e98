"""Any market as plain data, to key it and to draw it."""

import hashlib
from contextlib import suppress
from typing import Any

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import (
    BaseMarket,
    Distribution,
    definition_of,
    is_built_in,
    pooled,
    rules_of,
    table_of,
)

_BINS = 256
_IN_THE_KEYS_OF_SEGMENTS = {"format": 3}  # Stored keys have it, whatever format is current.


def describe_market(market: pg.Market | pg.SegmentedMarket | pg.Scenario) -> dict[str, Any]:
    """Its `to_dict()`. A distribution with no name, such as a histogram, is approximated by a finite one,
    and then `quantiles` holds a hash of the tables from which the real products and buyers are drawn.
    A user's function or rule of memory is left out, and is keyed apart.

    Stored runs find their market by a hash of this, so it must not change with the format of market files.
    """
    if isinstance(market, pg.Scenario):
        rules = rules_of(market)
        if _own_rules(market):
            rules["memory"] = {"rule": type(market.memory).__name__, "is_own": True}
        return {"markets": list(map(describe_market, market.markets))} | rules
    with suppress(ValueError):
        spec = market.to_dict()
        del spec["format"]
        return _IN_THE_KEYS_OF_SEGMENTS | spec if "segments" in spec else spec
    buyers: dict[str, Any]
    if defined := definition_of(market):
        types = [each for name, each in defined.items() if isinstance(each, Distribution) and name != "prior"]
        buyers = {name: _describe_part(each) for name, each in defined.items()}
    elif isinstance(market, pg.SegmentedMarket):
        types = [each.types for each in market.segments]
        buyers = {"segments": list(map(_describe_segment, market.segments))}
    else:
        types, buyers = [market.types], {"types": _as_data(market.types)}
    tables = b"".join(table_of(each).tobytes() for each in (market.prior, *types))
    return {
        "prior": _as_data(market.prior),
        "valuation": list(market.valuation),
        "max_price": market.max_price,
        "type_range": list(market.type_range),
        **buyers,
        "quantiles": hashlib.sha256(tables).hexdigest(),
    }


def markets_in(source: Any) -> tuple[BaseMarket, ...]:
    return source.markets if isinstance(source, pg.Scenario) else (source,)


def functions_in(source: Any) -> list[Any]:
    """The user's functions in a market or a scenario, and their rule of memory. Anything else has none."""
    markets = markets_in(source) if issubclass(type(source), BaseMarket | pg.Scenario) else ()
    functions = [part for market in markets for part in definition_of(market).values() if callable(part)]
    return functions + _own_rules(source)


def _own_rules(source: Any) -> list[pg.Memory]:
    rule = source.memory if issubclass(type(source), pg.Scenario) else None
    return [] if rule is None or is_built_in(rule) else [rule]


def _describe_part(part: Any) -> Any:
    if callable(part):
        return "a function"
    return _as_data(part) if isinstance(part, Distribution) else part


def _describe_segment(segment: pg.Segment) -> dict[str, Any]:
    return {
        "weight": segment.weight,
        "types": _as_data(segment.types),
        "valuation": list(segment.valuation),
        "curve": segment.curve and list(map(list, segment.curve)),
    }


def prior_of(spec: dict[str, Any]) -> Distribution:
    """The prior of a described market or scenario."""
    listed = spec.get("markets", [spec])
    if not (isinstance(listed, list) and listed and all(isinstance(each, dict) for each in listed)):
        raise ValueError(f"markets must be a list of markets, not {listed!r}")
    return pg.load_market(
        {"prior": listed[0].get("prior"), "types": {"values": [0], "probs": [1]}, "max_price": 1}
    ).prior


def _as_data(distribution: Distribution) -> dict[str, Any]:
    try:
        return distribution.to_dict()
    except ValueError:
        return pooled(distribution, _BINS).to_dict()


def _describe_memory(rule: str, is_own: bool = False, **numbers: float) -> str:
    if is_own:
        return f"buyers who remember by {rule}"
    return f"{rule.replace('_', ' ')} ({', '.join(f'{name} {each:g}' for name, each in numbers.items())})"


def describe_rules(spec: dict[str, Any]) -> str:
    """A scenario's rules in words."""
    stock, cost, memory = spec.get("stock"), spec.get("cost"), spec.get("memory")
    rules = {
        f"{len(spec['markets'])} markets as {spec.get('vary')}": spec.get("vary"),
        "features": spec.get("features"),
        f"stock for {stock:.4g} of the rounds" if isinstance(stock, float) else f"stock of {stock}": stock,
        "a list of prices": spec.get("prices"),
        f"batches of {spec.get('batch')}": spec.get("batch"),
        f"a cost of {cost} a sale": cost,
        _describe_memory(**memory) if memory else "": memory,
    }
    return ", ".join(rule for rule, applies in rules.items() if applies) or "one market"

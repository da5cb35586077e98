"""Any market as plain data, to key it and to draw it."""

import hashlib
from typing import Any

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import Distribution, pooled, table_of

_BINS = 256


def describe_market(market: pg.Market) -> dict[str, Any]:
    """Its `to_dict()`. A distribution that has no name, such as a histogram, has a finite stand-in there,
    and then `quantiles` holds a hash of the tables from which the real products and buyers are drawn.
    """
    try:
        return market.to_dict()
    except ValueError:
        tables = table_of(market.prior).tobytes() + table_of(market.types).tobytes()
    return {
        "prior": _stand_in(market.prior),
        "types": _stand_in(market.types),
        "valuation": list(market.valuation),
        "max_price": market.max_price,
        "type_range": list(market.type_range),
        "quantiles": hashlib.sha256(tables).hexdigest(),
    }


def prior_of(spec: dict[str, Any]) -> Distribution:
    """The prior of a described market."""
    return pg.load_market(
        {"prior": spec.get("prior"), "types": {"values": [0], "probs": [1]}, "max_price": 1}
    ).prior


def _stand_in(distribution: Distribution) -> dict[str, Any]:
    try:
        return distribution.to_dict()
    except ValueError:
        return pooled(distribution, _BINS).to_dict()

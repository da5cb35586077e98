"""Only some prices are allowed."""

from typing import Any

import numpy as np

from .._base.validation import as_numbers

_MOST_PRICES = 100_000


def as_price_list(prices: Any, max_price: float) -> tuple[float, ...]:
    listed = np.unique(as_numbers("prices", prices))
    if listed.size > _MOST_PRICES:
        raise ValueError(f"prices has {listed.size:,} entries; the limit is {_MOST_PRICES:,}")
    if listed[0] < 0 or listed[-1] > max_price * (1 + 1e-12):
        wrong = listed[0] if listed[0] < 0 else listed[-1]
        raise ValueError(f"prices must lie between 0 and max_price {max_price:.10g}, but one is {wrong}")
    return tuple(listed.tolist())

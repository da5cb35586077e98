"""Check what a shop says of its cost and of the prices that it allows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._base.validation import as_number, as_numbers, as_positive, labels_of
from .contexts import by_context
from .prices import Allowed, Ending, written

_WIDENING = 0.2  # A loose floor or cap widens the range by at most this share. Further is guesswork.


def as_limit(name: str, given: Any) -> float | None:
    if given is None:
        return None
    if name == "max_price":
        return as_positive(name, given)
    if (number := as_number(name, given)) < 0:
        raise ValueError(f"{name} must be at least 0, not {number:g}")
    return number


def as_cost(given: Any, logged: Sequence[float], contexts: Sequence[str], number: int) -> float:
    """By default, that of the log's column of costs, or else 0."""
    own = by_context("cost", given, contexts)[number]
    if own is None and given is not None and not logged:
        raise ValueError(f"cost has no entry for the context {contexts[number]!r}")
    return as_number("cost", own) if own is not None else logged[number] if logged else 0.0


def as_list(given: Any, contexts: Sequence[str], number: int) -> Floats | None:
    """A pandas Series of numbers is a list, and not a mapping from contexts."""
    is_mapping = labels_of(given) is not None and any(np.ndim(each) for _, each in given.items())
    own = by_context("prices", given, contexts)[number] if is_mapping else given
    if own is None:
        return None
    listed = np.unique(as_numbers("prices", sorted(own) if isinstance(own, set | frozenset) else own))
    if listed[0] < 0:
        raise ValueError(f"prices must be at least 0, not {listed[0]:g}")
    return listed


def allowed_prices(
    supported: tuple[float, float],
    ending: Ending,
    listed: Floats | None,
    floor: float | None,
    cap: float | None,
) -> Allowed:
    """The supported range, with its ends moved to any limits. A list widens it only if all is outside."""
    least, most = floor or 0.0, np.inf if cap is None else cap
    if least > most:
        raise ValueError(f"min_price {written(least)} is above max_price {written(most)}")
    low = min(supported[0], most) if floor is None else max(floor, min(supported[0] * (1 - _WIDENING), most))
    high = max(supported[1], least) if cap is None else min(cap, max(supported[1] * (1 + _WIDENING), least))
    if listed is not None:
        if not (listed := listed[(least <= listed) & (listed <= most)]).size:
            raise ValueError("none of the prices in the list is between min_price and max_price")
        if not ((low <= listed) & (listed <= high)).any():
            low, high = (
                listed[listed < low].max(initial=listed[0]),
                listed[listed > high].min(initial=listed[-1]),
            )
    elif low == high:  # A limit beyond the range is met by the first price that ends as it should.
        beyond = (
            (low, min(low + ending.step, most))
            if low > supported[1]
            else (max(high - ending.step, least), high)
        )
        low = high = float(np.append(ending.nearest(np.array([low]), *beyond), low)[0])
    return Allowed(float(low), float(high), ending, listed)


def require_margin(cost: float, allowed: Allowed) -> None:
    highest = allowed.nearest(np.array([allowed.high]))[0]
    if not (cost == 0 or 0 < cost < highest):
        raise ValueError(
            f"cost must be between 0 and the highest price, {written(highest)}, not {written(cost)}"
            + "; no price up to that earns anything, so try higher ones" * (cost > 0)
        )

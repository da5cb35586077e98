"""Turn what a user typed into numbers, or say what is wrong with it."""

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from .arrays import Floats
from .limits import MAGNITUDES, MAX_HORIZON

_SUM_TOLERANCE = 2e-6  # Admits float32, and thirds typed to six places.
_MOST_NAMES_LISTED = 20


def unknown_name(kind: str, name: object, known: Collection[str]) -> str:
    """The message for a misspelt name, with the nearest valid one."""
    message = f"unknown {kind} {name!r}."
    listed = len(known) <= _MOST_NAMES_LISTED
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.4 if listed else 0.0)
    if nearest:
        message += f" Did you mean {nearest[0]!r}?"
    if listed:
        message += f" Choose from: {', '.join(known)}." if known else " There are none to choose from."
    return message


def as_choice(field: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(unknown_name(field, value, choices))
    return value


def as_number(field: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{field} must be a finite number, not {value!r}")
    return number


def as_positive(field: str, value: Any) -> float:
    number = as_number(field, value)
    if number <= 0:
        raise ValueError(f"{field} must be positive, not {value!r}")
    return number


def as_share(field: str, value: Any) -> float:
    number = as_number(field, value)
    if not 0 <= number <= 1:
        raise ValueError(f"{field} must be between 0 and 1, not {value!r}")
    return number


def as_whole(field: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """An integer, also when written as `1e6`."""
    exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    number = int(value) if exact else as_number(field, value)
    if number != int(number) or number < least:
        raise ValueError(f"{field} must be a whole number, at least {least}, not {value!r}")
    if number > most:
        raise ValueError(f"{field} is {value!r}; the limit is {most:,}")
    return int(number)


def as_horizon(value: Any) -> int:
    return as_whole("horizon", value, most=MAX_HORIZON)


def as_numbers(field: str, values: Any) -> Floats:
    """A fresh, non-empty vector of finite numbers."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{field} must be a list of numbers") from None
    if array.ndim != 1:
        raise ValueError(f"{field} must be a flat list of numbers, not of shape {array.shape}")
    if array.size == 0:
        raise ValueError(f"{field} is empty")
    # Python's sum is several times quicker than NumPy's on the few numbers of an offer.
    if not math.isfinite(sum(array.tolist())):
        raise ValueError(f"{field} must be finite, but holds {array[np.argmax(np.abs(array))]}")
    return array


def as_probabilities(field: str, values: Any, of: str, count: int) -> Floats:
    """One probability for each of the `count` entries of the field `of`."""
    probs = as_numbers(field, values)
    if probs.size != count:
        raise ValueError(f"{of} and {field} must have the same length, not {count} and {probs.size}")
    listed = probs.tolist()
    if min(listed) < 0:
        raise ValueError(f"{field} must not be negative, but holds {min(listed)}")
    total = math.fsum(listed)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise ValueError(f"{field} must sum to 1, not {total:.10g}")
    return probs if abs(total - 1) < 1e-12 else probs / total


def in_order_of(first: Any, second: Any) -> Any:
    """`second`, reordered to match `first` if both are pandas Series with the same labels."""
    if not (hasattr(second, "reindex") and hasattr(first, "reindex")):
        return second
    same_labels = (
        first.index.is_unique and len(first) == len(second) and set(first.index) == set(second.index)
    )
    return second.reindex(first.index) if same_labels else second


def require_ordinary_size(field: str, values: Any, may_be_tiny: bool = False) -> None:
    size = np.abs(values).max()
    if size >= MAGNITUDES[1] or (0 < size <= MAGNITUDES[0] and not may_be_tiny):
        raise ValueError(f"{field} reaches {size:g}, which is out of range; change its unit")

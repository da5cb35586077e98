"""Turn what a user typed into numbers, or say what is wrong with it."""

import difflib
import math
import numbers
import reprlib
import warnings
from collections.abc import Collection, Hashable, Iterable, Mapping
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


def as_weights(field: str, values: Any, of: str, count: int) -> Floats:
    """Like `as_probabilities`, but counts and percentages are scaled to sum to 1.

    Numbers that are all below 1 must be probabilities, since a wrong sum is then more likely a mistake.
    """
    weights = as_numbers(field, values)
    are_counts = weights.min() >= 0 and weights.max() >= 1 and abs(weights.sum() - 1) > _SUM_TOLERANCE
    return as_probabilities(field, weights / weights.sum() if are_counts else weights, of, count)


def labels_of(given: Any) -> list[Any] | None:
    """The keys of a dict, or the index of a pandas object."""
    if isinstance(given, Mapping):
        return list(given)
    return given.index.tolist() if hasattr(given, "iloc") else None


def in_order_of(first: Any, second: Any, field: str) -> Any:
    """`second`, with its entries paired with those of `first`: by label if it has labels, else by position.

    Its labels may be those of `first`, or the entries themselves, as `value_counts` gives them.
    """
    if type(second) in (list, np.ndarray) or (labels := labels_of(second)) is None:
        return second
    entries = list(second.values()) if isinstance(second, Mapping) else list(second.to_numpy())
    own, positions = labels_of(first), list(range(len(labels)))
    is_dict = isinstance(second, Mapping)
    if labels == own or (labels == positions and not is_dict and not _are_reordered(own, labels)):
        return entries
    values = list(first) if isinstance(first, Iterable) and not isinstance(first, str | Mapping) else None
    for wanted in (own, values):
        if _are_reordered(wanted, labels):
            assert wanted is not None
            if wanted is values and wanted != labels and not is_dict and _are_reordered(positions, labels):
                warnings.warn(
                    f"{field} is paired by position, though its index {reprlib.repr(labels)} could also name "
                    "what it is paired with. To pair by label, pass a dict; by position, a list.",
                    stacklevel=3,
                )
                return entries
            by_label = dict(zip(labels, entries, strict=True))
            return [by_label[label] for label in wanted]
    if is_dict and own is None and _are_reordered(positions, labels):
        return [second[position] for position in positions]
    if is_dict or (own is not None and own != list(range(len(own)))):
        raise ValueError(
            f"{field} has the labels {reprlib.repr(labels)}, which are not those of what it is paired with, "
            f"{reprlib.repr(own)}. To pair them by position, pass a list"
        )
    return entries


def _are_reordered(one: list[Any] | None, other: list[Any]) -> bool:
    """Whether the two hold the same distinct labels."""
    if one is None or not all(isinstance(label, Hashable) for label in one):
        return False
    return len(one) == len(other) == len(set(one)) and set(one) == set(other)


def require_ordinary_size(field: str, values: Any, may_be_tiny: bool = False) -> None:
    size = np.abs(values).max()
    if size >= MAGNITUDES[1] or (0 < size <= MAGNITUDES[0] and not may_be_tiny):
        raise ValueError(f"{field} reaches {size:g}, which is out of range; change its unit")


def refuse_options(options: Any, known: Collection[str] = ()) -> None:
    """Check the `options` of an environment's `reset`."""
    for name in options or ():
        if name not in known:
            raise ValueError(
                f"reset has no option {name!r}. The market and the horizon are arguments of gymnasium.make"
            )

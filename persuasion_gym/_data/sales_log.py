"""A shop's record of the offers that it made and the sales that followed."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._model.distributions import Finite

CONTEXT_SEPARATOR = " / "  # Between the parts of a context that comes from several columns.
_CONTEXTS_LISTED = 50  # In a message: a few lines at most.
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,3})?", re.IGNORECASE)
_WHOLE_FLOAT = re.compile(r"-?(?:0|[1-9]\d*)\.0")
_INVISIBLE = str.maketrans("", "", "\xad\u200b\u200e\u200f\u2060\ufeff")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}  # Ｎｏｒｔｈ to North
_TEXT_ESCAPE = re.compile(r"""^'(?=\d)|^="(.*)"$""")  # '007 and ="007" keep a spreadsheet's cell as text.


@dataclass(frozen=True, eq=False, repr=False)
class SalesLog:
    """How many visitors saw each offer, and how many of them bought. `read_sales` makes one.

    Rows with the same context, quality shown, price and day are merged, and the rows are sorted in that
    order. A log is immutable. Two are equal if they differ only in their `notes` and `grades`.

    Args:
        price: The price in each row.
        visitors: How many visitors saw it.
        purchased: How many of them bought.
        shown: The quality that they were led to expect, or None if the log has no such column.
        context: Each row's position in `contexts`, or None if the log has no such column.
        contexts: The labels of the contexts: in numeric order if all are numbers, else alphabetical.
        notes: Sentences on the rows that were skipped and on what was assumed.
        day: Each row's position in `days`, or None if the log has no such column.
        days: The days in time order: ISO dates, or day numbers as text.
        costs: What a sale costs in each context, or in the whole log. Empty if it has no such column.
        grades: The labels for which `shown` is 0, 1, and so on. Empty if it was read as numbers.
        qualities: The shares of the true qualities in a `rollout`, and else None.

    Example:
        >>> import persuasion_gym as pg
        >>> log = pg.read_sales({"price": [8, 5, 5], "purchased": ["no", "yes", "no"]})
        >>> log.price.tolist(), log.visitors.tolist(), log.purchased.tolist()
        ([5.0, 8.0], [2, 1], [1, 0])
    """

    price: Floats
    visitors: Ints
    purchased: Ints
    shown: Floats | None = None
    context: Ints | None = None
    contexts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    day: Ints | None = None
    days: tuple[str, ...] = ()
    costs: tuple[float, ...] = ()
    grades: tuple[str, ...] = ()
    qualities: Finite | None = None

    def __post_init__(self) -> None:
        keys = {  # Adding zero turns -0.0 into 0.0.
            name: np.asarray(getattr(self, name), dtype) + 0
            for name, dtype in (("day", np.int64), ("price", float), ("shown", float), ("context", np.int64))
            if getattr(self, name) is not None
        }
        order = np.lexsort(list(keys.values()))
        is_first = np.arange(order.size) == 0
        for key in keys.values():
            is_first[1:] |= np.diff(key[order]) != 0
        starts = np.flatnonzero(is_first)
        columns = {name: key[order[starts]] for name, key in keys.items()}
        for name in "visitors", "purchased":
            columns[name] = np.add.reduceat(np.asarray(getattr(self, name), np.int64)[order], starts)
        for name, column in columns.items():
            column.setflags(write=False)
            object.__setattr__(self, name, column)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SalesLog) and _contents(self) == _contents(other)

    def __hash__(self) -> int:
        return hash(_contents(self))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because unpickled arrays would be writable.
        return SalesLog, tuple(getattr(self, column.name) for column in fields(self))

    def __repr__(self) -> str:
        parts = [f"visitors={self.visitors.sum():,}", f"purchased={self.purchased.sum():,}"]
        for name, column in ("price", self.price), ("shown", self.shown):
            if column is not None and column.size:
                parts.append(f"{name}={column.min():g}..{column.max():g}")
        if self.context is not None:
            parts.append(f"contexts={len(self.contexts):,}")
        if self.day is not None:
            parts.append(f"days={len(self.days):,}")
        return f"<SalesLog rows={self.price.size:,} {' '.join(parts)}>"


def context_number(contexts: Sequence[str], label: object) -> int:
    """The position of `label` in a log's `contexts`, in any case and spacing. 1, 1.0 and "1" are the same.

    A context from several columns is "north / large" or ("north", "large").
    """
    if not contexts:
        raise ValueError(f"unknown context {label!r}: the log was read without a context column")
    parts = label if isinstance(label, tuple | list) else [label]
    text = CONTEXT_SEPARATOR.join(map(label_text, parts))
    key = _part_keys(text)
    matches = [number for number, known in enumerate(contexts) if _part_keys(known) == key] or [
        number
        for number, known in enumerate(map(_part_keys, contexts))
        if len(known) == len(parts) and all(map(_is_named_by, known, parts))
    ]
    if len(matches) != 1:
        listed = ", ".join(contexts[:_CONTEXTS_LISTED]) or "none"
        more = ", ..." if len(contexts) > _CONTEXTS_LISTED else ""
        raise ValueError(f"unknown context {text!r}; the log has {listed}{more}")
    return matches[0]


def _part_keys(text: str) -> list[str]:
    return [label_key(part) for part in text.split(CONTEXT_SEPARATOR)]


def _is_named_by(known: str, part: object) -> bool:
    """The number 7 also names the label "007". The text "7" does not, as "1.1" is not "1.10"."""
    key = label_key(part)
    if isinstance(part, str) or not (_NUMBER.fullmatch(known) and _NUMBER.fullmatch(key)):
        return known == key
    return Decimal(known) == Decimal(key)


def label_text(label: object) -> str:
    """A label without padding or invisible characters. A spreadsheet's 1.0 is "1", but "007" stays."""
    text = unicodedata.normalize("NFC", str(label)).translate(_INVISIBLE)
    text = _TEXT_ESCAPE.sub(r"\1", " ".join(text.split()))
    return text.removesuffix(".0") if _WHOLE_FLOAT.fullmatch(text) else text


def label_key(label: object) -> str:
    """Labels name the same context if they differ only in case, spacing, width or a final full stop."""
    return label_text(str(label).translate(_FULL_WIDTH)).casefold().removesuffix(".")


def sort_labels(labels: Iterable[str]) -> list[str]:
    """In numeric order if all are numbers, else alphabetical."""
    ordered = sorted(labels, key=str.casefold)
    return sorted(ordered, key=Decimal) if all(map(_NUMBER.fullmatch, ordered)) else ordered


def _contents(log: SalesLog) -> tuple[object, ...]:
    columns = log.price, log.visitors, log.purchased, log.shown, log.context, log.day
    return (
        log.contexts,
        log.days,
        log.costs,
        log.qualities,
        *(None if column is None else column.tobytes() for column in columns),
    )

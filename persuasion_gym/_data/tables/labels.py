"""Read a column of labels: its distinct texts, or the ranks of ordered labels such as used < new."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from typing import Any

import numpy as np

from ..._base.arrays import Flags, Floats, Ints
from ..._base.validation import unknown_name
from .column import is_missing
from .header import Cells, RawTable, UnrecognisedText, normalise_name, shorten


class Labels:
    """A column as its distinct `texts`, and for each row a position among them, in `codes`."""

    def __init__(self, name: str, cells: Cells, table: RawTable) -> None:
        self.name = name
        self.table = table
        self.codes: Ints
        if isinstance(cells, np.ndarray):
            values, self.codes = np.unique(cells, return_inverse=True)
            self.texts = [str(value) if value == value else "" for value in values]
        else:
            positions: dict[str, int] = {}
            codes = (positions.setdefault(text, len(positions)) for text in map(str, cells))
            self.codes = np.fromiter(codes, np.int64, len(cells))
            self.texts = list(positions)

    def where(self, test: Callable[[str], bool]) -> Flags:
        """Which rows have a text that passes `test`."""
        return np.array([test(text) for text in self.texts], dtype=bool)[self.codes]

    def text(self, row: int | np.integer) -> str:
        return self.texts[self.codes[row]]


def as_grades(order: Any) -> tuple[str, ...]:
    if isinstance(order, str | bytes | Set | Mapping) or not isinstance(order, Iterable):
        raise ValueError(
            f'order must be a list of labels from worst to best, such as ["used", "new"], not {order!r}'
        )
    grades = tuple(str(label).strip() for label in order)
    keys = list(map(_normalise_label, grades))
    for label in keys:
        if not label or keys.count(label) > 1:
            raise ValueError(f"order has {f'the label {label!r} twice' if label else 'an empty label'}")
    if len(grades) < 2:
        raise ValueError("order needs at least two labels")
    return grades


def describe_order(name: str, order: Iterable[Any]) -> str:
    return f"{name} counts " + ", ".join(f"{label} as {rank}" for rank, label in enumerate(order)) + "."


def replace_with_ranks(labels: Labels, grades: Sequence[str], checked: Flags) -> Floats:
    """The rank of each cell, or NaN. In the `checked` rows, an unknown label is an error."""
    ranks = {_normalise_label(grade): float(rank) for rank, grade in enumerate(grades)}
    found = np.array([ranks.get(_normalise_label(text), np.nan) for text in labels.texts])[labels.codes]
    blank = labels.where(lambda text: is_missing(text) or normalise_name(text) == normalise_name(labels.name))
    if (unknown := checked & np.isnan(found) & ~blank).any():
        text, place = labels.text(unknown.argmax()), labels.table.locate(labels.name, unknown.argmax())
        error = ValueError if text.isascii() else UnrecognisedText
        raise error(f"{unknown_name('label', shorten(text), ranks)} ({place}; the order must list them all)")
    return found


def _normalise_label(label: Any) -> str:
    """A key for comparing labels, under which 1 equals the 1.0 that a spreadsheet makes of it."""
    with suppress(ValueError):
        return f"{float(normalise_name(label)):.12g}"
    return normalise_name(label)

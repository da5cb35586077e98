"""Read columns of context labels. They stay text, so 007 is not 7, and NA is a label like any other."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Ints
from ..sales_log import CONTEXT_SEPARATOR, label_key, label_text, sort_labels
from .table import Column, list_some

_ROUNDED_ID = re.compile(r"\d(?:[.,]\d+)?e\+[1-9]\d", re.IGNORECASE)  # As in 9.0072E+15.


def read_contexts(columns: Sequence[Column], visitors: Ints) -> tuple[Ints, tuple[str, ...]]:
    """Each used row's position among the combinations of labels that occur, and their names."""
    context, contexts = _read_labels(columns[0], visitors)
    for column in columns[1:]:
        part, parts = _read_labels(column, visitors)
        pairs, context = np.unique(context * len(parts) + part, return_inverse=True)
        contexts = [
            contexts[pair // len(parts)] + CONTEXT_SEPARATOR + parts[pair % len(parts)] for pair in pairs
        ]
    if repeated := [label for label, count in Counter(contexts).items() if count > 1]:
        raise ValueError(f"two combinations of labels make the context {repeated[0]!r}; remove their slashes")
    return context, tuple(contexts)


def _read_labels(column: Column, visitors: Ints) -> tuple[Ints, list[str]]:
    table = column.table
    empty = "is an empty context; give every row a label, such as 'unknown' (pandas reads NA as empty)"
    column.reject(column.map(lambda text: not label_text(text)), empty)
    column.reject(column.map(_ROUNDED_ID.fullmatch), "is a long id that has lost digits; store ids as text")
    column.reject(column.map(lambda text: "\ufffd" in text), "has a character that cannot be decoded")
    _, rows, codes = np.unique(column.codes[table.used], return_index=True, return_inverse=True)
    texts = list(map(column.text, np.flatnonzero(table.used)[rows]))
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for text, weight in zip(texts, np.bincount(codes, visitors), strict=True):
        spellings[label_key(text)][" ".join(text.split())] += int(weight)
    # A context takes the spelling with the most visitors. Sorting makes ties independent of row order.
    names = {key: label_text(max(sorted(seen), key=seen.__getitem__)) for key, seen in spellings.items()}
    position = {label: number for number, label in enumerate(sort_labels(names.values()))}
    if table.code_page and (guessed := [repr(label) for label in position if not label.isascii()]):
        table.notes.append(f"Read {list_some(guessed)} as {table.code_page}; if garbled, give --encoding.")
    if merged := sorted(" = ".join(map(repr, sorted(seen))) for seen in spellings.values() if len(seen) > 1):
        table.notes.append(f"Took these spellings of {column.name} to be the same: {list_some(merged)}.")
    return np.array([position[names[label_key(text)]] for text in texts], np.int64)[codes], list(position)

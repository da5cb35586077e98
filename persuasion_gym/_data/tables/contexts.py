"""Read a column of context labels. They stay text, so 007 is not 7, and NA is a label like any other."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ..._base.arrays import Flags, Ints
from ..sales_log import CONTEXT_SEPARATOR, label_key, label_text, sort_labels
from .header import UnrecognisedText
from .labels import Labels

_MERGES_LISTED = 5  # In a note: enough to show the pattern.


def read_contexts(
    columns: Sequence[Labels], used: Flags, visitors: Ints, notes: list[str]
) -> tuple[Ints, tuple[str, ...]]:
    """Each `used` row's position among the combinations of labels that occur, and their names."""
    context, contexts = _read_column(columns[0], used, visitors, notes)
    for column in columns[1:]:
        part, parts = _read_column(column, used, visitors, notes)
        pairs, context = np.unique(context * len(parts) + part, return_inverse=True)
        contexts = tuple(
            contexts[pair // len(parts)] + CONTEXT_SEPARATOR + parts[pair % len(parts)] for pair in pairs
        )
    for label, count in Counter(contexts).items():
        if count > 1:
            raise ValueError(
                f"{count} combinations of labels make the context {label!r}; remove their slashes"
            )
    return context, contexts


def _read_column(
    labels: Labels, used: Flags, visitors: Ints, notes: list[str]
) -> tuple[Ints, tuple[str, ...]]:
    """Each `used` row's position among the sorted labels, and those labels. `visitors` is by used row."""
    if (empty := used & labels.where(lambda text: not label_text(text))).any():
        place = labels.table.locate(labels.name, empty.argmax())
        raise ValueError(
            f"a context is empty ({place}); give every row a label, such as 'unknown'. "
            "Merged cells leave such gaps, and so does pandas when it reads the label NA"
        )
    codes = labels.codes[used]
    weights = np.bincount(codes, visitors, len(labels.texts))
    present = np.flatnonzero(weights).tolist()
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for code in present:
        text = labels.texts[code]
        spellings[label_key(text)][" ".join(text.split())] += int(weights[code])
    # A context takes the spelling with the most visitors. Sorting makes ties independent of row order.
    names = {
        key: label_text(max(sorted(counts), key=counts.__getitem__)) for key, counts in spellings.items()
    }
    contexts = tuple(sort_labels(names.values()))
    _check_encoding(labels, contexts, notes)
    _note_merges(labels.name, spellings.values(), notes)
    position = {label: number for number, label in enumerate(contexts)}
    numbers = np.zeros(len(labels.texts), dtype=np.int64)
    numbers[present] = [position[names[label_key(labels.texts[code])]] for code in present]
    return numbers[codes], contexts


def _note_merges(name: str, spellings: Iterable[Counter[str]], notes: list[str]) -> None:
    merged = sorted(" = ".join(map(repr, sorted(group))) for group in spellings if len(group) > 1)
    if merged:
        listed = ", ".join(merged[:_MERGES_LISTED]) + (", ..." if len(merged) > _MERGES_LISTED else "")
        notes.append(f"Took these spellings of {name} to be the same: {listed}.")


def _check_encoding(labels: Labels, contexts: tuple[str, ...], notes: list[str]) -> None:
    """Unlike digits, labels depend on the code page. Skip one that cannot decode them; report any other."""
    encoding = labels.table.guessed_encoding
    if encoding is None or all(map(str.isascii, contexts)):
        return
    if any("\ufffd" in label for label in contexts):
        raise UnrecognisedText(f"some labels of {labels.name} cannot be decoded")
    example = next(label for label in contexts if not label.isascii())
    notes.append(f"Read labels such as {example!r} as {encoding} text; --encoding sets another code page.")

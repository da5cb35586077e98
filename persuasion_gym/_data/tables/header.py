"""Find the wanted columns in a table whose header may sit below a title, in any case and spacing."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from ..._base.validation import unknown_name

MAX_HEADER_ROW = 100  # Non-empty rows searched for the header; more than any title takes.
_LEADING_COLUMNS = 3  # Read even if they are not wanted, since a label such as "Total" stands in one.
_MAX_NAME_LENGTH = 60  # Characters of a column's name in a message, so that it stays short.


def normalise_name(name: object) -> str:
    """A key for comparing names that ignores case, spacing, invisible characters and Unicode form."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().replace("_", " ")
    return " ".join("".join(char for char in text if unicodedata.category(char) != "Cf").split())


def find_columns(row: Iterable[Any], names: Sequence[str]) -> list[int] | None:
    """If `row` is the header, the positions of `names`, followed by those of the leading columns."""
    keys, wanted = list(map(normalise_name, row)), list(map(normalise_name, names))
    if not set(wanted) <= set(keys):
        return None
    for name, key in zip(names, wanted, strict=True):
        if keys.count(key) > 1:
            raise ValueError(f"{keys.count(key)} columns are called {name!r}; rename all but one")
    found = list(map(keys.index, wanted))
    return found + [index for index in range(min(max(found), _LEADING_COLUMNS)) if index not in found]


def with_implied(row: Iterable[Any], names: Sequence[str], implied: Sequence[str]) -> Sequence[str]:
    """`names`, and if `row` has the first of the `implied` columns, then all of those that it has."""
    found, named = set(map(normalise_name, row)), set(map(normalise_name, names))
    if not implied or normalise_name(implied[0]) not in found:
        return names
    return [*names, *(name for name in implied if normalise_name(name) in found - named)]


def missing_column_error(rows: Iterable[Iterable[Any]], names: Sequence[str]) -> ValueError:
    """The error for a table without `names`, with the nearest name in the row most like a header."""
    texts = ([" ".join(str(cell)[:_MAX_NAME_LENGTH].split()) for cell in row if cell != ""] for row in rows)
    candidates = [row for row in texts if any(map(str.isalpha, "".join(row)))]
    if not candidates:
        return ValueError(f"there is no header row that names the columns {' and '.join(map(repr, names))}")
    header = max(candidates, key=lambda row: sum(_best_similarity(name, row) for name in names))
    spellings = set(map(normalise_name, header))
    missing = next((name for name in names if normalise_name(name) not in spellings), names[0])
    return ValueError(unknown_name("column", missing, header))


def _best_similarity(name: str, row: Sequence[str]) -> float:
    key = normalise_name(name)
    return max(difflib.SequenceMatcher(None, key, normalise_name(cell)).ratio() for cell in row)

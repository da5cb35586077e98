"""Find the wanted columns in a table whose header may sit below a title, in any case and spacing."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Flags
from ..._base.validation import unknown_name

MAX_HEADER_ROW = 100  # Non-empty rows searched for the header; more than any title takes.
_MAX_NAME_LENGTH = 60  # Characters of a column's name in a message, so that it stays short.
_MAX_QUOTED_LENGTH = 40  # The same for a cell.
_TOTAL_LABELS = {"total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt", "totale", "totaal"}


Cells = list[Any] | NDArray[Any]  # An array holds numbers or booleans, with NaN for an empty cell.


class RawTable(NamedTuple):
    """The wanted columns of a table, before their cells are parsed."""

    columns: Sequence[Cells]
    row_numbers: Sequence[int]
    row_word: str = "row"  # For messages: "line" in a text file.
    expects_point: bool = False  # Whether this kind of table normally has decimal points.
    total_rows: Sequence[int] = ()  # Indices of the rows whose first cell is a label such as "Total".
    guessed_encoding: str | None = None

    def is_total(self) -> Flags:
        flags = np.zeros(len(self.row_numbers), dtype=bool)
        flags[list(self.total_rows)] = True
        return flags

    def locate(self, name: str, row: int | np.integer) -> str:
        return f"{name}, {self.row_word} {self.row_numbers[int(row)]}"

    def describe(self, name: str, row: int | np.integer, cell: object) -> str:
        """A cell and its place, for a message."""
        return f"{shorten(cell)!r} ({self.locate(name, row)})"


class UnrecognisedText(ValueError):
    """An error that may come from a wrong code page, so that the reader should try the next one."""


def shorten(cell: object) -> str:
    return str(cell).strip()[:_MAX_QUOTED_LENGTH]


def is_total_label(text: str) -> bool:
    return text.strip(" :\xa0").lower() in _TOTAL_LABELS


def normalise_name(name: object) -> str:
    """A key for comparing names that ignores case, spacing, invisible characters and Unicode form."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().replace("_", " ")
    return " ".join("".join(char for char in text if unicodedata.category(char) != "Cf").split())


def find_header(rows: Sequence[Sequence[Any]], names: Sequence[str]) -> int | None:
    """The index of the first row that holds all of `names`."""
    wanted = set(map(normalise_name, names))
    return next((index for index, row in enumerate(rows) if wanted <= set(map(normalise_name, row))), None)


def column_index(header: Sequence[Any], name: str) -> int:
    matches = [index for index, cell in enumerate(header) if normalise_name(cell) == normalise_name(name)]
    if len(matches) > 1:
        raise ValueError(f"{len(matches)} columns are called {name!r}; rename all but one")
    return matches[0]


def select_columns(
    header: Sequence[Any], rows: Iterable[tuple[int, Sequence[Any]]], names: Sequence[str]
) -> RawTable:
    """The cells under `names` in the numbered `rows`."""
    columns: list[tuple[int, list[Any]]] = [(column_index(header, name), []) for name in names]
    row_numbers: list[int] = []
    total_rows = []
    for number, row in rows:
        if type(row[0]) is str and is_total_label(row[0]):
            total_rows.append(len(row_numbers))
        row_numbers.append(number)
        for index, column in columns:
            column.append(row[index])
    return RawTable([column for _, column in columns], row_numbers, total_rows=total_rows)


def missing_column_error(rows: Iterable[Sequence[Any]], names: Sequence[str]) -> UnrecognisedText:
    """The error for a table without `names`, with the nearest name in the row most like a header."""
    candidates = [[cell for cell in map(_truncate, row) if cell] for row in rows]
    candidates = [row for row in candidates if any(char.isalpha() for cell in row for char in cell)]
    if not candidates:
        return UnrecognisedText(
            f"there is no header row that names the columns {' and '.join(map(repr, names))}"
        )
    header = max(candidates, key=lambda row: sum(_best_similarity(name, row) for name in names))
    spellings = set(map(normalise_name, header))
    missing = next((name for name in names if normalise_name(name) not in spellings), names[0])
    return UnrecognisedText(unknown_name("column", missing, header))


def _truncate(cell: object) -> str:
    return " ".join(str(cell)[:_MAX_NAME_LENGTH].split())


def _best_similarity(name: str, row: Sequence[str]) -> float:
    return max(
        difflib.SequenceMatcher(None, normalise_name(name), normalise_name(cell)).ratio() for cell in row
    )

"""Decide which rows of a sales log are data, and note the rows that are skipped."""

import numpy as np

from ..._base.arrays import Flags
from .answers import parse_answer
from .column import Column, is_missing
from .header import RawTable, is_total_label, normalise_name
from .labels import Labels
from .numerals import clean_text, parse_number
from .table import list_rows


class RowFilter:
    """The rows of `table` that are still `used`. Each reason for skipping some adds a sentence to `notes`."""

    def __init__(self, table: RawTable, notes: list[str]) -> None:
        self.used = np.ones(len(table.row_numbers), dtype=bool)
        self._table = table
        self._notes = notes

    def keep_offers(
        self, price: Column, purchased: Labels, visitors: Labels | None, contexts: list[Labels]
    ) -> None:
        """Keep the rows in which a price was shown to somebody, and refuse one that lacks the outcome."""
        totals = self._labelled_totals(price, contexts)
        if visitors is None and totals.any():
            # Several such rows with a price and a yes or no are visitors, to a shop called Total, say.
            complete = (
                totals & price.has_value() & purchased.where(lambda text: parse_answer(text) is not None)
            )
            if np.count_nonzero(complete) > 1:
                totals &= ~complete
        self._skip(totals, "labelled as a total")
        self.skip_missing(price, purchased)
        empty = purchased.where(is_missing)
        if visitors is None:
            self._skip_footnotes(price, empty)
            advice = "write yes or no in every row. If empty means no, fill those cells with no"
            self.refuse_empty(purchased, f"{advice}; if the outcome is unknown, delete the row")
            return
        self._skip_footnotes(price, empty & visitors.where(is_missing))
        self._skip(visitors.where(_is_zero) & (empty | purchased.where(_is_zero)), "with no visitors")
        for counts in visitors, purchased:
            self.refuse_empty(
                counts, "write 0 if there were none, or delete the row if the number is unknown"
            )

    def skip_missing(self, column: Column, purchased: Labels) -> None:
        """Skip the rows with no value in `column`, unless that would discard every outcome in the log."""
        missing = self.used & ~column.has_value()
        self._skip(missing, f"with no {column.name}")
        if not self.used.any():
            header = normalise_name(purchased.name)
            if (
                missing & ~purchased.where(lambda text: is_missing(text) or normalise_name(text) == header)
            ).any():
                raise ValueError(f"no row has a value under both {column.name!r} and {purchased.name!r}")

    def _labelled_totals(self, price: Column, contexts: list[Labels]) -> Flags:
        """Rows with a label such as "Total" in the first column, the price or the context."""
        totals = self._table.is_total()
        if isinstance(price.original, list):
            totals |= np.array(
                [type(cell) is str and is_total_label(cell) for cell in price.original], dtype=bool
            )
        for context in contexts:
            totals |= context.where(is_total_label)
        return totals

    def _skip_footnotes(self, price: Column, no_outcome: Flags) -> None:
        """Skip rows that have only words, such as "Source: till", in the column of prices."""
        footnotes = np.zeros_like(self.used)
        for row in np.flatnonzero(self.used & no_outcome):
            point, comma, _ = parse_number(clean_text(str(price.original[row])))
            if point is not None or comma is not None:
                break  # This row has a price and no outcome, so the log is about to be refused.
            footnotes[row] = True
        self._skip(footnotes, "with only text")

    def refuse_empty(self, column: Labels, advice: str) -> None:
        if (empty := self.used & column.where(is_missing)).any():
            row = empty.argmax()
            cell = self._table.describe(column.name, row, column.text(row))
            raise ValueError(f"a row has a price, but {cell} has no value; {advice}")

    def _skip(self, rows: Flags, reason: str) -> None:
        numbers = [self._table.row_numbers[row] for row in np.flatnonzero(self.used & rows).tolist()]
        self.used &= ~rows
        if numbers:
            count = "1 row" if len(numbers) == 1 else f"{len(numbers):,} rows"
            self._notes.append(f"Skipped {count} {reason} ({list_rows(self._table.row_word, numbers)}).")


def _is_zero(text: str) -> bool:
    point, comma, _ = parse_number(clean_text(text))
    return 0 in (point, comma)

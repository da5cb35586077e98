"""Read a column of dates, with one order of day and month for all of it, or a column of day numbers."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from typing import Any

import numpy as np
from dateutil import parser

from ..._base.arrays import Ints
from .numerals import clean_text
from .table import Column, is_missing

_DAY_NUMBER = re.compile(r"(?:day ?)?(-?\d{1,6})(?:[.,]0+)?", re.IGNORECASE)  # Longer ones are dates.
_TIME = re.compile(r"(?<![\d:+-])\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?")
_SHORT_DATE = re.compile(r"(?<![\d:./-])(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])")
_SIX_DIGITS = re.compile(r"(\d\d)()(0[1-9]|[12]\d|3[01])(\d\d)")  # Such as 310126, with the same groups.
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = "%d %m %Y", "%m %d %Y", "%Y %m %d"
_ADVICE = "write dates as 2026-12-31, or number the days"

Describe = Callable[[str], str]  # From a text to its first cell and that cell's place.


def read_days(column: Column) -> tuple[Ints, tuple[str, ...]]:
    """Each used row's position among the days in time order, and their names."""
    used, notes = column.table.used, column.table.notes
    # One time of day stands for all, so that a million timestamps are only a few texts to parse.
    cells = column.map(lambda text: _TIME.sub("12:00", clean_text(text)), used, object)
    texts = list(dict.fromkeys(cells[used]))

    def describe(text: str) -> str:
        return column.describe((used & (cells == text)).argmax())

    for text in filter(is_missing, texts):
        raise ValueError(f"{describe(text)} has no value; give every row its day")
    numbers = {text: int(match[1]) for text in texts if (match := _DAY_NUMBER.fullmatch(text))}
    found: dict[str, Any] = numbers
    if len(numbers) < len(texts):
        found = _dates(sorted(texts, key=numbers.__contains__), describe, notes)
    elif any(_SIX_DIGITS.fullmatch(text) for text in texts):
        # A spreadsheet drops the first zero of 010226.
        short = {text: match for text in texts if (match := _SIX_DIGITS.fullmatch(text.zfill(6)))}
        found = _short_dates(short, describe, notes) if len(short) == len(texts) else numbers
    position = {day: number for number, day in enumerate(sorted(set(found.values())))}
    return np.array([position[found[text]] for text in cells[used]], np.int64), tuple(map(str, position))


def _dates(texts: list[str], describe: Describe, notes: list[str]) -> dict[str, date]:
    short = {text: match for text in texts if (match := _SHORT_DATE.search(text))}
    dates = {}
    for text in texts:
        if text not in short:
            if (day := _whole_date(text)) is None:
                raise ValueError(f"{describe(text)} is not a date with a day, a month and a year; {_ADVICE}")
            dates[text] = day
    return dates | (_short_dates(short, describe, notes) if short else {})


def _whole_date(text: str) -> date | None:
    """A date that starts with its year, or names its month. A time zone is ignored."""
    text = text.removesuffix(".0")
    if _DAY_NUMBER.fullmatch(text) or (text.isdecimal() and len(text) not in (8, 14)):
        return None
    with suppress(ValueError, OverflowError):
        # The parser takes a missing part from its default, so two defaults show whether one is missing.
        first, second = (
            parser.parse(text, default=default, ignoretz=True).date()
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
        return first if first == second else None
    return None


def _short_dates(short: dict[str, re.Match[str]], describe: Describe, notes: list[str]) -> dict[str, date]:
    """Dates such as 03/01/26, in the only order that fits them all."""
    fits, misfits = {}, {}
    for order in _DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST:
        dates = {}
        for text, match in short.items():
            form = order if len(match[4]) == 4 else order.replace("Y", "y")
            try:
                dates[text] = datetime.strptime(" ".join(match.group(1, 3, 4)), form).date()
            except ValueError:
                misfits[order] = text
                break
        else:
            fits[order] = dates
    spans = {order: max(dates.values()) - min(dates.values()) for order, dates in fits.items()}
    if any(
        span <= spans[_YEAR_FIRST] for order, span in spans.items() if _YEAR_FIRST in spans.keys() - {order}
    ):
        del fits[_YEAR_FIRST]  # 26/12/31 is rare: it is a candidate only if it brings the dates closer.
    if not fits:
        first, second = describe(misfits[_DAY_FIRST]), describe(misfits[_MONTH_FIRST])
        if first == second:
            raise ValueError(f"{first} is not a date; {_ADVICE}")
        raise ValueError(f"{first} cannot have its day first, nor {second} its month; {_ADVICE}")
    dates, *others = fits.values()
    for other in others:
        if text := next((text for text in short if dates[text] != other[text]), ""):
            dotted = all(match[2] == "." for match in short.values())
            if not dotted or _YEAR_FIRST in fits:
                raise ValueError(f"{describe(text)} is ambiguous: {dates[text]} or {other[text]}; {_ADVICE}")
            notes.append(
                f"Took {describe(text)} to be {dates[text]}, as dates with points start with the day."
            )
    return dates

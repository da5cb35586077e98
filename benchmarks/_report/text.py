"""Format numbers for people to read, and tables as CSV."""

import math
import re

import pandas as pd

from .._results.bootstrap import Estimate
from .._results.labels import printable

MISSING = "–"
# Text that a spreadsheet takes for a formula, or that pandas reads as missing unless told otherwise.
# Apostrophes may lead, so that adding one never makes two names equal.
_MISREAD = re.compile(
    r"'*(\s*[=+\-@＝＋－＠].*|NA|N/A|n/a|<NA>|NaN|nan|NULL|null|None|#NA|#N/A( N/A)?|1\.#IND|1\.#QNAN)",
    re.DOTALL,
)


def csv_text(table: pd.DataFrame) -> str:
    """The table as CSV. Text that would be read as a formula or as missing gets a leading apostrophe."""
    texts = table.select_dtypes(exclude="number")
    escaped = {name: texts[name].map({text: _csv_cell(text) for text in set(texts[name])}) for name in texts}
    header = list(map(_csv_cell, table.columns))
    return table.assign(**escaped).to_csv(index=False, header=header, lineterminator="\n")


def _csv_cell(text: str) -> str:
    return "'" * bool(_MISREAD.fullmatch(text)) + printable(text)


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, in plain decimals unless the value is tiny."""
    if not math.isfinite(value):
        return MISSING
    if abs(value) < 1e-4:
        return f"{value + 0.0:.{digits - 1}g}"  # Adding zero drops the sign of -0.0.
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(0, digits - 1 - magnitude)}f}"


def interval(estimate: Estimate) -> str:
    return "" if math.isnan(estimate.low) else f"[{number(estimate.low)}, {number(estimate.high)}]"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

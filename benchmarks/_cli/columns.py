"""Numbers and offers in plain columns, as `solve` prints them."""

from collections.abc import Sequence
from typing import Any

OFFER_HEADINGS = ["Price", "Posterior means (probability)"]
MOST_COLUMNS = 8  # Posterior means in one row.


def offer_cells(offer: dict[str, Any]) -> list[str]:
    signals = [f"{mean:.6g} ({prob:.6g})" for mean, prob in zip(offer["means"], offer["probs"], strict=True)]
    means = ", ".join(signals) if len(signals) <= MOST_COLUMNS else f"{len(signals)} means"
    return [digits(offer["price"]), means]


def digits(value: float) -> str:
    return f"{value:.8g}"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Plain columns. A terminal table would cut digits off in a narrow window."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

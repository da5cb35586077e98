"""An offer's signals as labels that a shop can print."""

import math
from collections.abc import Sequence

import numpy as np

from ..._model.distributions import Finite
from ..._model.offer import Offer
from ..._model.signal_table import signal_table

_TIERS = "Basic", "Standard", "Select", "Premium", "Finest"
_DIGITS = 3  # Of the range of qualities.

Grade = float | str  # A quality, or its label if the log was read with an order.


def grade_name(quality: float, names: Sequence[str], support: tuple[float, float]) -> str:
    """Its label if it has one, and else a number with enough digits to place it in the range."""
    scale = support[1] - support[0] or abs(quality) or 1
    quality = round(float(quality), _DIGITS - math.floor(math.log10(scale))) + 0.0
    return names[int(quality)] if quality in range(len(names)) else f"{quality:.12g}"


def grade_keys(grades: Finite, names: Sequence[str]) -> list[Grade]:
    return [names[int(value)] if value in range(len(names)) else value for value in grades.values.tolist()]


def labels_of_offer(grades: Finite, offer: Offer, names: Sequence[str]) -> dict[str, dict[Grade, float]]:
    """Each label, the worst first, with the share of each grade that gets it.

    True grades keep their names. Any other labels are named as tiers.
    """
    table = signal_table(grades, offer)[:, np.argsort(offer.means)].round(9)
    own = [grade_name(value, names, grades.support()) for value in grades.values]
    if table.shape == (len(own), len(own)) and np.allclose(table, np.eye(len(own))):
        titles = [name if names else f"Grade {name}" for name in own]
    else:
        titles = _tiers(table.shape[1])
    keys = grade_keys(grades, names)
    return {
        title: dict(zip(keys, column.tolist(), strict=True))
        for title, column in zip(titles, table.T, strict=True)
    }


def _tiers(count: int) -> list[str]:
    if count > len(_TIERS):
        return [f"Tier {number + 1}" for number in range(count)]
    return list(_TIERS[1 : count + 1] if count <= 3 else _TIERS[:count])

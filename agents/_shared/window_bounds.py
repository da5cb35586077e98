"""Upper confidence bounds on a demand curve, from nothing but the fact that it falls.

Buyers tested at or below a type buy at least as often as the demand there. So the purchase rate over
any window of types that ends at x bounds D(x) from above, and the least such bound is the index.
"""

import math

from persuasion_gym._for_agents import Floats, Records, kernel

from .bounds import kl
from .evidence import BOUGHT, count, tries_in

_HALVINGS = 24


@kernel
def count_windows(points: int) -> float:
    """At least as many as there are."""
    return points * (math.log2(points) + 2)


@kernel
def write_window_bounds(evidence: Records, horizon: int, fixed_level: float, index: Floats) -> None:
    """Use windows of 1, 2, 4, … points. One bound fails with a chance of at most exp(-`fixed_level`).

    With a level of 0, it is instead ½ ln(1 + T / n) after n tries, which is tuned.
    """
    least = 1.0
    for point in range(len(index)):
        # A window that ends in untested types knows no more than one that stops before them.
        tested = tries_in(evidence, point - 1, point) > 0
        width = 1
        while tested and width < 2 * (point + 1):
            after = max(point - width, -1)
            sales, tries = count(evidence, BOUGHT, after, point), tries_in(evidence, after, point)
            level = fixed_level or math.log(1 + horizon / tries) / 2
            least = _lowered(sales / tries, level / tries, least)
            width *= 2
        index[point] = least


@kernel
def _lowered(rate: float, divergence: float, most: float) -> float:
    """The greatest demand, up to `most`, within a `divergence` of the `rate`; rounded up.

    `kl_bound` would give other last digits, and with them other runs of `isotonic-ucb` for a seed.
    """
    if rate >= most or (most < 1 and kl(rate, most) <= divergence):
        return most
    low = rate
    for _ in range(_HALVINGS):
        middle = (low + most) / 2
        low, most = (middle, most) if middle < 1 and kl(rate, middle) <= divergence else (low, middle)
    return most

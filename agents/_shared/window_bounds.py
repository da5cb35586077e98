"""Upper confidence bounds on a demand curve, from nothing but the fact that it falls.

Buyers tested at or below a type buy at least as often as the demand there. So the purchase rate over
any window of types that ends at x bounds D(x) from above, and the least such bound is the index.
"""

import math

from persuasion_gym._for_agents import Floats, Records, kernel

from .bounds import kl, kl_bound
from .evidence import BOUGHT, count, tries_in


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
            rate = sales / tries
            if rate < least and (least == 1 or tries * kl(rate, least) > level):
                least = min(kl_bound(rate, level / tries), least)
            width *= 2
        index[point] = least

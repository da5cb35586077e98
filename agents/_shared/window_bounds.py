"""Upper confidence bounds on a demand curve, assuming only that it is non-increasing.

Buyers tested at or below a type buy at least as often as the demand there. So the purchase rate over
any window of types that ends at x bounds D(x) from above, and the least such bound is the index.
"""

import math

import numpy as np

from persuasion_gym._base.arrays import Floats, Records
from persuasion_gym._base.jit import kernel

from .bounds import kl, kl_bound
from .evidence import BOUGHT, REFUSED, count, make_evidence, pulls_in

ANY_WIDTH = 2**62


@kernel
def count_windows(points: int) -> float:
    """An upper bound on the number of windows, for a union bound over them."""
    return points * (math.log2(points) + 2)


def window_bounds(sales: Floats, refusals: Floats, horizon: int, fixed_level: float) -> Floats:
    """What `write_window_bounds` gives for these counts at ascending types."""
    evidence, bounds = make_evidence(sales.size), np.ones(sales.size)
    evidence["count"][1:, BOUGHT], evidence["count"][1:, REFUSED] = sales.cumsum(), refusals.cumsum()
    write_window_bounds(evidence, horizon, fixed_level, bounds, ANY_WIDTH)
    return bounds


@kernel
def write_window_bounds(
    evidence: Records, horizon: int, fixed_level: float, index: Floats, widest: int
) -> None:
    """Write each point's least KL bound over windows of 1, 2, 4, … points, up to `widest`.

    One bound fails with probability at most exp(-`fixed_level`). If that is 0, a window with n pulls has the
    level ½ ln(1 + T / n) instead, which was tuned with `isotonic-ucb` and has no guarantee.
    """
    least = 1.0
    for point in range(len(index)):
        # Skip a point with no pulls: it inherits the bound of the points below.
        tested = pulls_in(evidence, point - 1, point) > 0
        width = 1
        while tested and width < 2 * (point + 1) and width <= widest:
            after = max(point - width, -1)
            sales, pulls = count(evidence, BOUGHT, after, point), pulls_in(evidence, after, point)
            level = fixed_level or math.log(1 + horizon / pulls) / 2
            rate = sales / pulls
            if rate < least and (least == 1 or pulls * kl(rate, least) > level):
                least = min(kl_bound(rate, level / pulls), least)
            width *= 2
        index[point] = least

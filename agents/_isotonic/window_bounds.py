"""Upper confidence bounds on a demand curve, from nothing but the fact that it falls.

Buyers tested at or below a type buy at least as often as the demand there. So the purchase rate over
any window of types that ends at x bounds D(x) from above, and the least such bound is the index.
"""

import math

from persuasion_gym._for_agents import Floats, Records, kernel

from .evidence import BOUGHT, count, tries_in

_HALVINGS = 24


@kernel
def write_window_bounds(evidence: Records, horizon: int, proven: bool, index: Floats) -> None:
    """Use windows of 1, 2, 4, … points.

    At the `proven` level, Chernoff's bound and a union over windows and numbers of tries make all bounds
    hold in all rounds with probability 1 - 1/T. The other level is tuned.
    """
    windows = len(index) * (math.log2(len(index)) + 2)
    proven_level = math.log(windows) + 2 * math.log(horizon)
    least = 1.0
    for point in range(len(index)):
        # A window that ends in untested types knows no more than one that stops before them.
        tested = tries_in(evidence, point - 1, point) > 0
        width = 1
        while tested and width < 2 * (point + 1):
            after = max(point - width, -1)
            sales, tries = count(evidence, BOUGHT, after, point), tries_in(evidence, after, point)
            level = proven_level if proven else math.log(1 + horizon / tries) / 2
            least = _kl_bound(sales / tries, level / tries, least)
            width *= 2
        index[point] = least


@kernel
def _kl_bound(rate: float, divergence: float, most: float) -> float:
    """The greatest demand, up to `most`, within a Kullback-Leibler `divergence` of the purchase `rate`."""
    if rate >= most or _kl(rate, most) <= divergence:
        return most
    low = rate
    for _ in range(_HALVINGS):
        middle = (low + most) / 2
        low, most = (middle, most) if _kl(rate, middle) <= divergence else (low, middle)
    return most


@kernel
def _kl(rate: float, demand: float) -> float:
    bought = rate * math.log(rate / demand) if rate > 0 else 0.0
    return bought + (1 - rate) * math.log((1 - rate) / (1 - demand))

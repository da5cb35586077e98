"""The arm that a baseline recommends: the one with the highest lower confidence bound on its revenue."""

import math

import numpy as np

from persuasion_gym import Offer
from persuasion_gym._base.arrays import Floats, Ints, Records

from .pass_fail import write_cut

_DEVIATIONS = 2.0  # Chosen by hand. With 0, an arm that was lucky in a few pulls would win.


def surest_arm(margins: Floats, sales: Floats | Ints, pulls: Floats | Ints, pace: float = math.inf) -> int:
    """By Wilson's bound on the chance of a sale. Sales beyond `pace` a round earn nothing.

    Until something has sold at a profit, it is a seldom tried arm in the middle of the range.
    """
    if not (margins * sales).any():
        return int(np.argmax(margins * (margins.max() - margins) / (1 + pulls)))
    spread = _DEVIATIONS * np.sqrt(sales * (1 - sales / np.maximum(pulls, 1)) + _DEVIATIONS**2 / 4)
    lower = (sales + _DEVIATIONS**2 / 2 - spread) / (pulls + _DEVIATIONS**2)
    return int(np.argmax(margins * np.minimum(lower, pace)))


def cut_offer(prior: Records, price: float, cut: float) -> Offer:
    means, probs = np.empty((2, 2))
    count = write_cut(prior, float(cut), means, probs)
    return Offer(price, means[:count], probs[:count])

"""What the seller sees of a round."""

from typing import NamedTuple


class Outcome(NamedTuple):
    """What the seller sees of a round."""

    price: float
    quality: float
    posterior_mean: float
    purchased: bool

"""Each episode draws one of the markets, and hides which."""

from .._base.arrays import Floats
from .._base.jit import kernel
from .contexts import context_at


@kernel
def market_of_episode(ends: Floats, key: int) -> int:
    """It is drawn as a context is, once."""
    return context_at(ends, key, 0)

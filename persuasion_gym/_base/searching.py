"""Binary search for kernels. NumPy's own takes seconds to compile."""

from .arrays import Floats
from .jit import kernel


@kernel
def first_at_least(ascending: Floats, value: float) -> int:
    """The position of the first entry that is at least `value`, or the length if there is none."""
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low

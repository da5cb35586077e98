"""The columns of the persuasion program: the posterior means that it may send, in ascending order.

They are some *fixed* means, which include the qualities, and the *candidates* that lie between those.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.jit import inline_kernel, kernel, kernel_method
from .._model.valuation import Valuation


@kernel_method
def candidate(candidates: Any, index: int) -> tuple[float, float, int]:
    """A mean, the distance within which another column serves as well, and a number to know it by.

    The means ascend with the index. One of minus infinity is passed over.
    """
    raise NotImplementedError


class Listed(NamedTuple):
    """Sorted means, which are known by their positions."""

    means: Floats
    margin: float

    @inline_kernel
    def candidate(self, index: int) -> tuple[float, float, int]:
        return self.means[index], self.margin, index


class Ties(NamedTuple):
    """The means at which the sorted `types` are just willing to buy, known by the types' positions.

    With the qualities as the fixed means, the columns are the paper's Q_p.
    """

    valuation: Valuation
    price: float
    tie: float
    types: Floats

    @inline_kernel
    def candidate(self, index: int) -> tuple[float, float, int]:
        a, b, c, d = self.valuation
        position = len(self.types) - 1 - index  # The highest type needs the lowest mean.
        buyer = self.types[np.uint64(position)]
        slope = c + d * buyer
        if slope <= 0:
            return -math.inf, 0.0, position
        # Within the margin of another column, the type ties there already. With d = 0 it is a constant.
        margin = self.tie / 2 / c if d == 0 else self.tie / 2 / slope
        return (self.price - a - b * buyer) / slope, margin, position


@kernel
def list_columns(fixed: Floats, candidates: Any, size: int, means: Floats, sources: Ints) -> int:
    """Merge the first `size` candidates with the sorted `fixed` means into `means`, and count the columns.

    A column's source is its candidate's number, or ~i for fixed mean i.
    """
    count = listed = 0
    for index in range(size):
        mean, margin, source = candidate(candidates, index)
        while listed < len(fixed) and fixed[listed] <= mean + margin:
            means[count], sources[count] = fixed[listed], ~listed
            count, listed = count + 1, listed + 1
        if listed == len(fixed):
            break
        if listed > 0 and mean > means[np.uint64(count - 1)] + margin:
            means[np.uint64(count)], sources[np.uint64(count)] = mean, source
            count += 1
    for rest in range(listed, len(fixed)):
        means[count], sources[count] = fixed[rest], ~rest
        count += 1
    return count

"""The posterior means worth considering at one price."""

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.jit import kernel
from .._model.valuation import Valuation


@kernel
def list_means(
    valuation: Valuation,
    price: float,
    tie: float,
    qualities: Floats,
    types: Floats,
    means: Floats,
    sources: Ints,
) -> int:
    """Write Q_p into `means`, in order, and return its size.

    Q_p holds the qualities, with source ~i, and each mean between them at which one of the sorted
    `types` is just willing to buy, with that type's index as source.
    """
    a, b, c, d = valuation
    count = quality = 0
    even_margin = tie / 2 / c if c else 0.0
    for source in range(len(types) - 1, -1, -1):
        buyer = types[np.uint64(source)]
        slope = c + d * buyer
        if slope <= 0:
            continue
        mean = (price - a - b * buyer) / slope
        # Nearer than this to a quality, the type ties there already.
        margin = even_margin if d == 0 else tie / 2 / slope
        while quality < len(qualities) and qualities[quality] <= mean + margin:
            means[count], sources[count] = qualities[quality], ~quality
            count, quality = count + 1, quality + 1
        if quality == len(qualities):
            break
        if quality > 0 and mean > means[np.uint64(count - 1)] + margin:
            means[np.uint64(count)], sources[np.uint64(count)] = mean, source
            count += 1
    for rest in range(quality, len(qualities)):
        means[count], sources[count] = qualities[rest], ~rest
        count += 1
    return count

"""Split an array by a label."""

from collections.abc import Iterator

import numpy as np

from .arrays import Ints


def groups(labels: Ints) -> Iterator[tuple[int, Ints | slice]]:
    """Each label that occurs, with its positions in order."""
    if labels.size and labels.min() == labels.max():
        yield int(labels[0]), slice(None)
    elif labels.size:
        order = np.argsort(labels, kind="stable")
        for positions in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            yield int(labels[positions[0]]), positions

"""Merging cells, since a step of the chain takes time in proportion to their number.

Each cell gets a coordinate that rises with its critical type, and faster where the segments' demand bends.
Cells are merged if they have the same whole part of that coordinate, and a similar posterior mean.
"""

import math

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.fast_math import fast_log
from .._base.jit import kernel, lazy_kernel_if
from .model import ATOM, LEVEL, LOGIT, MEAN, REFUSALS, ROWS, SALES, SHAPE, Guess, logit, write_depths

_LANES = 8  # The cells are padded to a multiple of this, so that no SIMD loop has a slow remainder.
_FEW_CELLS = 200  # Up to so many are merged in Python, until compiling pays.
_MEAN_KEYS = 1024  # More than there are bins of means, so that one number holds both bins.

# Chosen by hand, to leave about a hundred bins.
_EVEN_BINS = 32.0  # Over the range of types,
_LOG_BINS, _FLAT_BELOW = 4.0, 0.001  # and for each factor of e in the type, down to that.
_MEAN_BINS = 12.0  # Over the range of posterior means.
_ATOM_RESOLUTION = 0.01  # Beside an atom, the narrowest bin is about its width over this.
_BINS_IN_BELL = 5.0  # For each half of a bell. Outside it, a bin spans a factor of
_BINS_OUTSIDE = 1.5  # exp(1 / this) in the distance from the centre.


def binned(guess: Guess, segments: Floats, cells: Floats, fineness: float = 1.0) -> Floats:
    """Merge neighbouring cells. Bins are narrow where these segments' demand bends, as beside an atom."""
    _write_bins(guess, segments, cells, fineness, np.empty(cells.shape[1]), bins := np.empty(cells.shape[1]))
    result = merged(cells, bins)
    if guess.worth or guess.beta:
        result[LOGIT] = logit(result[MEAN])
    return result


@kernel
def _write_bins(
    guess: Guess, segments: Floats, cells: Floats, fineness: float, depths: Floats, bins: Floats
) -> None:
    levels, means = cells[LEVEL], cells[MEAN]
    for cell in range(len(bins)):
        bins[cell] = _EVEN_BINS * levels[cell] + _LOG_BINS * fast_log(max(levels[cell], 0.0) + _FLAT_BELOW)
    for segment in segments:
        write_depths(guess, segment, cells, depths)
        is_atom = segment[SHAPE] == ATOM
        # The two cells nearest an atom bound it, so distances count from them, and each keeps its own bin.
        selling_edge, other_edge = _nearest_depths(depths) if is_atom else (1.0, 1.0)
        resolution = _ATOM_RESOLUTION if is_atom else 1.0
        for cell in range(len(bins)):
            size, edge = abs(depths[cell]), selling_edge if depths[cell] > 0 else other_edge
            outside = fast_log(1 + max(size - edge, 0.0) * resolution)
            from_centre = _BINS_IN_BELL * min(size, 1.0) + _BINS_OUTSIDE * outside
            bins[cell] -= math.copysign(from_centre, depths[cell])
    for cell in range(len(bins)):
        # The square root keeps apart small means, between which a concave response changes fast.
        of_mean = np.floor(fineness * _MEAN_BINS * math.sqrt(means[cell]) + 0.9)
        bins[cell] = np.floor(fineness * bins[cell]) + of_mean / _MEAN_KEYS


@kernel
def _nearest_depths(depths: Floats) -> tuple[float, float]:
    """The least size of a positive depth, and of any other."""
    positive = other = math.inf
    for depth in depths:
        if depth > 0:
            positive = min(positive, depth)
        else:
            other = min(other, -depth)
    return positive, other


def merged(cells: Floats, keys: Floats) -> Floats:
    """Add up the cells with equal keys, at the means of their other rows."""
    result = np.zeros((ROWS, keys.size + _LANES))
    count = _merge(cells, keys, keys.argsort(), result)
    return result[:, : _LANES * max(math.ceil(count / _LANES), 1)].copy()


@lazy_kernel_if(lambda cells, keys, *_: keys.size <= _FEW_CELLS)
def _merge(cells: Floats, keys: Floats, order: Ints, result: Floats) -> int:
    """Keep a running mean for each run of equal keys. Return how many there are."""
    last, key = -1, math.nan
    for cell in order:
        visitors = cells[SALES, cell] + cells[REFUSALS, cell]
        if visitors > 0:
            last, key = last + (keys[cell] != key), keys[cell]
            result[SALES, last] += cells[SALES, cell]
            result[REFUSALS, last] += cells[REFUSALS, cell]
            share = visitors / (result[SALES, last] + result[REFUSALS, last])
            for row in range(LEVEL, SALES):
                result[row, last] += share * (cells[row, cell] - result[row, last])
    return last + 1

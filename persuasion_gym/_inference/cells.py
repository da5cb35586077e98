"""Merging cells, since a step of the chain takes time in proportion to their number."""

import math

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.fast_math import fast_log
from .._base.jit import kernel, lazy_kernel_if
from .model import ATOM, LEVEL, LOGIT, MEAN, REFUSALS, ROWS, SALES, SHAPE, Guess, logit, write_depths

_LANES = 8  # The cells are padded to a multiple of this, so that no SIMD loop has a slow remainder.
_FEW_CELLS = 200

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
        # The cells on either side of an atom bound it, so each keeps a bin to itself.
        below = above = math.inf if segment[SHAPE] == ATOM else 1.0
        for depth in depths[: len(depths) * (segment[SHAPE] == ATOM)]:
            below, above = (
                min(below, depth if depth > 0 else below),
                min(above, above if depth > 0 else -depth),
            )
        for cell in range(len(bins)):
            size, nearest = abs(depths[cell]), below if depths[cell] > 0 else above
            outside = fast_log(
                1 + max(size - nearest, 0.0) * (_ATOM_RESOLUTION if segment[SHAPE] == ATOM else 1.0)
            )
            bins[cell] -= math.copysign(
                _BINS_IN_BELL * min(size, 1.0) + _BINS_OUTSIDE * outside, depths[cell]
            )
    for cell in range(len(bins)):
        # The root keeps apart small means, between which a concave response changes fast.
        bins[cell] = (
            np.floor(fineness * bins[cell])
            + np.floor(fineness * _MEAN_BINS * math.sqrt(means[cell]) + 0.9) / 1024
        )


def merged(cells: Floats, keys: Floats) -> Floats:
    """Add up the cells with equal keys, at the means of their other rows."""
    result = np.zeros((ROWS, keys.size + _LANES))
    count = _merge(cells, keys, keys.argsort(), result)
    return result[:, : count + -count % _LANES or _LANES].copy()


@lazy_kernel_if(lambda cells, keys, *_: keys.size <= _FEW_CELLS)
def _merge(cells: Floats, keys: Floats, order: Ints, result: Floats) -> int:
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

"""A Markov chain over segments, with the binomial likelihood of counts of sales."""

import math
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints, OwnsArrays
from .._base.fast_math import fast_log
from .._base.jit import direct, inline_kernel, kernel
from .._base.streams import make_stream, uniform
from .model import BELL, COLUMNS, REFUSALS, SALES, SLOPE, WEIGHT, Guess, share_buying, shifted, write_depths
from .moves import MOST_ROWS, Proposer, propose
from .prior import HIGHEST, Prior, log_weights_density

_MOST_GAIN = 600.0  # Its exponential is finite.
_LEAST_CHANCE = 1e-6  # No outcome is impossible.


class Chain(OwnsArrays):
    """The posterior moves slowly as data come in, so the chain carries on from where it was."""

    def __init__(self, guess: Guess, prior: Prior, rng: np.random.Generator) -> None:
        self._guess, self._prior, self._stream = guess, prior, make_stream(rng)
        self._state, self._size = np.zeros((MOST_ROWS + 1, COLUMNS)), 2
        self._state[:2, :SLOPE] = [[0.01, 0, 0, 0], [0.99, 0.35, 0.35, BELL]]
        self._state[0, SLOPE] = 0.0 if prior.spikes[0] else 0.01
        self._advance: Any = None
        self.segments = self._state[1:2].copy()  # The last draw.

    def shift(self, by: float) -> None:
        """Move every segment's centre, as far as the prior allows."""
        rows = self._state[1 : self._size]
        rows[:] = shifted(rows, by, self._prior.lowest, HIGHEST)

    def draw(self, cells: Floats, count: int, steps: int, power: float = 1.0) -> Floats:
        """So many arrays of segments, `steps` apart, with the likelihood raised to a `power`.

        Each has the same number of rows, of which the last may have no weight.
        """
        draws, shares = np.zeros((count, MOST_ROWS, COLUMNS)), np.zeros((2 * MOST_ROWS + 5, cells.shape[1]))
        by = Proposer(self._guess, self._prior, self._stream, 0.3 / math.sqrt(10 + cells[SALES].sum()))
        scratch = self._state.copy(), shares, np.arange(0, 2 * MOST_ROWS + 2, 2)
        arguments = (
            by,
            np.ascontiguousarray(cells, float),
            self._state,
            self._size,
            draws,
            steps,
            float(power),
            *scratch,
        )
        self._advance = self._advance or direct(_advance, *arguments)
        self._size = self._advance(*arguments)
        self.segments = draws[-1, : self._size - 1]
        return draws


@kernel
def _advance(
    by: Proposer,
    cells: Floats,
    state: Floats,
    size: int,
    draws: Floats,
    steps: int,
    power: float,
    trial: Floats,
    shares: Floats,
    slots: Ints,
) -> int:
    """Row `slots[k]` of `shares` has the share of segment k that buys in each cell, and that ^ 1 is spare.

    The last two rows have each cell's chance of a sale, under the state and under the trial.
    """
    whole = draws[-1, -1]  # A spare row, for a segment with its whole response.
    held, chances, density = shares[-2], shares[-1], -math.inf
    for step in range(-1, steps * len(draws)):
        odds, row, new_size = propose(by, cells, trial, size) if step >= 0 else (1.0, 0, size)
        if odds > 0:
            first, end = (1, size) if row == 0 else (row, row + (new_size >= size))
            for changed in range(first, end):
                slots[changed] ^= 1
                _write_whole(trial, changed, whole)
                buying = shares[slots[changed]]
                write_depths(by.guess, whole, cells, buying)
                for cell in range(len(buying)):
                    buying[cell] = share_buying(buying[cell])
            for cell in range(len(chances)):
                chances[cell] = held[cell] if row else 0.0
            for other in range(1, max(size, new_size)):
                is_changed, weight = first <= other < end, trial[other, WEIGHT]
                old_weight = state[other, WEIGHT] if row and other < size else 0.0
                if is_changed or weight != old_weight:
                    buying, old_buying = shares[slots[other]], shares[slots[other] ^ is_changed]
                    for cell in range(len(chances)):
                        chances[cell] += weight * buying[cell] - old_weight * old_buying[cell]
            for column in range(COLUMNS if new_size < size else 0):  # The last segment fills the gap.
                trial[row, column] = trial[new_size, column]
            new_density = power * log_likelihood(cells, chances, shares[-3]) + log_weights_density(
                by.prior, trial, new_size
            )
            if odds * math.exp(min(new_density - density, _MOST_GAIN)) > uniform(by.stream):
                if new_size < size:
                    slots[row], slots[new_size] = slots[new_size], slots[row]
                size, density, held, chances = new_size, new_density, chances, held
                _copy_rows(trial, state, size)
            else:
                for changed in range(first, end):
                    slots[changed] ^= 1
        _copy_rows(state, trial, size)
        for row in range(1, size if step >= 0 and (step + 1) % steps == 0 else 0):
            _write_whole(state, row, draws[step // steps, row - 1])
    whole[:] = 0.0
    return size


@inline_kernel
def _copy_rows(source: Floats, target: Floats, count: int) -> None:
    from_entries, to_entries = source.flat, target.flat  # One loop, which compiles to SIMD.
    for entry in range(count * COLUMNS):
        to_entries[entry] = from_entries[entry]


@inline_kernel
def _write_whole(state: Floats, row: int, segment: Floats) -> None:
    """A segment with the shared response added to its own."""
    for column in range(COLUMNS):
        segment[column] = state[row, column] + (column >= SLOPE) * state[0, column]


@kernel
def log_likelihood(cells: Floats, chances: Floats, terms: Floats) -> float:
    """`terms` is a scratch array."""
    sales, refusals = cells[SALES], cells[REFUSALS]
    for cell in range(len(chances)):
        chance = _LEAST_CHANCE + (1 - 2 * _LEAST_CHANCE) * chances[cell]
        terms[cell] = sales[cell] * fast_log(chance) + refusals[cell] * fast_log(1 - chance)
    first = second = third = fourth = 0.0  # Separate sums run side by side.
    in_fours = len(chances) - len(chances) % 4
    for cell in range(0, in_fours, 4):
        first, second = first + terms[cell], second + terms[cell + 1]
        third, fourth = third + terms[cell + 2], fourth + terms[cell + 3]
    for cell in range(in_fours, len(chances)):
        first += terms[cell]
    return first + second + third + fourth

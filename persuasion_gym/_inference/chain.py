"""A reversible-jump Markov chain over mixtures of buyer segments.

**The model** (`model.py`). A state θ has K segments. Segment k has the weight w_k, and the share S_k(i) of it
buys in cell i, which is a price with a posterior mean. The other visitors never buy. So

    D(i) = Σ_k w_k S_k(i)        L(θ) = ∏_i D(i)^sales(i) (1 - D(i))^refusals(i)

**The prior** (`prior.py`). K is geometric, the weights are Dirichlet(½) times the share of buyers, and each
segment's shape, centre, width and response are independent of the other segments'.

**The chain** draws from prior(θ) L(θ)^power. A step accepts one move of `moves.py` with the chance

    min(1, R × p(K', w') L(θ')^power / (p(K, w) L(θ)^power))

where the move gives R. It keeps each S_k and D, so that a move of one segment takes one pass over the cells.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, OwnsArrays
from .._base.fast_math import fast_log
from .._base.jit import direct, inline_kernel, kernel
from .._base.streams import make_stream, uniform
from .model import BELL, COLUMNS, REFUSALS, SALES, SLOPE, WEIGHT, Guess, share_buying, shifted, write_depths
from .moves import SHARED, Move, Proposer, propose
from .prior import HIGHEST, MOST_ROWS, Prior, log_weights_density

_MOST_GAIN = 600.0  # Its exponential is finite.
_LEAST_CHANCE = 1e-6  # No outcome is impossible.


class _Work(NamedTuple):
    """The chain's scratch arrays."""

    trial: Floats  # θ'.
    shares: Floats  # Two rows for each segment, with a column for each cell.
    current: Ints  # Row `current[k]` of `shares` has S_k under the state,
    spare: Ints  # and row `spare[k]` has it under a move that changes segment k.
    chances: Floats  # Two rows: D under the state and under the move, in either order.
    terms: Floats  # For `log_likelihood`.
    segment: Floats  # For `_write_segment`.


class Chain(OwnsArrays):
    """The posterior moves slowly as data come in, so the chain carries on from where it was."""

    def __init__(self, guess: Guess, prior: Prior, rng: np.random.Generator) -> None:
        self._guess, self.prior, self._stream = guess, prior, make_stream(rng)
        self._state, self._size = np.zeros((MOST_ROWS + 1, COLUMNS)), 2
        self._state[:2, :SLOPE] = [[0.01, 0, 0, 0], [0.99, 0.35, 0.35, BELL]]  # It starts from one wide bell.
        self._state[SHARED, SLOPE] = 0.0 if prior.spikes[0] else 0.01  # Without a spike, 0 is impossible.
        self._advance: Any = None
        self.segments = self._state[1:2].copy()  # The last draw.

    def shift(self, by: float) -> None:
        """Move every segment's centre, as far as the prior allows."""
        rows = self._state[1 : self._size]
        rows[:] = shifted(rows, by, self.prior.lowest, HIGHEST)

    def draw(self, cells: Floats, count: int, steps: int, power: float = 1.0) -> Floats:
        """So many arrays of segments, `steps` apart, with the likelihood raised to a `power`.

        Each has the same number of rows, of which the last have no weight.
        """
        cells, draws = np.ascontiguousarray(cells, float), np.zeros((count, MOST_ROWS, COLUMNS))
        by = Proposer(self._guess, self.prior, self._stream, 0.3 / math.sqrt(10 + cells[SALES].sum()))
        rows, width = len(self._state), cells.shape[1]
        work = _Work(
            trial=self._state.copy(),
            shares=np.zeros((2 * rows, width)),
            current=np.arange(rows),
            spare=np.arange(rows, 2 * rows),
            chances=np.zeros((2, width)),
            terms=np.empty(width),
            segment=np.empty(COLUMNS),
        )
        arguments = by, cells, self._state, self._size, draws, steps, float(power), work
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
    work: _Work,
) -> int:
    """Fill `draws`, and return the state's new size. Step -1 moves nothing, but works out each S_k and D."""
    trial, chances, new_chances, density = work.trial, work.chances[0], work.chances[1], -math.inf
    for step in range(-1, steps * len(draws)):
        move = propose(by, cells, trial, size) if step >= 0 else Move(1.0, SHARED, size)
        if move.ratio > 0:
            changed = _changed_rows(move, size)
            _write_shares(by.guess, cells, changed, work)
            _write_chances(state, size, move, changed, work, chances, new_chances)
            if move.size < size:  # After a death, the last segment takes the empty row.
                for column in range(COLUMNS):
                    trial[move.row, column] = trial[move.size, column]
            new_density = power * log_likelihood(cells, new_chances, work.terms)
            new_density += log_weights_density(by.prior, trial, move.size)
            if move.ratio * math.exp(min(new_density - density, _MOST_GAIN)) > uniform(by.stream):
                _keep_shares(size, move, changed, work)
                _copy_rows(trial, state, move.size)
                size, density, chances, new_chances = move.size, new_density, new_chances, chances
        _copy_rows(state, trial, size)
        if step >= 0 and (step + 1) % steps == 0:
            for row in range(1, size):
                _write_segment(state, row, draws[step // steps, row - 1])
    return size


@inline_kernel
def _changed_rows(move: Move, size: int) -> tuple[int, int]:
    """The range of the segments whose S_k the move changes."""
    if move.row == SHARED:
        return 1, size
    return move.row, move.row if move.size < size else move.row + 1


@inline_kernel
def _write_shares(guess: Guess, cells: Floats, changed: tuple[int, int], work: _Work) -> None:
    for row in range(changed[0], changed[1]):
        shares = work.shares[work.spare[row]]
        _write_segment(work.trial, row, work.segment)
        write_depths(guess, work.segment, cells, shares)
        for cell in range(len(shares)):
            shares[cell] = share_buying(shares[cell])


@inline_kernel
def _write_chances(
    state: Floats, size: int, move: Move, changed: tuple[int, int], work: _Work, old: Floats, new: Floats
) -> None:
    """D' = D + Σ (w_k' S_k' - w_k S_k), over the terms that differ. If all differ, it is summed afresh."""
    is_afresh = move.row == SHARED
    for cell in range(len(new)):
        new[cell] = 0.0 if is_afresh else old[cell]
    for row in range(1, max(size, move.size)):
        is_changed, weight = changed[0] <= row < changed[1], work.trial[row, WEIGHT]
        old_weight = 0.0 if is_afresh or row >= size else state[row, WEIGHT]
        if is_changed or weight != old_weight:
            shares = work.shares[work.spare[row] if is_changed else work.current[row]]
            old_shares = work.shares[work.current[row]]
            for cell in range(len(new)):
                new[cell] += weight * shares[cell] - old_weight * old_shares[cell]


@inline_kernel
def _keep_shares(size: int, move: Move, changed: tuple[int, int], work: _Work) -> None:
    """Make the S_k of an accepted move the current ones."""
    current, spare = work.current, work.spare
    for row in range(changed[0], changed[1]):
        current[row], spare[row] = spare[row], current[row]
    if move.size < size:
        current[move.row], current[move.size] = current[move.size], current[move.row]


@inline_kernel
def _copy_rows(source: Floats, target: Floats, count: int) -> None:
    from_entries, to_entries = source.flat, target.flat  # One loop, which compiles to SIMD.
    for entry in range(count * COLUMNS):
        to_entries[entry] = from_entries[entry]


@inline_kernel
def _write_segment(state: Floats, row: int, segment: Floats) -> None:
    """A row of the state, with the shared response added to its own."""
    for column in range(COLUMNS):
        segment[column] = state[row, column] + (state[SHARED, column] if column >= SLOPE else 0.0)


@kernel
def log_likelihood(cells: Floats, chances: Floats, terms: Floats) -> float:
    """log L, given each cell's chance of a sale. `terms` is a scratch array."""
    sales, refusals = cells[SALES], cells[REFUSALS]
    for cell in range(len(chances)):
        chance = _LEAST_CHANCE + (1 - 2 * _LEAST_CHANCE) * chances[cell]
        terms[cell] = sales[cell] * fast_log(chance) + refusals[cell] * fast_log(1 - chance)
    # Four partial sums, since the compiler may not reorder one sum to vectorise it.
    first = second = third = fourth = 0.0
    in_fours = len(chances) - len(chances) % 4
    for cell in range(0, in_fours, 4):
        first, second = first + terms[cell], second + terms[cell + 1]
        third, fourth = third + terms[cell + 2], fourth + terms[cell + 3]
    for cell in range(in_fours, len(chances)):
        first += terms[cell]
    return first + second + third + fourth

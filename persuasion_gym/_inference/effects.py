"""Metropolis steps for the effects of contexts, given the segments that they have in common.

A share of each context's effect is the logarithm of a factor on the types, and the rest shifts them. The
chain draws that share too. The effects have a multivariate t prior within the span of the features, and
another outside it. So the data decide how much the features explain.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.jit import kernel
from .._base.streams import jitter, uniform
from .chain import log_likelihood
from .model import CENTRE, LEVEL, ROWS, WORTH, Guess, add_chances
from .moves import pick

ALL = -1
# The share is drawn this far beyond [0, 1] and clipped, which gives pure shifts and pure scales prior mass.
_BEYOND = 0.3

# Tuned on generated markets. Each pair is for the t prior within the span of the features, and that outside.
_FREEDOM = 1.0, 2.0
_SCALES = 0.05, 1e-4
_SCALING_PENALTY = 2.0  # In log odds. Atoms hold a wrong share in place, so scaling needs evidence first.
_WIDEST_SHIFT, _WIDEST_LOG_SCALE = 0.25, 1.0  # A normal prior on the effects' mean square cuts off the tails.


class Effects(NamedTuple):
    values: Floats  # One for each context, and then the share that scales, before it is clipped.
    basis: Floats  # Orthonormal rows that span the features.
    weights: Floats  # How far each context bears on the others, from 0 to 1.
    stream: Ints


class Evidence(NamedTuple):
    guess: Guess
    segments: Floats
    bins: Floats  # Equally many cells for each context.
    power: float  # Of the likelihood.
    cells: Floats  # A scratch array like one context's bins, with two more rows.


def basis_of(features: Floats) -> Floats:
    """Orthonormal rows that span a constant and the features, by Gram-Schmidt.

    That basis is unique. An SVD's is not where singular values tie, as for features on a grid, and the chain
    would then take another path on another processor.
    """
    # Scaled by a power of two, which is exact, so that no unit makes a feature vanish.
    features = np.ldexp(features, -np.frexp(np.abs(features).max(axis=0))[1])
    features = features[:, np.ptp(features, axis=0) > 0]
    basis = np.full((1, len(features)), len(features) ** -0.5)
    for feature in (features - features.mean(axis=0)).T:
        rest = feature / np.linalg.norm(feature)
        for _ in range(2):  # The second pass removes the rounding error of the first.
            rest -= basis @ rest @ basis
        if (size := np.linalg.norm(rest)) > 1e-9:
            basis = np.vstack([basis, rest / size])
    return basis


@kernel
def draw_effects(effects: Effects, evidence: Evidence, only: int, steps: int, draws: Floats) -> None:
    """Fill each row of `draws` with the values, after so many more steps of `only` one effect or `ALL`."""
    for row in draws:
        _move(effects, evidence, only, steps, row)
        for index in range(len(row)):
            row[index] = effects.values[index]


@kernel
def _move(effects: Effects, evidence: Evidence, only: int, steps: int, trial: Floats) -> None:
    values = effects.values
    first, end = (0, len(values) - 1) if only == ALL else (only, only + 1)
    density = -math.inf
    for step in range(-1, steps):
        for index in range(len(values)):
            trial[index] = values[index]
        log_odds = _propose(effects, evidence.segments, only, trial) if step >= 0 else 0.0
        if not log_odds > -math.inf:
            continue
        trial_density = _log_prior(effects, trial)
        for context in range(first, end):
            trial_density += _fit(evidence, trial, context) * (
                effects.weights[context] if only == ALL else 1.0
            )
        if log_odds + trial_density - density > math.log(1 - uniform(effects.stream)):
            density = trial_density
            for index in range(len(values)):
                values[index] = trial[index]


@kernel
def _propose(effects: Effects, segments: Floats, only: int, trial: Floats) -> float:
    """Return the logarithm of the Jacobian."""
    values, basis, stream, count = effects.values, effects.basis, effects.stream, len(trial) - 1
    move = uniform(stream)
    if only != ALL:
        trial[only] += jitter(stream, 2e-4, 0.3)
    elif move < 0.7:  # Along a feature.
        step, row = jitter(stream, 5e-4, 0.6), basis[pick(stream, 0, len(basis))]
        for context in range(count):
            trial[context] += step * row[context]
    elif move < 0.9:  # Stretch what the features leave unexplained.
        growth = jitter(stream, 0.05, 1.0)
        for context in range(count):
            trial[context] *= math.exp(growth)
        for row in basis:
            along = _dot(row, values) * math.expm1(growth)
            for context in range(count):
                trial[context] -= along * row[context]
        return growth * (count - len(basis))
    else:  # Trade shifting for scaling, and keep a random segment's centre about where it is in each context.
        pivot = segments[pick(stream, 0, len(segments)), CENTRE]
        trial[count] += jitter(stream, 0.003, 2.0)
        if pivot <= 0 or not -_BEYOND < trial[count] < 1 + _BEYOND:
            return -math.inf
        ratio = (1 + scaling(values) * (pivot - 1)) / (1 + scaling(trial) * (pivot - 1))
        for context in range(count):
            trial[context] *= ratio
        return count * math.log(ratio)
    return 0.0


@kernel
def _log_prior(effects: Effects, values: Floats) -> float:
    features, count, explained = len(effects.basis), len(values) - 1, 0.0
    for row in effects.basis:
        explained += _dot(row, values) ** 2
    whole = _dot(values[:count], values)
    total = (features + _FREEDOM[0]) * math.log(explained / count + _SCALES[0] ** 2)
    total += (count - features + _FREEDOM[1]) * math.log(
        max(whole - explained, 0.0) / count + _SCALES[1] ** 2
    )
    widest = _WIDEST_SHIFT + scaling(values) * (_WIDEST_LOG_SCALE - _WIDEST_SHIFT)
    return -(total + whole / count / widest**2) / 2 - _SCALING_PENALTY * scaling(values)


@kernel
def scaling(values: Floats) -> float:
    """The share of each effect that scales the types. The rest shifts them."""
    return min(max(values[-1], 0.0), 1.0)


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@kernel
def _fit(evidence: Evidence, values: Floats, context: int) -> float:
    """A context's log-likelihood."""
    own, cells, depths, chances = (
        evidence.bins[context],
        evidence.cells,
        evidence.cells[ROWS],
        evidence.cells[ROWS + 1],
    )
    shift, shrink = values[context] * (1 - scaling(values)), math.exp(-values[context] * scaling(values))
    for row in range(ROWS):
        for cell in range(len(chances)):
            cells[row, cell] = own[row, cell]
    for cell in range(len(chances)):
        cells[LEVEL, cell] = (own[LEVEL, cell] - shift) * shrink
        cells[WORTH, cell], chances[cell] = (own[WORTH, cell] + evidence.guess.beta * shift) * shrink, 0.0
    add_chances(evidence.guess, evidence.segments, cells, depths, chances)
    return evidence.power * log_likelihood(cells, chances, depths)

"""A Metropolis chain over the effects of contexts, given the segments that they have in common.

Context j has the effect e_j. Its types are the common ones, times exp(a e_j), plus (1 - a) e_j. So the share
a of each effect scales, and the rest shifts. With n contexts, let F and G be the squared lengths of e within
the span of the features, of dimension d, and outside it. The prior is

    p(e, a) ∝ (F / n + σ₁²)^(-(d + ν₁) / 2) × (G / n + σ₂²)^(-(n - d + ν₂) / 2)
              × exp(-(F + G) / (2 n widest(a)²)) × exp(-penalty a)

These are two multivariate t, so that the data decide how much the features explain, with their tails cut off.
A move is accepted with the chance min(1, J × p(e', a') L' / (p(e, a) L)), and returns log J, of its Jacobian.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.jit import inline_kernel, kernel
from .._base.streams import jitter, uniform
from .chain import log_likelihood
from .model import CENTRE, LEVEL, ROWS, WORTH, Guess, add_chances, rescale
from .moves import pick


class Tuned(NamedTuple):
    """On generated markets. docs/tune_samplers.py tunes them again, as the group `effects`."""

    freedom: tuple[float, float] = 1.0, 2.0  # ν₁ and ν₂.
    scales: tuple[float, float] = 0.05, 1e-4  # σ₁ and σ₂.
    penalty: float = 2.0  # Atoms hold a wrong share in place, so scaling needs evidence first.
    widest: tuple[float, float] = 0.25, 1.0  # At a = 0 and at a = 1. It is linear between.


TUNED = Tuned()
ALL = -1  # In place of one context.

# Chosen by hand.
_BEYOND = 0.3  # a is drawn this far beyond [0, 1] and clipped, so pure shifts and scales have prior mass.
_ALONG, _STRETCH = 0.7, 0.9  # The cumulative shares of two joint moves. The rest trade shift for scale.


class Effects(NamedTuple):
    values: Floats  # e, and then a before it is clipped.
    basis: Floats  # Orthonormal rows that span the features.
    weights: Floats  # How far each context bears on the others, from 0 to 1.
    stream: Ints
    prior: Tuned


class Evidence(NamedTuple):
    guess: Guess
    segments: Floats
    bins: Floats  # Equally many cells for each context.
    power: float  # Of the likelihood.
    cells: Floats  # A scratch array like one context's bins, with two more rows.


def no_effects(features: Floats, stream: Ints) -> Effects:
    """The start of a chain. `features` has a row for each context."""
    return Effects(np.zeros(len(features) + 1), basis_of(features), np.ones(len(features)), stream, TUNED)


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
def scaling(values: Floats) -> float:
    """The share a."""
    return min(max(values[-1], 0.0), 1.0)


def shift_and_scale(effect: Any, share: float) -> tuple[Any, Any]:
    """What an effect, or an array of them, does to the types."""
    return effect * (1 - share), np.exp(effect * share)


_shift_and_scale, _rescale = inline_kernel(shift_and_scale), inline_kernel(rescale)


@kernel
def draw_effects(effects: Effects, evidence: Evidence, only: int, steps: int, draws: Floats) -> None:
    """Fill each row of `draws` with the values, after so many more steps of `only` one effect or `ALL`."""
    for row in draws:
        _advance(effects, evidence, only, steps, row)
        _copy(effects.values, row)


@kernel
def _advance(effects: Effects, evidence: Evidence, only: int, steps: int, trial: Floats) -> None:
    """Step -1 moves nothing, but works out the density."""
    first, end = (0, len(trial) - 1) if only == ALL else (only, only + 1)
    density = -math.inf
    for step in range(-1, steps):
        _copy(effects.values, trial)
        log_jacobian = _propose(effects, evidence.segments, only, trial) if step >= 0 else 0.0
        if not log_jacobian > -math.inf:
            continue
        new_density = _log_prior(effects, trial)
        for context in range(first, end):
            weight = effects.weights[context] if only == ALL else 1.0
            new_density += weight * _log_likelihood(evidence, trial, context)
        if log_jacobian + new_density - density > math.log(1 - uniform(effects.stream)):
            density = new_density
            _copy(trial, effects.values)


@kernel
def _propose(effects: Effects, segments: Floats, only: int, trial: Floats) -> float:
    draw = uniform(effects.stream)
    if only != ALL:
        return _step_one(effects, only, trial)
    if draw < _ALONG:
        return _step_along_feature(effects, trial)
    if draw < _STRETCH:
        return _stretch_unexplained(effects, trial)
    return _trade_shift_for_scale(effects, segments, trial)


@kernel
def _step_one(effects: Effects, context: int, trial: Floats) -> float:
    """A random walk on one effect. J = 1."""
    trial[context] += jitter(effects.stream, 2e-4, 0.3)
    return 0.0


@kernel
def _step_along_feature(effects: Effects, trial: Floats) -> float:
    """A random walk on e, along one row of the basis. J = 1."""
    step, row = jitter(effects.stream, 5e-4, 0.6), effects.basis[pick(effects.stream, 0, len(effects.basis))]
    for context in range(len(row)):
        trial[context] += step * row[context]
    return 0.0


@kernel
def _stretch_unexplained(effects: Effects, trial: Floats) -> float:
    """Multiply the part of e that is outside the span of the features by exp(g). J = exp(g (n - d))."""
    growth, count = jitter(effects.stream, 0.05, 1.0), len(trial) - 1
    for context in range(count):
        trial[context] *= math.exp(growth)
    for row in effects.basis:  # Undo it within the span.
        along = _dot(row, effects.values) * math.expm1(growth)
        for context in range(count):
            trial[context] -= along * row[context]
    return growth * (count - len(effects.basis))


@kernel
def _trade_shift_for_scale(effects: Effects, segments: Floats, trial: Floats) -> float:
    """A random walk on a, which multiplies e by r = (1 + a (c - 1)) / (1 + a' (c - 1)). J = rⁿ.

    To first order, that keeps the centre c of a random segment where it is in every context.
    """
    centre, count = segments[pick(effects.stream, 0, len(segments)), CENTRE], len(trial) - 1
    trial[count] += jitter(effects.stream, 0.003, 2.0)
    if centre <= 0 or not -_BEYOND < trial[count] < 1 + _BEYOND:
        return -math.inf
    ratio = (1 + scaling(effects.values) * (centre - 1)) / (1 + scaling(trial) * (centre - 1))
    for context in range(count):
        trial[context] *= ratio
    return count * math.log(ratio)


@kernel
def _log_prior(effects: Effects, values: Floats) -> float:
    prior, features, count, share = effects.prior, len(effects.basis), len(values) - 1, scaling(values)
    whole, within = _dot(values[:count], values), 0.0
    for row in effects.basis:
        within += _dot(row, values) ** 2
    outside = max(whole - within, 0.0)
    total = (features + prior.freedom[0]) * math.log(within / count + prior.scales[0] ** 2)
    total += (count - features + prior.freedom[1]) * math.log(outside / count + prior.scales[1] ** 2)
    widest = prior.widest[0] + share * (prior.widest[1] - prior.widest[0])
    return -(total + whole / count / widest**2) / 2 - prior.penalty * share


@kernel
def _log_likelihood(evidence: Evidence, values: Floats, context: int) -> float:
    """Of one context's outcomes, whose cells are first put in the units of the common segments."""
    own, cells = evidence.bins[context], evidence.cells
    depths, chances = cells[ROWS], cells[ROWS + 1]
    shift, scale = _shift_and_scale(values[context], scaling(values))
    for row in range(ROWS):
        _copy(own[row], cells[row])
    for cell in range(len(chances)):
        level, worth = _rescale(evidence.guess, own[LEVEL, cell], own[WORTH, cell], shift, scale)
        cells[LEVEL, cell], cells[WORTH, cell], chances[cell] = level, worth, 0.0
    add_chances(evidence.guess, evidence.segments, cells, depths, chances)
    return evidence.power * log_likelihood(cells, chances, depths)


@kernel
def _dot(first: Floats, second: Floats) -> float:
    """Over the length of the first."""
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]

"""A hierarchical posterior for contexts: common segments, whose types each context shifts and scales.

It alternates between the segments and the contexts' effects. A context that the common segments do not fit is
left to a posterior of its own.
"""

import numpy as np

from .._base.arrays import Floats, OwnsArrays
from .._base.streams import make_stream
from .cells import binned
from .effects import ALL, Effects, Evidence, basis_of, draw_effects, scaling
from .model import CENTRE, REFUSALS, ROWS, SALES, rescaled, sale_chances, shifted
from .posterior import Draws, Posterior, annealing

# Tuned on generated markets with 6 and with 20 contexts.
_BINS = 40  # For each context.
_JOINT_MOVES, _OWN_MOVES = 64, 15  # Of the effects.
_MOVES_BETWEEN_DRAWS = 3  # Of one context's effect.
_COMMON_DRAWS = 8  # For each round of calls from all the contexts, and at most one for every other call.
_MOST_MISFIT = 14.0
_LEAST_FITTING = 0.8  # If a smaller share of the contexts fits the common segments, none uses them.
_WELL_FITTING = 0.97  # Below this share, the chain is annealed again
_PATIENCE = 1.3  # whenever the calls have grown by this factor.


class Hierarchy(OwnsArrays):
    def __init__(
        self, common: Posterior, own: list[Posterior], features: Floats, rng: np.random.Generator
    ) -> None:
        self._common, self._own, self._guess = common, own, common.units.guess
        self._effects = Effects(
            np.zeros(len(own) + 1), basis_of(features), np.ones(len(own)), make_stream(rng)
        )
        self._bins = np.zeros((len(own), ROWS, _BINS))
        self._draws, self._visitors = common.draw(1, 1), 0.0
        self._calls, self._annealed = 0, len(own)  # The latter is the number of calls at that time.

    def _shift_and_scale(self, effect: Floats) -> tuple[Floats, Floats]:
        share = scaling(self._effects.values)
        return effect * (1 - share), np.exp(effect * share)

    def summarise(self, context: int) -> None:
        """Bin a context's cells, so that they bear on the common segments."""
        shift, scale = self._shift_and_scale(self._effects.values[context])
        cells, fineness = rescaled(self._guess, self._own[context].cells, shift, scale), 1.0
        while (bins := binned(self._guess, self._common.chain.segments, cells, fineness)).shape[1] > _BINS:
            fineness *= 0.9 * _BINS / bins.shape[1]
        self._bins[context] = 0.0
        self._bins[context, :, : bins.shape[1]] = rescaled(self._guess, bins, -shift / scale, 1 / scale)

    def draw(self, context: int, count: int, steps: int, power: float) -> Draws | None:
        """As `Posterior.draw`, or None if this context is to learn alone."""
        values, basis, weights, _ = self._effects
        self.summarise(context)
        self._calls, visitors = self._calls + 1, float(self._bins[:, SALES:].sum())
        is_stuck = (weights == 1).mean() < _WELL_FITTING and self._calls > _PATIENCE * self._annealed
        heats, self._visitors = annealing(0.0 if is_stuck else self._visitors, visitors), visitors
        if heats.size:
            self._anneal(5 * steps, power * heats)
        self._move(context, _OWN_MOVES, power)
        if self._calls % max(len(self._own) // _COMMON_DRAWS, 2) == 0 or len(self._draws.segments) != count:
            self._draw_common(count, steps, power)
        if not self._test_fit(context):  # Search further, and then from the effect that its features predict.
            self._move(context, 4 * _OWN_MOVES, power)
            if not self._test_fit(context):
                values[context] = basis @ values[:-1] @ basis[:, context]
                self._move(context, 8 * _OWN_MOVES, power)
                self._test_fit(context)
        if weights[context] < 1 or (weights == 1).mean() < _LEAST_FITTING:
            return None
        return self._with_effects(context, power)

    def _with_effects(self, context: int, power: float) -> Draws:
        """The common draws in a context's units, each moved by its own draw of the context's effect."""
        segments, centres = self._draws.segments, self._draws.segments[:, :, CENTRE]
        drawn = self._move(context, _MOVES_BETWEEN_DRAWS, power, len(segments))
        shifts, scales = self._shift_and_scale(drawn[:, context, None])
        moved = shifted(segments, (shifts - shifts[-1] + centres * scales) / scales[-1] - centres)
        return self._draws._replace(
            units=self._common.units.moved(shifts.item(-1), scales.item(-1)), segments=moved
        )

    def _anneal(self, steps: int, powers: Floats) -> None:
        """Start again from equal contexts and a flat likelihood, which escapes a wrong alignment."""
        self._effects.values[:], self._effects.weights[:], self._annealed = (
            0.0,
            1.0,
            max(self._calls, len(self._own)),
        )
        for power in powers:
            self._draw_common(1, steps, power)
            for context in range(len(self._own)):
                self._move(context, _OWN_MOVES // 3, power)
        for context in range(len(self._own)):
            self._test_fit(context)

    def _draw_common(self, count: int, steps: int, power: float) -> None:
        self._move(ALL, _JOINT_MOVES, power)
        shifts, scales = self._shift_and_scale(self._effects.values[:-1])
        cells = rescaled(self._guess, self._bins.transpose(1, 0, 2), shifts[:, None], scales[:, None])
        cells[SALES:] *= self._effects.weights[:, None]
        self._common.cells = np.ascontiguousarray(cells[:, cells[SALES] + cells[REFUSALS] > 0])
        self._draws = self._common.draw(count, steps, power)

    def _move(self, context: int, steps: int, power: float, count: int = 1) -> Floats:
        evidence = Evidence(
            self._guess, self._common.chain.segments, self._bins, float(power), np.empty((ROWS + 2, _BINS))
        )
        draws = np.empty((count, len(self._own) + 1))
        draw_effects(self._effects, evidence, context, steps, draws)
        return draws

    def _test_fit(self, context: int) -> bool:
        """Pearson's statistic under the common segments, less a little over its mean.

        A context that fails is discounted and not dropped, so many that fail alike can correct the segments.
        """
        shift, scale = self._shift_and_scale(self._effects.values[context])
        cells = rescaled(self._guess, self._bins[context], shift, scale)
        chances, visitors = (
            sale_chances(self._guess, self._draws.segments[-1:], cells)[0],
            cells[SALES] + cells[REFUSALS],
        )
        variances = visitors * chances * (1 - chances)
        misfit = float(
            (((cells[SALES] - visitors * chances) ** 2 - 1.5 * variances) / (variances + 0.5)).sum()
        )
        self._effects.weights[context] = _MOST_MISFIT / max(misfit, _MOST_MISFIT)
        return misfit <= _MOST_MISFIT

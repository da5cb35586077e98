"""A hierarchical posterior for contexts: common segments, whose types each context shifts and scales.

`effects.py` states the model. The sampler alternates between the segments, given every context's outcomes in
the common units, and the effects, given the segments. A context that the common segments do not fit is left
to a posterior of its own.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, OwnsArrays
from .._base.streams import make_stream
from .cells import binned
from .effects import ALL, Evidence, draw_effects, no_effects, scaling, shift_and_scale
from .model import CENTRE, REFUSALS, ROWS, SALES, rescaled, sale_chances, shifted
from .posterior import Draws, Posterior, annealing


class Tuned(NamedTuple):
    """On generated markets. docs/tune_samplers.py tunes them again, as the group `contexts`."""

    bins: int = 40  # For each context.
    joint_moves: int = 64  # Of all the effects, before each draw of the common segments.
    own_moves: int = 15  # Of a context's effect, whenever it plans,
    moves_between_draws: int = 3  # and between two draws of it.
    common_draws: int = (
        8  # For each round of plans by all the contexts, and at most one for every other plan.
    )
    most_misfit: float = 14.0  # See `_test_fit`.
    least_fitting: float = 0.8  # If a smaller share of the contexts fits the common segments, none uses them.
    well_fitting: float = 0.97  # Below this share, the chain is annealed again
    patience: float = 1.3  # whenever the plans have grown by this factor.


TUNED = Tuned()


class Hierarchy(OwnsArrays):
    def __init__(
        self, common: Posterior, own: list[Posterior], features: Floats, rng: np.random.Generator
    ) -> None:
        self._common, self._own, self._guess = common, own, common.units.guess
        self._effects = no_effects(features, make_stream(rng))
        self._bins = np.zeros((len(own), ROWS, TUNED.bins))
        self._draws, self._visitors = common.draw(1, 1), 0.0
        self._plans, self._plans_when_annealed = 0, len(own)

    def _shift_and_scale(self, effect: Floats) -> tuple[Floats, Floats]:
        return shift_and_scale(effect, scaling(self._effects.values))

    def summarise(self, context: int) -> None:
        """Bin a context's cells, so that they bear on the common segments."""
        shift, scale = self._shift_and_scale(self._effects.values[context])
        cells, fineness = rescaled(self._guess, self._own[context].cells, shift, scale), 1.0
        segments = self._common.chain.segments
        while (bins := binned(self._guess, segments, cells, fineness)).shape[1] > TUNED.bins:
            fineness *= 0.9 * TUNED.bins / bins.shape[1]
        self._bins[context] = 0.0
        self._bins[context, :, : bins.shape[1]] = rescaled(self._guess, bins, -shift / scale, 1 / scale)

    def draw(self, context: int, count: int, steps: int, power: float) -> Draws | None:
        """As `Posterior.draw`, or None if this context is to learn alone."""
        self.summarise(context)
        self._plans += 1
        self._anneal_if_needed(5 * steps, power)
        self._move(context, TUNED.own_moves, power)
        is_due = self._plans % max(len(self._own) // TUNED.common_draws, 2) == 0
        if is_due or len(self._draws.segments) != count:
            self._draw_common(count, steps, power)
        if not self._fits_after_search(context, power) or self._share_fitting() < TUNED.least_fitting:
            return None
        return self._with_effects(context, power)

    def _share_fitting(self) -> float:
        return float((self._effects.weights == 1).mean())

    def _fits_after_search(self, context: int, power: float) -> bool:
        """If it does not fit, move its effect further, and then again from what its features predict."""
        if self._test_fit(context):
            return True
        self._move(context, 4 * TUNED.own_moves, power)
        if self._test_fit(context):
            return True
        values, basis = self._effects.values, self._effects.basis
        values[context] = basis @ values[:-1] @ basis[:, context]
        self._move(context, 8 * TUNED.own_moves, power)
        return self._test_fit(context)

    def _with_effects(self, context: int, power: float) -> Draws:
        """The common draws in a context's units, each moved by its own draw of the context's effect."""
        segments, centres = self._draws.segments, self._draws.segments[:, :, CENTRE]
        drawn = self._move(context, TUNED.moves_between_draws, power, len(segments))
        shifts, scales = self._shift_and_scale(drawn[:, context, None])
        # All draws must share units, which are those of the last effect. The centres make up the difference.
        moved = shifted(segments, (shifts - shifts[-1] + centres * scales) / scales[-1] - centres)
        return self._draws._replace(
            units=self._common.units.moved(shifts.item(-1), scales.item(-1)), segments=moved
        )

    def _anneal_if_needed(self, steps: int, final_power: float) -> None:
        """Start again from equal contexts and a flat likelihood, which escapes a wrong alignment.

        That is needed if most of the outcomes are new, or if some contexts have long failed to fit.
        """
        visitors, is_long = (
            float(self._bins[:, SALES:].sum()),
            self._plans > TUNED.patience * self._plans_when_annealed,
        )
        is_stuck = is_long and self._share_fitting() < TUNED.well_fitting
        heats, self._visitors = annealing(0.0 if is_stuck else self._visitors, visitors), visitors
        if not heats.size:
            return
        self._effects.values[:], self._effects.weights[:] = 0.0, 1.0
        self._plans_when_annealed = max(self._plans, len(self._own))
        for power in final_power * heats:
            self._draw_common(1, steps, power)
            for context in range(len(self._own)):
                self._move(context, TUNED.own_moves // 3, power)
        for context in range(len(self._own)):
            self._test_fit(context)

    def _draw_common(self, count: int, steps: int, power: float) -> None:
        self._move(ALL, TUNED.joint_moves, power)
        shifts, scales = self._shift_and_scale(self._effects.values[:-1])
        cells = rescaled(self._guess, self._bins.transpose(1, 0, 2), shifts[:, None], scales[:, None])
        cells[SALES:] *= self._effects.weights[:, None]
        self._common.cells = np.ascontiguousarray(cells[:, cells[SALES] + cells[REFUSALS] > 0])
        self._draws = self._common.draw(count, steps, power)

    def _move(self, context: int, steps: int, power: float, count: int = 1) -> Floats:
        """So many draws of the effects, `steps` apart, of which only this context's moves, or `ALL`."""
        scratch = np.empty((ROWS + 2, TUNED.bins))
        evidence = Evidence(self._guess, self._common.chain.segments, self._bins, float(power), scratch)
        draws = np.empty((count, len(self._own) + 1))
        draw_effects(self._effects, evidence, context, steps, draws)
        return draws

    def _test_fit(self, context: int) -> bool:
        """Whether Pearson's statistic under the common segments, less 1.5 times its mean, is small enough.

        A context that fails is discounted and not dropped, so many that fail alike can correct the segments.
        """
        shift, scale = self._shift_and_scale(self._effects.values[context])
        cells = rescaled(self._guess, self._bins[context], shift, scale)
        chances, visitors = (
            sale_chances(self._guess, self._draws.segments[-1:], cells)[0],
            cells[SALES] + cells[REFUSALS],
        )
        squares, variances = (cells[SALES] - visitors * chances) ** 2, visitors * chances * (1 - chances)
        misfit = float(((squares - 1.5 * variances) / (variances + 0.5)).sum())
        self._effects.weights[context] = TUNED.most_misfit / max(misfit, TUNED.most_misfit)
        return misfit <= TUNED.most_misfit

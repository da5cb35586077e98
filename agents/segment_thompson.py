"""Thompson sampling over segments of buyers, which takes the told valuation as a guess."""

import numpy as np

from persuasion_gym import Setting
from persuasion_gym._base.validation import as_share
from persuasion_gym._inference.posterior import Draws

from ._thompson.index import Index
from ._thompson.learner import PosteriorSampling, Tuned
from ._thompson.offers import SegmentSeller, segment_seller
from ._thompson.schedule import Progress

# On generated markets. docs/tune_samplers.py tunes them again, as the group `segment-thompson`.
TUNED = Tuned(effort=260.0, hold=0.04, patience=1.6, knots=11.0, flat_share=0.35)

_MEAN_STEPS = 16  # Offers use this even grid of means, and those at which a segment's corners tie. By hand.


class SegmentThompson(PosteriorSampling):
    """Thompson sampling over segments of buyers. The recommended learner, if the told valuation may be wrong.

    Its posterior is over mixtures of segments, each with its own types, worth of quality, and curved response
    to the posterior mean. The told valuation is only the centre of the prior. It draws from that posterior by
    reversible-jump MCMC, and plays the best offer under the average of a few draws, with a bonus where a
    test is cheap. It handles stock, phases, contexts, late outcomes and logs.

    It was tuned on generated markets, as docs/isotonic-ucb.md describes, and carries no proof.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`.
        rng: The source of the agent's random numbers.
        wind_down: How far exploration decays as the horizon nears, from 0 (not at all) to 1.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("segment-thompson", "wrong-slope", horizon=2000, seed=0)
        >>> run.regret_percent < 20
        True

    References:
        Thompson (1933). On the likelihood that one unknown probability exceeds another in view of the
        evidence of two samples. Biometrika 25.

        Green (1995). Reversible jump Markov chain Monte Carlo computation and Bayesian model determination.
        Biometrika 82(4).
    """

    _trusts_valuation = False

    def __init__(self, setting: Setting, rng: np.random.Generator, wind_down: float = 1.0) -> None:
        super().__init__(setting, rng, TUNED, as_share("wind_down", wind_down))

    def _seller(self, draws: Draws, index: Index, context: int, progress: Progress) -> SegmentSeller:
        return segment_seller(draws.units, index, self._qualities, _MEAN_STEPS)

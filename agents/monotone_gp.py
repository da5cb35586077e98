"""A monotone Gaussian-process bandit, after the GP-UCB-M of Weaver, Kumar and Jain.

Theirs learns demand against price. This one learns it against the critical type, which is the same thing
where there is one quality, and so it can advertise too.
"""

from dataclasses import replace

import numpy as np

from persuasion_gym import BatchAgent, Offer, Outcome, Setting, best_offer
from persuasion_gym._for_agents import as_positive, as_share, as_whole, pooled

from ._gaussian.falling_process import FallingProcess

_FEWEST_ROUNDS = 10
_BINS = 8
_ANCHOR = 1000


class MonotoneGP(BatchAgent):
    """Optimism under a Gaussian process that is held to fall. The defaults are tuned.

    Args:
        exploration: The index is the posterior mean plus this many standard deviations.
        knots: The number of types at which the slope is held.
        points: The number of even steps in the grid of types.
        hold: An offer stands for ten rounds, or this share of the rounds so far.
    """

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        exploration: float = 1.5,
        knots: int = 24,
        points: int = 100,
        hold: float = 0.02,
    ) -> None:
        super().__init__(setting, rng)
        self._exploration, self._hold = as_positive("exploration", exploration), as_share("hold", hold)
        places = np.linspace(0, 1, as_whole("points", points, most=10_000) + 1)
        self._process = FallingProcess(places, as_whole("knots", knots, least=2, most=200), rng)
        self._types = np.linspace(*setting.type_range, places.size)
        self._tries, self._sales = np.zeros((2, places.size))
        self._tries[0] = self._sales[0] = _ANCHOR  # Every buyer's type is at least the lowest.
        self._played, self._finite_prior = 0, pooled(setting.prior, _BINS)

    def plan(self) -> tuple[Offer, int]:
        rates = self._sales / np.maximum(self._tries, 1)
        steadied = (self._sales + 1) / (self._tries + 2)
        mean, spread = self._process.estimate(rates, self._tries / (steadied * (1 - steadied)))
        index = np.minimum.accumulate(np.clip(mean + self._exploration * spread, 1e-6, 1))
        offer = best_offer(replace(self.setting, prior=self._finite_prior), self._types, index).offer
        return offer, max(
            _FEWEST_ROUNDS, int(self._hold * self._played) // self.setting.batch * self.setting.batch
        )

    def learn(self, outcomes: Outcome) -> None:
        critical = self.setting.valuation.critical_type(outcomes.price, outcomes.posterior_mean)
        # The nearest type, which rounding does not move. Past the last, nobody buys.
        edges = self._types + (self._types[1] - self._types[0]) / 2
        tested, size = np.searchsorted(edges, critical), self._types.size
        self._tries += np.bincount(tested, minlength=size + 1)[:size]
        self._sales += np.bincount(tested, np.asarray(outcomes.purchased), size + 1)[:size]
        self._played += critical.size

"""A monotone Gaussian-process bandit, after the GP-UCB-M of Weaver, Kumar and Jain.

Theirs learns demand against price. This one learns it against the critical type, which is the same thing
where there is one quality, and so it can advertise too.
"""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from persuasion_gym import BatchAgent, Offer, Outcome, Setting, best_offer
from persuasion_gym._base.arrays import Floats, Ints, OwnsArrays
from persuasion_gym._base.validation import as_positive, as_share, as_whole
from persuasion_gym._model.pooling import pooled
from persuasion_gym._simulation.agents.playing_on import EVIDENCE_FIELDS, demand_changes, warn_of_restart

from ._gaussian.monotone_process import MonotoneProcess


class _Planning(NamedTuple):
    """Chosen by hand."""

    fewest_rounds: int = 10  # An offer stands for at least this many rounds.
    bins: int = 8  # Advertising is planned on the prior pooled into about this many bins.
    pseudo_sales: int = 1000  # Pseudo-observations that fix demand at 1 at the lowest type.


_PLANNING = _Planning()


class MonotoneGP(BatchAgent, OwnsArrays):
    """GP-UCB with a monotone Gaussian process over the demand curve.

    It models demand against the critical type, so it chooses advertising as well as a price. The defaults of
    `exploration` and `knots` were tuned by examples/tune.py, and the others chosen by hand.

    It takes its kernel from a small grid, and its noise from the observed rates. The grid allows independent
    noise at each type, without which an atom of types biases the fit for good.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        exploration: The index is the posterior mean plus this many standard deviations.
        knots: The number of types at which the slope is constrained to be at most 0.
        points: The number of equal steps in the grid of types.
        hold: An offer stands for this share of the rounds so far, and for at least ten.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("monotone-gp", "uniform", horizon=500, seed=0)
        >>> run.regret_percent < 30
        True

    References:
        Weaver, Kumar and Jain (2025). Nonparametric pricing bandits leveraging informational externalities
        to learn the demand curve. Marketing Science. doi:10.1287/mksc.2022.0247.
    """

    _must_be_alike = EVIDENCE_FIELDS

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        exploration: float = 1.5,
        knots: int = 11,
        points: int = 100,
        hold: float = 0.02,
    ) -> None:
        super().__init__(setting, rng)
        self._exploration, self._hold = as_positive("exploration", exploration), as_share("hold", hold)
        unit_types = np.linspace(0, 1, as_whole("points", points, most=10_000) + 1)
        self._process = MonotoneProcess(unit_types, as_whole("knots", knots, least=2, most=200), rng)
        self._finite_prior, self._has_played = pooled(setting.prior, _PLANNING.bins), False
        self._clear_counts(unit_types.size)

    def _clear_counts(self, points: int) -> None:
        self._types = np.linspace(*self.setting.type_range, points)
        self._pulls, self._sales, self._played = np.zeros(points), np.zeros(points), 0
        self._pulls[0] = self._sales[0] = _PLANNING.pseudo_sales

    def plan(self) -> tuple[Offer, int]:
        return self._best_offer(self._process, self._exploration), max(
            _PLANNING.fewest_rounds, int(self._hold * self._played) // self.setting.batch * self.setting.batch
        )

    def recommend(self) -> Offer:
        return self._best_offer(copy.deepcopy(self._process), 0.0)

    def _best_offer(self, process: MonotoneProcess, deviations: float) -> Offer:
        """Under the posterior mean plus so many standard deviations."""
        rates = self._sales / np.maximum(self._pulls, 1)
        smoothed = (self._sales + 1) / (self._pulls + 2)
        mean, deviation = process.estimate(rates, self._pulls / (smoothed * (1 - smoothed)))
        index = np.minimum.accumulate(np.clip(mean + deviations * deviation, 1e-6, 1))
        return best_offer(replace(self.setting, prior=self._finite_prior), self._types, index).offer

    def learn(self, outcomes: Outcome) -> None:
        critical = self.setting.valuation.critical_type(outcomes.price, outcomes.posterior_mean)
        self._count(critical, np.ones(critical.size), np.asarray(outcomes.purchased))
        self._played, self._has_played = self._played + critical.size, True

    def _learn_from_counts(
        self, context: Ints, price: Floats, mean: Floats, visitors: Ints, sales: Ints
    ) -> None:
        self._count(self.setting.valuation.critical_type(price, mean), visitors, sales)

    def _count(self, critical: Floats, pulls: Floats | Ints, sales: Floats | Ints) -> None:
        """Count outcomes at the nearest grid type. Drop those past the last, where nobody buys."""
        edges = self._types + (self._types[1] - self._types[0]) / 2
        tested, size = np.searchsorted(edges, critical), self._types.size
        self._pulls += np.bincount(tested, pulls, size + 1)[:size]
        self._sales += np.bincount(tested, sales, size + 1)[:size]

    def _play_on(self, setting: Setting) -> None:
        before = self.setting
        super()._play_on(setting)
        if self._has_played and demand_changes(before, setting):
            warn_of_restart(self, "demand may have changed since its last round")
            self._has_played = False
            self._clear_counts(self._types.size)
        elif setting.type_range != before.type_range:
            types, pulls, sales = self._types, self._pulls, self._sales
            self._clear_counts(types.size)
            # The first point also holds the pseudo-observations, and tests of any lower type.
            self._count(types[1:], pulls[1:], sales[1:])
        if replace(before, prior=setting.prior, horizon=setting.horizon) != setting:
            self._played = 0  # Other offers may now be best, so plan often again.

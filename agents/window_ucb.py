"""Algorithm 1's rate with far smaller constants. docs/proof.md proves it."""

import math
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from persuasion_gym import Finite, Outcome, Setting
from persuasion_gym._base.arrays import Floats, Ints, Records
from persuasion_gym._base.jit import kernel, record_type
from persuasion_gym._model.setting import tie_of
from persuasion_gym._simulation.agents.compiled import Choice
from persuasion_gym._simulation.agents.playing_on import demand_changes
from persuasion_gym._solver.lattice import build_lattice

from ._lattice.planner import (
    LatticeAgent,
    Planner,
    critical_type_of,
    make_planner,
    set_index,
    write_best_offer,
)
from ._shared.evidence import BOUGHT, REFUSED, accumulate, make_evidence, record
from ._shared.schemes import logged_critical_types
from ._shared.window_bounds import ANY_WIDTH, count_windows, write_window_bounds
from .ucb import general_epsilon

# The default price step, as a multiple of Theorem 1.1's. Tuned on generated markets; any keeps the rate.
_EPSILON_FACTOR = 1 / 3
# The index is also updated whenever the rounds grow by this share. Chosen by hand; not needed by the proof.
_UPDATE_SHARE = 0.004

_PROGRESS = record_type(outcomes="i8", next_update="i8")


class _WindowState(NamedTuple):
    planner: Planner
    evidence: Records
    level: float  # The proof's ℓ.
    widest_window: int
    bounds: Floats
    pulls: Ints
    pulls_at_update: Ints  # Each type's pulls when the index was last updated.
    progress: Records  # One entry.

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        if self.progress[0].outcomes >= self.progress[0].next_update:
            _update_index(self)
        price, count = write_best_offer(self.planner, means, probs)
        return price, count, self.planner.chosen[0]

    @kernel
    def learn(self, action: int, outcome: Outcome) -> None:
        mean, purchased = outcome.posterior_mean, outcome.purchased
        tested = critical_type_of(self.planner, action, mean)
        self.progress[0].outcomes += 1
        if tested < len(self.pulls):  # Past the top type nobody buys, and nothing was tested.
            record(self.evidence, tested, purchased)
            self.pulls[tested] += 1
            if self.pulls[tested] > 2 * self.pulls_at_update[tested]:  # Lazy update, by doubling.
                self.progress[0].next_update = 0


@kernel
def _update_index(state: _WindowState) -> None:
    _lower_index(state, state.evidence)
    for position in range(len(state.pulls)):
        state.pulls_at_update[position] = state.pulls[position]
    progress = state.progress[0]
    progress.next_update = progress.outcomes + 1 + int(_UPDATE_SHARE * progress.outcomes)


@kernel
def _lower_index(state: _WindowState, evidence: Records) -> None:
    accumulate(evidence)
    write_window_bounds(evidence, 1, state.level, state.bounds, state.widest_window)
    for position in range(len(state.bounds)):
        if state.bounds[position] < state.planner.demand[position]:
            set_index(state.planner, position, state.bounds[position])


class WindowUCB(LatticeAgent):
    """KL-UCB over windows of neighbouring types, with the paper's regret rate, for finite priors.

    It is the paper's Algorithm 1 with tighter bounds: demand is non-increasing, so the purchase rate over a
    window of types bounds the demand at the window's highest type. docs/proof.md has the proof. In a
    `NonlinearMarket` it plays schemes, by the true valuation.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        epsilon: The price step, in the market's money. By default a third of Theorem 1.1's.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("window-ucb", "uniform", horizon=500, seed=0)
        >>> run.regret < pg.simulate("ucb", "uniform", horizon=500, seed=0).regret
        True

    References:
        Agrawal, Feng and Tang (2023). Dynamic pricing and learning with Bayesian persuasion. NeurIPS.

        Garivier and Cappé (2011). The KL-UCB algorithm for bounded stochastic bandits and beyond. COLT.
    """

    _widest_window: ClassVar[int] = ANY_WIDTH  # In types. docs/reproduce.py sets 1, as an ablation.

    def __init__(self, setting: Setting, rng: np.random.Generator, epsilon: float | None = None) -> None:
        self._restart = partial(WindowUCB.__init__, epsilon=epsilon)
        if not isinstance(prior := setting.prior, Finite):
            raise ValueError(
                "window-ucb needs a finite prior; use pooling-ucb or isotonic-ucb for a continuous one"
            )
        if epsilon is None:
            epsilon = general_epsilon(setting, prior, _EPSILON_FACTOR)
        lattice = build_lattice(setting, prior, epsilon)
        types = lattice.types.size
        level = math.log(count_windows(types)) + 4 / 3 * math.log(setting.horizon)
        state = _WindowState(
            make_planner(lattice, setting.cost),
            make_evidence(types),
            level,
            self._widest_window,
            bounds=np.ones(types),
            pulls=np.zeros(types, np.int64),
            pulls_at_update=np.zeros(types, np.int64),
            progress=np.zeros(1, _PROGRESS),
        )
        super().__init__(setting, rng, state, most_means=prior.values.size)
        self._logged = np.zeros((3, 0))  # The critical type, the sales and the refusals of each logged offer.

    def _counts_by_type(self) -> Floats:
        """A logged outcome counts at the next lower type, where demand is no less."""
        types, own = self._state.planner.lattice.types, self._state.evidence["here"][1:, [BOUGHT, REFUSED]]
        above = np.searchsorted(types, self._logged[0], "right")
        return own.T + [np.bincount(above, counts, types.size + 1)[1:] for counts in self._logged[1:]]

    def _learn_from_counts(
        self, context: Ints, price: Floats, mean: Floats, visitors: Ints, sales: Ints
    ) -> None:
        if self._plays_schemes():
            critical = logged_critical_types(self.setting, price, mean)
        else:
            critical = self.setting.valuation.critical_type(price - tie_of(self.setting), mean)
        self._cap_index(np.hstack([self._logged, [critical, sales, visitors - sales]]))

    def _play_on(self, setting: Setting) -> None:
        logged, outdated = self._logged, self._has_played and demand_changes(setting)
        super()._play_on(setting)
        if self._logged.size < logged.size and not outdated:  # It has started afresh.
            self._cap_index(logged)

    def _cap_index(self, logged: Floats) -> None:
        """Lower the index to the bounds from logs alone.

        A logged outcome counts at the next higher type, where demand is no greater, so the bounds hold. It
        is kept apart from the learner's own pulls, as it can overstate that type's demand by a whole atom.
        """
        types = self._state.planner.lattice.types
        self._logged, evidence = logged, make_evidence(types.size)
        tested = np.searchsorted(types, logged[0])
        for outcome, counts in (BOUGHT, logged[1]), (REFUSED, logged[2]):
            evidence["here"][1:, outcome] = np.bincount(tested, counts, types.size + 1)[:-1]
        _lower_index(self._state, evidence)

"""Algorithm 1 of Agrawal, Feng and Tang, with the paper's constants."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from persuasion_gym import Finite, Outcome, Setting
from persuasion_gym._base.arrays import Floats, Ints
from persuasion_gym._base.jit import kernel
from persuasion_gym._model.setting import tie_of
from persuasion_gym._simulation.agents.compiled import Choice
from persuasion_gym._solver.lattice import build_lattice, money_unit, whole_steps

from ._lattice.planner import (
    LatticeAgent,
    Planner,
    critical_type_of,
    make_planner,
    set_index,
    write_best_offer,
)
from ._shared.bounds import positive_log


class _UCBState(NamedTuple):
    planner: Planner
    initial_prices: Floats  # For each type, the price that tests it with no disclosure.
    prior_mean: float
    log_horizon: float
    initialised: Ints  # One entry: how many types have had their first pull.
    pulls: Ints
    sales: Ints
    own_bounds: Floats  # Each type's confidence bound from its own pulls alone.

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        """The action id is the number of the price, or ~i for the first pull of type i."""
        unpulled = self.initialised[0]
        if unpulled < len(self.pulls):
            self.initialised[0] += 1
            means[0], probs[0] = self.prior_mean, 1.0
            return self.initial_prices[unpulled], 1, ~unpulled
        price, count = write_best_offer(self.planner, means, probs)
        return price, count, self.planner.chosen[0]

    @kernel
    def learn(self, action: int, outcome: Outcome) -> None:
        mean, purchased = outcome.posterior_mean, outcome.purchased
        tested = ~action if action < 0 else critical_type_of(self.planner, action, mean)
        if tested == len(self.pulls):  # Even the top type would not buy: nothing was tested.
            return
        self.pulls[tested] += 1
        self.sales[tested] += purchased
        self.own_bounds[tested] = _confidence_bound(self.sales[tested], self.pulls[tested], self.log_horizon)
        _update_index(self, tested)


@kernel
def _confidence_bound(sales: int, pulls: int, log_horizon: float) -> float:
    """The term inside equation (3)."""
    radius = math.sqrt(16 * log_horizon / pulls) + math.sqrt((1 + pulls) * math.log(1 + pulls)) / pulls
    return min(1.0, sales / pulls + radius)


@kernel
def _update_index(state: _UCBState, tested: int) -> None:
    """Equation (3): demand falls with the type, so a type's index is the least bound at or below it."""
    index = state.planner.demand
    least = index[tested - 1] if tested > 0 else 1.0
    for position in range(tested, len(state.pulls)):
        least = min(least, state.own_bounds[position])
        if least == index[position]:
            break
        set_index(state.planner, position, least)


class UCB(LatticeAgent):
    """UCB on a lattice of prices and types: the paper's Algorithm 1, for finite priors.

    It pulls each type once, and then plays the best offer under an upper confidence bound on the demand at
    each type. The constants are the paper's; nothing is tuned. In a `NonlinearMarket` it plays schemes, by
    the true valuation.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        epsilon: The price step, in the market's money. By default Theorem 4.1's where that applies (an
            additive valuation and equally spaced qualities), and else Theorem 1.1's, which is (m ln T / T)^⅓
            for m qualities where types and qualities span 1.

    Example:
        >>> import persuasion_gym as pg
        >>> agent = pg.make_agent("ucb", pg.load_market("uniform").setting(500))
        >>> agent.act().probs.tolist()  # The initial pulls disclose nothing.
        [1.0]

    References:
        Agrawal, Feng and Tang (2023). Dynamic pricing and learning with Bayesian persuasion. NeurIPS.
    """

    def __init__(self, setting: Setting, rng: np.random.Generator, epsilon: float | None = None) -> None:
        self._restart = partial(UCB.__init__, epsilon=epsilon)
        prior, told = self._finite_prior(setting), self._told(setting)
        lattice = build_lattice(told, prior, _default_epsilon(told, prior) if epsilon is None else epsilon)
        types, true = lattice.types.size, told.true_valuation
        uninformed = (
            true.uninformed_values(lattice.types)
            if true
            else told.valuation.value(lattice.types, prior.mean())
        )
        state = _UCBState(
            make_planner(lattice, setting.cost),
            initial_prices=np.clip(uninformed, 0, setting.max_price),
            prior_mean=prior.mean(),
            log_horizon=math.log(setting.horizon),
            # With listed prices, skip the initial pull of each type. Its index stays at 1 until pulled.
            initialised=np.array([0 if setting.prices is None else types]),
            pulls=np.zeros(types, np.int64),
            sales=np.zeros(types, np.int64),
            own_bounds=np.ones(types),
        )
        super().__init__(setting, rng, state, most_means=lattice.qualities.size)

    def _counts_by_type(self) -> Floats:
        return np.array([self._state.sales, self._state.pulls - self._state.sales])

    def _told(self, setting: Setting) -> Setting:
        return setting

    def _finite_prior(self, setting: Setting) -> Finite:
        if not isinstance(setting.prior, Finite):
            raise ValueError("ucb needs a finite prior; use pooling-ucb for a continuous one")
        return setting.prior


def log_ratio(setting: Setting) -> float:
    """ln T / T, kept positive at T = 1."""
    return positive_log(setting.horizon) / setting.horizon


def general_epsilon(setting: Setting, prior: Finite, factor: float = 1.0) -> float:
    """`factor` times Theorem 1.1's price step, (m ln T / T)^⅓, rounded down to divide `max_price`."""
    step = factor * money_unit(setting) * min(1, prior.values.size * log_ratio(setting)) ** (1 / 3)
    return whole_steps(setting.max_price, step)


def _default_epsilon(setting: Setting, prior: Finite) -> float:
    unit, count = money_unit(setting), prior.values.size
    general = general_epsilon(setting, prior)
    gaps = setting.valuation.c * np.diff(prior.values)
    is_additive = setting.valuation.d == 0 and setting.true_valuation is None
    if not is_additive or count == 1 or gaps[0] == 0 or np.ptp(gaps) > tie_of(setting) / count:
        return general
    # Theorem 4.1: with a step that divides the spacing, every critical type is on the even grid.
    aligned = whole_steps(gaps.mean(), min(unit * log_ratio(setting) ** (1 / 3), setting.max_price))
    # Use it only if it gives the smaller lattice, which closely spaced qualities do not.
    return aligned if unit / aligned <= (count * setting.max_price + unit) / general else general

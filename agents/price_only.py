"""Learners that fix their advertising and search a grid of prices, as in classic dynamic pricing."""

from functools import partial
from typing import NamedTuple

import numpy as np

from persuasion_gym import Finite, Offer, Outcome, Setting
from persuasion_gym._base.arrays import Floats, Ints, Records
from persuasion_gym._base.jit import kernel, record_type
from persuasion_gym._base.streams import make_stream
from persuasion_gym._base.validation import as_choice, as_share
from persuasion_gym._model.pooling import pool_ranks
from persuasion_gym._simulation.agents.compiled import Choice
from persuasion_gym._simulation.agents.kernel_agent import KernelAgent

from ._arms.grid import grid_size
from ._arms.pass_fail import interpolate_price, price_rule, prices_from_cost
from ._arms.recommend import surest_arm
from ._arms.ucb1 import UCB1, best_arm, make_ucb1, update_arm
from ._shared.draws import beta

# The default numbers of prices, as multiples of (T / ln T)^⅓. Tuned by examples/tune.py.
_UCB1_FACTOR, _KL_UCB_FACTOR, _THOMPSON_FACTOR = 2.8, 5.6, 2.0
_CONTINUOUS_GRADES = 64  # Full disclosure of a continuous prior uses this many bins. Chosen by hand.
_CURSOR = record_type(rounds="i8", arm="i8", next_draw="i8")


class _Advertising(NamedTuple):
    means: Floats
    probs: Floats


def _fixed_advertising(setting: Setting, advertising: str) -> _Advertising:
    prior = setting.prior
    if as_choice("advertising", advertising, ("none", "full")) == "none":
        return _Advertising(np.array([prior.mean()]), np.ones(1))
    if not isinstance(prior, Finite):
        # An offer has finitely many means: reveal each atom exactly, and the rest in bins of equal width.
        # The core's `pooling` module says why these are not the menu's bins.
        values, masses = prior.atoms()
        edges = np.linspace(*prior.support(), _CONTINUOUS_GRADES + 1)
        ranks = np.concatenate([prior.cdf(edges), prior.cdf(values) - masses, prior.cdf(values)])
        prior = pool_ranks(prior, np.unique(ranks.clip(0, 1)))
    return _Advertising(*prior.atoms())


def _price_grid(setting: Setting, advertising: _Advertising, prices: int | None, factor: float) -> Floats:
    """Equally spaced prices, from the cost or the lowest type's value up to, but not at, the highest's."""
    count = grid_size("prices", prices, setting.horizon, factor, 1 / 3)
    if setting.prices is not None:
        return prices_from_cost(setting)
    rule, (low, high) = price_rule(setting), advertising.means[[0, -1]]
    floor, ceiling = interpolate_price(rule, 0.0, low, high), interpolate_price(rule, 1.0, low, high)
    return floor + (ceiling - floor) * np.arange(count) / count


@kernel
def _write_advertising(advertising: _Advertising, means: Floats, probs: Floats) -> int:
    for signal in range(len(advertising.means)):
        means[signal], probs[signal] = advertising.means[signal], advertising.probs[signal]
    return len(advertising.means)


class _PriceUCB1State(NamedTuple):
    advertising: _Advertising
    prices: Floats
    bandit: UCB1

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        arm = best_arm(self.bandit)
        return self.prices[arm], _write_advertising(self.advertising, means, probs), arm

    @kernel
    def learn(self, arm: int, outcome: Outcome) -> None:
        purchased = outcome.purchased
        update_arm(self.bandit, arm, purchased, 1)


class PriceUCB1(KernelAgent):
    """UCB1 on a grid of prices, with fixed advertising.

    The numeric defaults were tuned by examples/tune.py, and carry no guarantee.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        advertising: "none" discloses nothing about quality. "full" reveals it, a continuous prior in 64
            grades.
        prices: The size of the grid; by default 2.8 (T / ln T)^⅓.
        exploration: Scales the confidence radius √(2 ln T / n) after n pulls. The analysis needs 1.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("price-ucb1", "uniform", horizon=500, seed=0)
        >>> run.agent.act().probs.tolist()  # One signal: no disclosure.
        [1.0]

    References:
        Auer, Cesa-Bianchi and Fischer (2002). Finite-time analysis of the multiarmed bandit problem. Machine
        Learning 47.

        Kleinberg and Leighton (2003). The value of knowing a demand curve: Bounds on regret for online
        posted-price auctions. FOCS.
    """

    _bound, _price_factor = "hoeffding", _UCB1_FACTOR

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        advertising: str = "none",
        prices: int | None = None,
        exploration: float = 0.07,
    ) -> None:
        self._restart = partial(
            PriceUCB1.__init__, advertising=advertising, prices=prices, exploration=exploration
        )
        fixed = _fixed_advertising(setting, advertising)
        grid = _price_grid(setting, fixed, prices, self._price_factor)
        bandit = make_ucb1(grid - setting.cost, exploration, setting.horizon, self._bound)
        state = _PriceUCB1State(fixed, grid, bandit)
        super().__init__(setting, rng, state, most_means=fixed.means.size)

    def recommend(self) -> Offer:
        state = self._state
        return Offer(state.prices[state.bandit.recommended()], *state.advertising)


class PriceKLUCB(PriceUCB1):
    """KL-UCB on a grid of prices, with fixed advertising.

    Its Kullback-Leibler bounds are tighter than UCB1's where few visitors buy. The numeric defaults were
    tuned by examples/tune.py, and carry no guarantee.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        advertising: "none" discloses nothing about quality. "full" reveals it, a continuous prior in 64
            grades.
        prices: The size of the grid; by default 5.6 (T / ln T)^⅓.
        exploration: After n pulls, the bound allows a divergence of this squared times 4 ln T / n.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("price-kl-ucb", "five-grades", horizon=500, seed=0, advertising="full")
        >>> len(run.agent.act().means)  # One signal for each quality.
        5

    References:
        Garivier and Cappé (2011). The KL-UCB algorithm for bounded stochastic bandits and beyond. COLT.

        Kleinberg and Leighton (2003). The value of knowing a demand curve: Bounds on regret for online
        posted-price auctions. FOCS.
    """

    _bound, _price_factor = "kl", _KL_UCB_FACTOR

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        advertising: str = "none",
        prices: int | None = None,
        exploration: float = 0.1,
    ) -> None:
        super().__init__(setting, rng, advertising, prices, exploration)


class _PriceThompsonState(NamedTuple):
    advertising: _Advertising
    prices: Floats
    margins: Floats
    sales: Ints
    refusals: Ints
    hold: float
    cursor: Records  # The rounds played, the arm in play, and the round at which to draw again.
    stream: Ints

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        cursor = self.cursor[0]
        if cursor.rounds >= cursor.next_draw:
            arm = cursor.arm = _draw_best_arm(self)
            # Keep a draw for at most the arm's pulls so far, to limit the cost of overrating a poor arm.
            held = min(int(self.hold * cursor.rounds), self.sales[arm] + self.refusals[arm])
            cursor.next_draw = cursor.rounds + 1 + held
        cursor.rounds += 1
        return self.prices[cursor.arm], _write_advertising(self.advertising, means, probs), cursor.arm

    @kernel
    def learn(self, arm: int, outcome: Outcome) -> None:
        purchased = outcome.purchased
        self.sales[arm] += purchased
        self.refusals[arm] += not purchased


@kernel
def _draw_best_arm(state: _PriceThompsonState) -> int:
    best, most = 0, 0.0
    for arm in range(len(state.prices) - 1, -1, -1):
        if state.margins[arm] <= most:  # Neither this price nor a lower one can win.
            break
        revenue = state.margins[arm] * beta(state.stream, 1.0 + state.sales[arm], 1.0 + state.refusals[arm])
        if revenue > most:
            best, most = arm, revenue
    return best


class PriceThompson(KernelAgent):
    """Thompson sampling on a grid of prices, with fixed advertising.

    Each price's chance of a sale has its own uniform prior. The default grid was tuned by examples/tune.py,
    and `hold` was chosen by hand.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        advertising: "none" discloses nothing about quality. "full" reveals it, a continuous prior in 64
            grades.
        prices: The size of the grid; by default 2 (T / ln T)^⅓.
        hold: For speed, a draw in round t is kept for up to `hold` * t more rounds. With 0, the textbook
            algorithm, every round has its own draw.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("price-thompson", "uniform", horizon=500, seed=0, hold=0)
        >>> run.regret_percent < 30
        True

    References:
        Thompson (1933). On the likelihood that one unknown probability exceeds another in view of the
        evidence of two samples. Biometrika 25.
    """

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        advertising: str = "none",
        prices: int | None = None,
        hold: float = 0.002,
    ) -> None:
        self._restart = partial(PriceThompson.__init__, advertising=advertising, prices=prices, hold=hold)
        hold = as_share("hold", hold)
        fixed = _fixed_advertising(setting, advertising)
        grid = _price_grid(setting, fixed, prices, _THOMPSON_FACTOR)
        sales, refusals = np.zeros(grid.size, np.int64), np.zeros(grid.size, np.int64)
        cursor = np.zeros(1, _CURSOR)
        state = _PriceThompsonState(
            fixed, grid, grid - setting.cost, sales, refusals, hold, cursor, make_stream(rng)
        )
        super().__init__(setting, rng, state, most_means=fixed.means.size)

    def recommend(self) -> Offer:
        state = self._state
        arm = surest_arm(state.margins, state.sales, state.sales + state.refusals)
        return Offer(state.prices[arm], *state.advertising)

"""TS-update: Thompson sampling under an inventory constraint.

It draws each arm's chance of a sale, and solves a linear program: the mix of arms that earns most while
expected sales per round are at most stock / rounds left. With one product, at most two arms are mixed.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from persuasion_gym import Offer, Outcome, Setting
from persuasion_gym._base.arrays import Floats, Ints, Records
from persuasion_gym._base.jit import kernel, record_type
from persuasion_gym._base.streams import make_stream, uniform
from persuasion_gym._base.validation import as_share
from persuasion_gym._model.situation import UNLIMITED
from persuasion_gym._simulation.agents.compiled import Choice
from persuasion_gym._simulation.agents.kernel_agent import KernelAgent
from persuasion_gym._simulation.agents.playing_on import ALL_BUT_HORIZON

from ._arms.grid import Grid, make_grid, write_arm
from ._arms.recommend import surest_arm
from ._shared.draws import beta
from ._shared.episodes import rest_of_episode

# The default numbers of prices and cuts, as multiples of (T / ln T)^¼. Tuned by examples/tune.py.
_PRICE_FACTOR, _CUT_FACTOR = 1.4, 0.7

# Until round `next_draw`, it plays arm `fast` with probability `share`, and else `slow`, which sells less.
# `played` and `sold` count the outcomes since `left` and `stock` were observed.
_PROGRESS = record_type(
    round="i8",
    next_draw="i8",
    left="i8",
    stock="i8",
    played="i8",
    sold="i8",
    fast="i8",
    slow="i8",
    share="f8",
)


class _TSUpdateState(NamedTuple):
    grid: Grid
    margins: Floats  # Each arm's price, less the cost.
    counts: Floats  # Shape (arms, 2): refusals and sales.
    draws: Floats  # Each arm's sampled chance of a sale.
    shut_off: int  # Stands in for the paper's shut-off price: the highest price, with no disclosure.
    hold: float
    now: Records  # One entry.
    stream: Ints

    @kernel
    def observe(self, rounds_left: int, stock: int, context: int) -> None:
        now = self.now[0]
        now.left, now.stock, now.played, now.sold = rounds_left, stock, 0, 0

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        now = self.now[0]
        if now.round >= now.next_draw:
            for arm in range(len(self.draws)):
                self.draws[arm] = beta(self.stream, 1 + self.counts[arm, 1], 1 + self.counts[arm, 0])
            fast, slow, now.share = best_mix(self.margins, self.draws, now.stock / now.left)
            now.fast, now.slow = fast, slow if slow >= 0 else self.shut_off
            pulls = self.counts[fast, 0] + self.counts[fast, 1]
            now.next_draw = now.round + 1 + int(min(self.hold * min(now.round, now.left), pulls))
        now.round += 1
        return write_arm(self.grid, now.fast if uniform(self.stream) < now.share else now.slow, means, probs)

    @kernel
    def learn(self, arm: int, outcome: Outcome) -> None:
        self.counts[arm, int(outcome.purchased)] += 1
        self.now[0].played += 1
        self.now[0].sold += outcome.purchased


@kernel
def best_mix(margins: Floats, sales: Floats, target_rate: float) -> tuple[int, int, float]:
    """Solve the linear program. Return two arms and the first's share; the second is -1 for not selling.

    It follows the upper concave hull of revenue against sales, from its peak down to `target_rate`.
    """
    fast = 0
    for arm in range(len(margins)):
        fast = arm if margins[arm] * sales[arm] > margins[fast] * sales[fast] else fast
    while sales[fast] > target_rate:
        slow, least_loss = -1, margins[fast]
        for arm in range(len(margins)):
            if sales[arm] < sales[fast]:
                loss = (margins[fast] * sales[fast] - margins[arm] * sales[arm]) / (sales[fast] - sales[arm])
                slow, least_loss = (arm, loss) if loss < least_loss else (slow, least_loss)
        slower = sales[slow] if slow >= 0 else 0.0
        if slower <= target_rate:
            return fast, slow, (target_rate - slower) / (sales[fast] - slower)
        fast = slow
    return fast, fast, 1.0


class TSUpdate(KernelAgent):
    """Thompson sampling with limited stock (TS-update), on a grid of prices and pass/fail cuts.

    A cut is the share of products, the worst, that are labelled "fail"; a cut of 0 discloses nothing. The
    default grid was tuned by examples/tune.py, and `hold` was chosen by hand.

    No price stops all sales, so its shut-off price is its highest, with no disclosure.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        prices: The number of prices for each cut; by default 1.4 (T / ln T)^¼.
        cuts: The number of cuts; by default 0.7 (T / ln T)^¼. With 1 it never discloses anything.
        hold: For speed, a draw is kept for up to this share of the rounds so far or of those left, whichever
            is less. With 0, the published algorithm, every round has its own draw.

    Example:
        >>> import persuasion_gym as pg
        >>> shop = pg.Scenario("uniform", stock=50)
        >>> paced = pg.simulate("ts-update", shop, horizon=500, seed=0)
        >>> paced.reward > pg.simulate("grid-ucb", shop, horizon=500, seed=0).reward  # That ignores stock.
        True

    References:
        Ferreira, Simchi-Levi and Wang (2018). Online network revenue management using Thompson sampling.
        Operations Research 66(6).
    """

    _must_be_alike = tuple(field for field in ALL_BUT_HORIZON if field != "stock")
    _paces_stock = True

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        prices: int | None = None,
        cuts: int | None = None,
        hold: float = 0.002,
    ) -> None:
        self._restart = partial(TSUpdate.__init__, prices=prices, cuts=cuts, hold=hold)
        grid = make_grid(setting, prices, cuts, _PRICE_FACTOR, _CUT_FACTOR)
        now, arms = np.zeros(1, _PROGRESS), grid.prices.size
        shut_off = int(np.argmax(grid.prices * (grid.cuts == 0)))
        margins, hold = grid.prices - setting.cost, as_share("hold", hold)
        state = _TSUpdateState(
            grid, margins, np.zeros((arms, 2)), np.zeros(arms), shut_off, hold, now, make_stream(rng)
        )
        super().__init__(setting, rng, state, most_means=2)
        self.__start_episode()

    def recommend(self) -> Offer:
        state, now = self._state, self._state.now[0]
        left, stock = rest_of_episode(self.setting, now["left"] - now["played"], now["stock"] - now["sold"])
        arm = surest_arm(state.margins, state.counts[:, 1], state.counts.sum(axis=1), stock / left)
        return state.grid.offer(arm)

    def _play_on(self, setting: Setting) -> None:
        before = self.setting
        super()._play_on(setting)
        if before.stock is not None or setting.stock is not None:
            self.__start_episode()

    def __start_episode(self) -> None:
        """Reset the rounds and the stock left, and drop the mix of arms that was chosen for the old ones."""
        now, stock = self._state.now, self.setting.stock
        now["left"], now["stock"] = self.setting.horizon, UNLIMITED if stock is None else stock
        now["next_draw"], now["played"], now["sold"] = now["round"], 0, 0

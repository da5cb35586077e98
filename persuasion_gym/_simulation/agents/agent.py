"""The base class of learners."""

import itertools
from collections.abc import Callable, Mapping
from operator import itemgetter
from types import MappingProxyType
from typing import Any, ClassVar, NoReturn

import gymnasium
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._data.logged_counts import Counts, counts_for, shuffled_outcomes
from ..._data.sales_log import SalesLog
from ..._model.outcome import Outcome
from ..._model.scheme import Action
from ..._model.setting import Setting
from ..._model.situation import Situation, situation_in
from .compiled import overrides
from .playing_on import ALL_BUT_HORIZON, require_alike

AFTER_ROUND = "_raised_after_round"
_fields_in = itemgetter(*Outcome._fields)


class Agent:
    """A learner. Override `act` and `update`, or `run` if the learner owns its loop.

    A subclass's own parameters go after these two in the constructor, as keywords.

    Args:
        setting: What the seller knows.
        rng: A NumPy generator. A learner that draws only from it is reproducible from a seed.

    Example:
        >>> import persuasion_gym as pg
        >>> class FixedPrice(pg.Agent):
        ...     def act(self):
        ...         return pg.Offer(1.0, [self.setting.prior.mean()], [1.0])
        >>> round(pg.simulate(FixedPrice, "uniform", horizon=100).regret_percent, 1)
        11.1
    """

    env_id: ClassVar[str] = "PersuasionPricing-v0"
    """The environment that `simulate` gives to `run`."""

    env_kwargs: Mapping[str, Any] = MappingProxyType({})
    """Arguments for that environment, such as `dict(signals=2)`. The class or constructor may set them."""

    _must_be_alike: ClassVar[tuple[str, ...]] = ALL_BUT_HORIZON  # The fields of `Setting`, to play on.

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        self.setting = setting
        self.rng = rng

    def observe(self, situation: Situation) -> None:
        """Called before each offer in a `Scenario`, and never in a plain market."""

    def act(self) -> Action:
        """The `Offer` or `Scheme` for the next round, or for the next `setting.batch` of them."""
        raise NotImplementedError(f"{type(self).__name__} does not define act()")

    def update(self, outcome: Outcome) -> None:
        """Learn from a round. Under `simulate`, it is the one played with the last offer."""

    def recommend(self) -> Action:
        """The offer that the learner believes best, without exploring. Later play is unchanged.

        It is for the last situation observed, so call `observe` first for another context or stock. Once an
        episode is over, it is for the stock and the rounds of a new one. Every built-in learner but `random`
        has it, and yours may define it.

        Example:
            >>> import persuasion_gym as pg
            >>> market = pg.load_market("two-segments")
            >>> offer = pg.simulate("isotonic-ucb", market, horizon=5000).agent.recommend()
            >>> market.revenue(offer) > 0.97 * market.optimum().revenue
            True
        """
        raise NotImplementedError(
            f"{type(self).__name__} cannot recommend an offer, as it does not define recommend(). Every "
            "built-in learner that keeps estimates does, such as isotonic-ucb"
        )

    def run(self, env: gymnasium.Env[Any, Any]) -> None:
        """Play the whole of one episode.

        It must step until the episode ends, and no further. Under `simulate`, a `reset` neither replays the
        buyers nor changes them, and the environment hides demand: its spec has no market, a copy of it has no
        buyers, and `RecordRegret` refuses it.
        """
        _, info = env.reset()
        in_scenario = "rounds_left" in info
        batch = self.setting.batch if in_scenario else 1
        for played in itertools.count():
            if played % batch == 0:
                if in_scenario:
                    self.observe(situation_in(info, self.setting))
                offer = self.act()
            _, _, terminated, truncated, info = env.step(offer)
            outcome = tuple.__new__(Outcome, _fields_in(info))  # Half the time of the constructor.
            outcome.signal = info.get("signal")
            after_round(self.update, outcome)
            if terminated or truncated:
                return

    def warm_start(self, log: SalesLog) -> None:
        """Learn from a sales log, before the first `act` or between rounds.

        A learner of your own gets each visitor through `update`, in an order shuffled by `rng`, and after
        `observe` if there are contexts. The outcome's `quality` is the quality shown. Its price may be above
        `max_price`, or off the list of prices.

        A `BatchAgent` gets the log as one batch, or with contexts as one for each visitor. At most 10^7
        visitors are replayed. A learner that defines neither `update` nor `learn`, or that overrides `run`,
        cannot learn from a log. `shown` must lie in the prior's range.

        Args:
            log: What `read_sales` returns. Without `shown`, buyers are taken to have expected the prior's
                mean. If its contexts are all labelled with numbers that the setting has, counting from 0,
                they are those. Otherwise they are the setting's in the order of `log.contexts`. If they
                are only some of them and 1 is the lowest, write them as #1, #2, so that they are not
                taken to count from 1.

        Raises:
            ValueError: If the log does not fit the setting, or this learner cannot learn from a log.

        Example:
            >>> import persuasion_gym as pg
            >>> sales = {"price": [0.6, 0.9, 1.2], "visitors": [500, 500, 500], "sold": [450, 50, 0]}
            >>> log = pg.read_sales(sales, purchased="sold", visitors="visitors")
            >>> agent = pg.make_agent("monotone-gp", pg.load_market("uniform").setting(1000), rng=0)
            >>> agent.warm_start(log)
            >>> agent.act().price < 0.9
            True
        """
        self._learn_from_counts(*counts_for(self.setting, log))

    def _learn_from_counts(
        self, context: Ints, price: Floats, mean: Floats, visitors: Ints, sales: Ints
    ) -> None:
        """Learn from the arrays of a checked log, as `Counts` describes them, or call `refuse_log`."""
        if overrides(self, Agent, "run"):
            refuse_log(self, "it owns its loop through run")
        if not overrides(self, Agent, "update"):
            refuse_log(self, "it does not define update")
        replay(self, Counts(context, price, mean, visitors, sales))

    def _play_on(self, setting: Setting) -> None:
        """Prepare for an episode in `setting`, or raise a `ValueError` and stay unchanged.

        `simulate` calls it for any learner that it is given ready made, even one that has not yet played.
        """
        require_alike(type(self).__name__, self.setting, setting, self._must_be_alike)
        self.setting = setting


def refuse_log(learner: object, reason: str) -> NoReturn:
    raise ValueError(
        f"{type(learner).__name__} cannot learn from a log, as {reason}. isotonic-ucb, segment-thompson, "
        "monotone-gp and window-ucb can, and so can an Agent that defines update"
    )


def replay(agent: Agent, counts: Counts) -> None:
    setting = agent.setting
    for context, outcome in shuffled_outcomes(counts, agent.rng):
        if setting.contexts:
            features = setting.features[context] if setting.features else None
            agent.observe(Situation(setting.horizon, setting.stock, context, features))
        agent.update(outcome)


def after_round(learn: Callable[[Outcome], None], outcome: Outcome) -> None:
    """Call `learn`, and mark any error as belonging to the round just played and not to the next."""
    try:
        learn(outcome)
    except BaseException as error:
        vars(error)[AFTER_ROUND] = True
        raise

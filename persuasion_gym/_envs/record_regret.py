"""Regret, measured from outside the learner."""

import copy
import uuid
import warnings
from collections.abc import Sequence
from typing import Any, Self

import gymnasium
import numpy as np

from .._base.arrays import Floats, Ints
from .._simulation.regret import Totals
from .base import MarketEnv
from .vector import MarketVectorEnv


class _RewardCheck:
    """Counts the rewards that reach a wrapper, to tell whether one below it changes who buys."""

    def __init__(self, paid_before: Ints) -> None:
        self._paid_before, self._steps, self._has_warned = paid_before, 0, False
        self._rewarded: Any = 0
        self._rewarded_unsold = False

    def count(self, reward: Any, is_unsold: bool = False) -> None:
        self._steps += 1
        self._rewarded = self._rewarded + (reward != 0)
        self._rewarded_unsold |= is_unsold and reward != 0

    def check(self, paid: Ints, totals: Totals) -> None:
        if self._has_warned or np.any(
            totals.rounds > self._steps
        ):  # A step of many rounds sums their rewards.
            return
        if self._rewarded_unsold or np.any(paid - self._paid_before != self._rewarded):
            self._has_warned = True
            warnings.warn(
                "the rewards disagree with the market's own sales, so a wrapper below this one changes who "
                "buys, or rewards rounds without a sale. This regret is that of the unwrapped market. To "
                "write your own buyers, use CustomMarket. A wrapper that only shapes rewards goes above",
                RuntimeWarning,
                stacklevel=4,
            )


class RecordRegret(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Adds up the gap in expected revenue between the optimum and each offer played.

    The totals run on across resets, since RL libraries reset inside an episode's last step. Nothing is
    added to `info`. The environment itself reports each round that it plays, so other wrappers may go
    above or below. If one below changes who buys, reading the regret gives a `RuntimeWarning`, since it is
    still that of the unwrapped market.

    Args:
        env: One of our environments, from `gymnasium.make`.

    Example:
        >>> import persuasion_gym as pg
        >>> import gymnasium
        >>> env = pg.RecordRegret(gymnasium.make("PersuasionPricing-v0", market="uniform"))
        >>> _ = env.reset(seed=0)
        >>> _ = env.step(pg.Offer(1.0, [0.5], [1.0]))
        >>> round(env.regret, 4)
        0.0625
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        if isinstance(env, gymnasium.vector.VectorEnv):
            raise ValueError("RecordRegret wraps a single environment; for a vector, use RecordVectorRegret")
        super().__init__(env)
        if not isinstance(env.unwrapped, MarketEnv):
            raise ValueError(
                f"RecordRegret wraps a single persuasion-gym environment from gymnasium.make, not {env}. "
                "Under simulate regret is hidden from the learner, and is in the Run"
            )
        self._core, self._name = env.unwrapped, uuid.uuid4().hex
        self._core._track_regret(self._name)
        self._rewards = _RewardCheck(self._core._paid_rounds())

    def step(self, action: Any) -> Any:
        result = _, reward, _, _, info = self.env.step(action)
        self._rewards.count(reward, not info.get("purchased", True))
        return result

    def __copy__(self) -> Self:
        """A deep copy, which plays on apart from the original."""
        return copy.deepcopy(self)

    def _totals(self) -> Totals:
        totals = self._core._regret_totals(self._name)
        self._rewards.check(self._core._paid_rounds(), totals)
        return totals

    @property
    def regret(self) -> float:
        """The total so far."""
        return self._totals().regret.item()

    @property
    def rounds(self) -> int:
        """The number of rounds that it covers."""
        return self._totals().rounds.item()

    @property
    def regret_percent(self) -> float:
        """Regret as a percentage of what the best seller earns in those rounds; 0 before the first."""
        return self._totals().percent.item()


class RecordVectorRegret(gymnasium.vector.VectorWrapper):
    """`RecordRegret` for a vector environment. Each property has an entry for each environment.

    Args:
        envs: Whatever `gymnasium.make_vec` gives for one of our ids, in any autoreset mode.

    Example:
        >>> import persuasion_gym as pg
        >>> import gymnasium
        >>> envs = pg.RecordVectorRegret(gymnasium.make_vec("PersuasionPricingDiscrete-v0", num_envs=3))
        >>> _ = envs.reset(seed=0)
        >>> _ = envs.step([0, 0, 0])
        >>> envs.rounds.tolist()
        [1, 1, 1]
    """

    def __init__(self, envs: gymnasium.vector.VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, gymnasium.vector.VectorEnv):
            raise ValueError(f"RecordVectorRegret wraps an environment from gymnasium.make_vec, not {envs}")
        super().__init__(envs)
        self._core: Any = envs.unwrapped
        self._final: Totals | None = None
        self._name = uuid.uuid4().hex
        if isinstance(self._core, MarketVectorEnv):
            self._core._track_regret(self._name)
        # A call that fails would close an asynchronous environment, so ask first.
        elif hasattr(self._core, "call") and all(self._core.call("has_wrapper_attr", "_track_regret")):
            self._core.call("_track_regret", self._name)
        else:
            raise ValueError(f"RecordVectorRegret wraps persuasion-gym environments, not {envs}")
        is_bare = isinstance(envs, MarketVectorEnv)
        self._rewards = None if is_bare else _RewardCheck(np.concatenate(self._ask("_paid_rounds")))

    def step(self, actions: Any) -> Any:
        result = self.env.step(actions)
        if self._rewards:
            self._rewards.count(np.asarray(result[1]))
        return result

    def __copy__(self) -> Self:
        """A deep copy, which plays on apart from the original."""
        return copy.deepcopy(self)

    def _totals(self) -> Totals:
        if self._final is not None:
            return self._final
        totals = Totals(*map(np.concatenate, zip(*self._ask("_regret_totals", self._name), strict=True)))
        if self._rewards:
            self._rewards.check(np.concatenate(self._ask("_paid_rounds")), totals)
        return totals

    def _ask(self, method: str, *arguments: Any) -> Sequence[Any]:
        """The answer of the native environment, or that of each single one."""
        if isinstance(self._core, MarketVectorEnv):
            return [getattr(self._core, method)(*arguments)]
        return self._core.call(method, *arguments)

    @property
    def regret(self) -> Floats:
        """The totals so far."""
        return self._totals().regret

    @property
    def rounds(self) -> Ints:
        """The number of rounds that each covers."""
        return self._totals().rounds

    @property
    def regret_percent(self) -> Floats:
        """Regret as a percentage of what the best seller earns in those rounds; 0 before the first."""
        return self._totals().percent

    def close(self, **kwargs: Any) -> None:
        if not self._core.closed:  # Read the totals before the subprocesses that hold them end.
            self._final = self._totals()
        super().close(**kwargs)

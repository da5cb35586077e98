"""The environment that `simulate` hands to a learner."""

from dataclasses import replace
from operator import itemgetter
from typing import Any, SupportsFloat

import gymnasium
import numpy as np

from .._base.arrays import Records
from .._base.validation import refuse_options
from .._model.situation import Situation

_outcome_in = itemgetter("price", "quality", "posterior_mean", "purchased", "signal")


class SteppedEpisode(gymnasium.Env[Any, Any]):
    """One seeded episode. A learner's resets neither change the buyers nor replay them.

    It is not a `Wrapper`, which would expose the inner environment. A learner could copy and sample that,
    ask for its regret, or read the market from its spec.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], seed: int, history: Records) -> None:
        self._observation, self._first_info = env.reset(seed=seed)
        self._situation = {name: each for name, each in self._first_info.items() if name in Situation._fields}
        self._env: gymnasium.Env[Any, Any] | None = env
        self.setting = env.get_wrapper_attr("setting")
        self.action_space, self.observation_space = env.action_space, env.observation_space
        self.metadata, self.render_mode = env.metadata, env.render_mode
        self.np_random = np.random.default_rng([seed, 1])
        self.spec = env.spec and replace(env.spec, kwargs=env.spec.kwargs | {"market": None})
        self.rounds, self.reward, self.over, self._history = 0, 0.0, False, history

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        refuse_options(options)
        return self._observation.copy(), self._first_info | self._situation

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if self.over:
            raise gymnasium.error.ResetNeeded(
                f"the run ended after {self.rounds:,} rounds, and this step would pass its horizon. Stop "
                "when a step is truncated or terminated. Stable-Baselines3's learn() finishes its rollout, "
                'unless a callback stops it: learn(horizon, callback=lambda seen, _: not seen["dones"][0])'
            )
        result = self._inner().step(action)
        self._observation, self.over = result[0], result[2] or result[3]
        if self.rounds < len(self._history):
            before = self._situation.get("context", 0), self._situation.get("stock", 0)
            self._history[self.rounds] = *before, *_outcome_in(result[4]), result[1]
        if self._situation:
            self._situation = {name: result[4][name] for name in self._situation}
        self.rounds += 1
        self.reward += float(result[1])
        return result

    def render(self) -> Any:
        return self._inner().render()

    def __getattr__(self, name: str) -> Any:
        """What an environment adds to Gymnasium's interface, such as `decode` and `encode`."""
        if name.startswith("_") or self._env is None:
            raise AttributeError(name)
        return getattr(self._env.unwrapped, name)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_env": None, "_history": ()}

    def _inner(self) -> gymnasium.Env[Any, Any]:
        if self._env is None:
            raise ValueError(
                "a copy of the environment of a run has no buyers, as they would give demand away"
            )
        return self._env

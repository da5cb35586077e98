"""Train a Stable-Baselines3 algorithm for exactly one episode, leaving global state unchanged."""

import copy
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
import torch
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import HumanOutputFormat, Logger
from stable_baselines3.common.noise import ActionNoise
from stable_baselines3.common.vec_env import DummyVecEnv

from persuasion_gym import Setting

from .offers import OUTCOME_COLUMNS

ALGORITHMS = {algorithm.__name__: algorithm for algorithm in (PPO, A2C, SAC, TD3, DQN)}
# TD3's action noise has this deviation times (share of rounds left)^power. Both chosen by hand.
_FIRST_NOISE, _NOISE_POWER = 0.3, 3
# The weight of a sale below cost, which no best offer makes. At 1, early losses more often drive a policy to
# the top price, where nothing sells and it learns no more. Chosen by hand.
_LOSS_WEIGHT = 0.1
_TORCH_CACHE = "TORCHINDUCTOR_CACHE_DIR"


class TrainingWrapper(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Scales rewards by the top margin, and makes one step of all the rounds for which an offer stands.

    In a plain market the observation is constant, since the last round says nothing of the next. In a
    scenario it is followed by the outcomes of earlier rounds, so that it has `history` of them in all. If the
    environment was made without the agent's `env_kwargs`, only the first `signals` are left to choose.
    """

    def __init__(
        self, env: gymnasium.Env[Any, Any], setting: Setting, signals: int | None, history: int
    ) -> None:
        super().__init__(env)
        self._setting, self._padding = setting, np.ones(0, np.float32)
        self._top_margin = setting.max_price - setting.cost or setting.max_price
        (width,) = env.observation_space.shape or ()
        self.has_state = width != OUTCOME_COLUMNS
        self._outcomes = np.zeros(history * OUTCOME_COLUMNS, np.float32)  # The newest first.
        width = width + (history - 1) * OUTCOME_COLUMNS if self.has_state else 1
        self.observation_space = gymnasium.spaces.Box(0, 1, (width,), np.float32)
        self.last_seen: Any = None  # The observation, and the context, of the last action.
        self.last_context: int | None = None
        self.action_space = copy.deepcopy(env.action_space)
        if signals is not None and isinstance(env.action_space, gymnasium.spaces.Box):
            (size,) = env.action_space.shape
            free = min(2 * signals - 1, size)
            self.action_space = gymnasium.spaces.Box(-1, 1, (free,), np.float32)
            self._padding = np.ones(size - free, np.float32)  # Gives the next signal all remaining mass.

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._outcomes[:] = 0
        self._next = self._observation(observation), info.get("context")
        return self._next[0], info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        action, earned = np.concatenate([action, self._padding]) if self._padding.size else action, 0.0
        self.last_seen, self.last_context = self._next
        for _ in range(self._setting.batch):
            observation, reward, terminated, truncated, info = self.env.step(action)
            self._outcomes = np.concatenate(
                [observation[:OUTCOME_COLUMNS], self._outcomes[:-OUTCOME_COLUMNS]]
            )
            earned += float(reward) * (_LOSS_WEIGHT if float(reward) < 0 else 1)
            if terminated or truncated:
                break
        share = earned / self._top_margin / self._setting.batch
        self._next = self._observation(observation), info.get("context")
        return self._next[0], share, terminated, truncated, {}

    def _observation(self, observation: Any) -> Any:
        if not self.has_state:
            return np.ones(1, np.float32)
        return np.concatenate([observation, self._outcomes[OUTCOME_COLUMNS:]])


class _DecayingNoise(ActionNoise):
    """Gaussian noise whose deviation falls to 0 at the horizon, quickly at first."""

    def __init__(self, shape: Any, horizon: int, seed: int) -> None:
        self._shape, self._horizon, self._rounds_left = shape, horizon, horizon
        self._rng = np.random.default_rng([seed, 1])

    def __call__(self) -> Any:
        self._rounds_left -= 1
        return self._rng.normal(
            0, _FIRST_NOISE * (self._rounds_left / self._horizon) ** _NOISE_POWER, self._shape
        )


class _StopAtTheEnd(BaseCallback):
    """Stops training when the episode ends. Otherwise `learn` would finish its rollout past the horizon."""

    def _on_step(self) -> bool:
        return not self.locals["dones"][0]


def load(algorithm: Any, path: Any) -> Any:
    with _seeded_globals(0):
        _load_optimisers()
        return algorithm.load(path, device="cpu")


def train(
    algorithm: Any, params: dict[str, Any], env: TrainingWrapper, horizon: int, seed: int, start: Any
) -> Any:
    """A new model, trained from the weights of the `start` model if there is one."""
    if algorithm is TD3:  # It has no exploration of its own.
        params = {"action_noise": _DecayingNoise(env.action_space.shape, horizon, seed)} | params
    with _seeded_globals(seed):
        _load_optimisers()
        env.action_space.seed(seed)
        try:
            # Given a bare environment, it would add a monitor that keeps every reward.
            model = algorithm("MlpPolicy", DummyVecEnv([lambda: env]), **params)
        except (AssertionError, TypeError, ValueError) as error:
            raise ValueError(
                f"Stable-Baselines3's {algorithm.__name__} refused its parameters: {error}"
            ) from error
        if start is not None:
            try:
                model.set_parameters(copy.deepcopy(start.get_parameters()))
            except (RuntimeError, ValueError) as error:
                raise ValueError(
                    f"model was trained with other actions, observations or layers: {error}"
                ) from None
        if model.tensorboard_log is None:  # The default logger leaves a temporary folder behind.
            model.set_logger(Logger(None, [HumanOutputFormat(sys.stdout)] if model.verbose else []))
        model.learn(horizon, callback=_StopAtTheEnd())
    return model


@cache
def _load_optimisers() -> None:
    """Make PyTorch's first optimiser here: it imports the compiler, which leaves a temporary folder."""
    if _TORCH_CACHE not in os.environ:
        with tempfile.TemporaryDirectory() as folder:
            os.environ[_TORCH_CACHE] = folder
            try:
                torch.optim.Adam([torch.zeros(1)])
            finally:
                del os.environ[_TORCH_CACHE]


@contextmanager
def _seeded_globals(seed: int) -> Iterator[None]:
    """Seed the global generators, which Stable-Baselines3 draws from, and use one thread; then undo both."""
    numpy_state, threads = np.random.get_state(), torch.get_num_threads()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]):
            np.random.seed(seed)  # noqa: NPY002
            torch.default_generator.manual_seed(seed)
            torch.set_num_threads(1)
            yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        torch.set_num_threads(threads)

"""Stable-Baselines3's learners, trained online on the very episode that they are judged on.

Nothing here imports PyTorch until an agent is made. The defaults are tuned at 10⁴ rounds.
"""

import copy
import inspect
import os
from collections.abc import Callable
from types import ModuleType
from typing import Any, ClassVar

import gymnasium
import numpy as np

from persuasion_gym import Agent, Setting
from persuasion_gym._for_agents import as_choice, as_positive, as_whole, default_signals

_SET_BY_ADAPTER = ("policy", "env", "seed", "_init_setup_model")
_COUNTS = ("n_steps", "batch_size", "n_epochs", "buffer_size")
_MOST_COUNT = 10**7
_BUFFER_SIZE = 100_000
_HIDDEN_LAYERS = [32, 32]  # In a scenario, where there is a state to respond to.


def _backend() -> ModuleType:
    try:
        from ._rl import online_training
    except ImportError as error:
        raise ImportError(
            'the RL agents need Stable-Baselines3: run `pip install ".[rl]"` in a clone of persuasion-gym '
            f"({error})"
        ) from error
    return online_training


def _falling(start: float) -> Callable[[float], float]:
    """A learning rate that falls in a line to 0 at the horizon, so that play settles."""
    return lambda remaining: start * remaining


def _plain(value: Any) -> Any:
    """Python's numbers for NumPy's, which a tuner gives and Stable-Baselines3 refuses."""
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if type(value) is dict:
        return {key: _plain(item) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value


class _StableBaselinesAgent(Agent):
    """The adapter. Keywords go to the algorithm's constructor, where they replace `_defaults`.

    After a run, `model` is Stable-Baselines3's trained model. The parameter `model` takes such a model, or
    the path that its `save` wrote, to start from its weights.
    """

    _algorithm: ClassVar[str]
    _signals: int | None = None

    def __init__(self, setting: Setting, rng: np.random.Generator, model: Any = None, **params: Any) -> None:
        super().__init__(setting, rng)
        self._class = _backend().ALGORITHMS[self._algorithm]
        self.model = _backend().load(self._class, model) if isinstance(model, str | os.PathLike) else model
        if not isinstance(self.model, self._class | None):
            raise ValueError(f"model must be a {self._algorithm} model or its file, not {model!r}")
        known = [name for name in inspect.signature(self._class).parameters if name not in _SET_BY_ADAPTER]
        own = list(inspect.signature(type(self)).parameters)[2:-1]
        for name, value in params.items():
            as_choice(f"{self._algorithm} parameter", name, [*own, "model", *known])
            params[name] = _plain(value)
            if name in _COUNTS:
                params[name] = as_whole(name, value, most=_MOST_COUNT)
            elif name == "learning_rate" and not callable(value):
                params[name] = as_positive(name, value)
        # Only by using up stock does today's offer bear on tomorrow, and then until the episode ends.
        gamma = 0.0 if setting.stock is None else 1 - setting.batch / max(setting.horizon, setting.batch)
        self._given = params
        self._params: dict[str, Any] = {"gamma": gamma, "device": "cpu"} | self._defaults() | params
        if self._params.get("n_steps") == 1:
            if params.get("normalize_advantage"):
                raise ValueError(
                    "normalize_advantage needs an n_steps of 2 or more: one advantage has no spread"
                )
            self._params["normalize_advantage"] = False

    def _defaults(self) -> dict[str, Any]:
        raise NotImplementedError

    def run(self, env: gymnasium.Env[Any, Any]) -> None:
        backend, params = _backend(), copy.copy(self._params)
        adapted = backend.ForLearning(env, self.setting, self._signals)
        if adapted.sees_state and "policy_kwargs" not in self._given:
            params["policy_kwargs"] = params["policy_kwargs"] | {"net_arch": _HIDDEN_LAYERS}
        steps, seed = -(-self.setting.horizon // self.setting.batch), int(self.rng.integers(2**32))
        self.model = backend.train(self._class, params, adapted, steps, seed, self.model)


class _BoxAgent(_StableBaselinesAgent):
    env_id = "PersuasionPricingBox-v0"

    def __init__(self, setting: Setting, rng: np.random.Generator, signals: int = 2, **params: Any) -> None:
        self._signals = min(as_whole("signals", signals), default_signals(setting))
        self.env_kwargs = {"signals": self._signals}
        super().__init__(setting, rng, **params)

    def _off_policy_defaults(self) -> dict[str, Any]:
        """Few updates on large batches, since an update costs many times what a step does."""
        return {
            "buffer_size": min(self.setting.horizon, _BUFFER_SIZE),
            "learning_starts": min(self.setting.horizon // 10, 300),
            "batch_size": 256,
            "train_freq": 8,
            "policy_kwargs": {"net_arch": {"pi": [], "qf": [64, 64]}, "n_critics": 1},
        }


class PPO(_BoxAgent):
    """Proximal policy optimisation, on offers with at most `signals` signals.

    Other keywords go to `stable_baselines3.PPO`.
    """

    _algorithm = "PPO"

    def _defaults(self) -> dict[str, Any]:
        return {
            "learning_rate": _falling(0.05),
            "n_steps": 64,
            "batch_size": 64,
            "n_epochs": 4,
            "policy_kwargs": {"net_arch": [], "log_std_init": -1.0},
        }


class A2C(_BoxAgent):
    """Advantage actor-critic, on offers with at most `signals` signals.

    Other keywords go to `stable_baselines3.A2C`.
    """

    _algorithm = "A2C"

    def _defaults(self) -> dict[str, Any]:
        return {
            "learning_rate": _falling(0.02),
            "n_steps": 32,
            "normalize_advantage": True,
            "policy_kwargs": {"net_arch": [], "log_std_init": -1.0},
        }


class SAC(_BoxAgent):
    """Soft actor-critic, on offers with at most `signals` signals.

    Other keywords go to `stable_baselines3.SAC`.
    """

    _algorithm = "SAC"

    def _defaults(self) -> dict[str, Any]:
        # So low a target keeps the weight of entropy falling, and exploration with it.
        entropy = {"ent_coef": "auto_0.003", "target_entropy": -10.0}
        return self._off_policy_defaults() | entropy | {"learning_rate": _falling(0.01)}


class TD3(_BoxAgent):
    """Twin delayed DDPG, on offers with at most `signals` signals.

    Other keywords go to `stable_baselines3.TD3`.
    """

    _algorithm = "TD3"

    def _defaults(self) -> dict[str, Any]:
        return self._off_policy_defaults() | {"learning_rate": _falling(0.006), "policy_delay": 1}


class DQN(_StableBaselinesAgent):
    """Deep Q-learning, on the discrete environment's menu. Keywords go to `stable_baselines3.DQN`."""

    env_id = "PersuasionPricingDiscrete-v0"
    _algorithm = "DQN"

    def _defaults(self) -> dict[str, Any]:
        return {
            "learning_rate": _falling(0.02),
            "buffer_size": min(self.setting.horizon, _BUFFER_SIZE),
            "batch_size": 256,
            "train_freq": 8,
            "exploration_fraction": 0.03,
            "exploration_final_eps": 0.0,
            "policy_kwargs": {"net_arch": []},
        }

"""Stable-Baselines3's learners, trained online on the episode in which their regret is measured.

Nothing here imports PyTorch until an agent is made.
"""

import copy
import inspect
import io
import operator
import os
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, ClassVar, NamedTuple, Self

import gymnasium
import numpy as np

from persuasion_gym import Agent, Offer, Setting, Situation
from persuasion_gym._base.validation import as_choice, as_positive, as_whole
from persuasion_gym._model.memory import has_effect
from persuasion_gym._model.setting import default_signals
from persuasion_gym._model.situation import checked_situation
from persuasion_gym._simulation.agents.playing_on import demand_changes, warn_of_restart

from ._rl.offers import OUTCOME_COLUMNS, box_offer, menu_offer, observation_in

_MODELS = ("model", "_given_model")
_SET_BY_ADAPTER = ("policy", "env", "seed", "_init_setup_model")
_COUNTS = ("n_steps", "batch_size", "n_epochs", "buffer_size")
_MOST_COUNT = 10**7  # A limit on those, for memory.
_MOST_HISTORY = 1000


class _Tuned(NamedTuple):
    """By examples/tune.py, at 10⁴ rounds."""

    first_learning_rates: dict[str, float]
    ppo_rollout: int = 64
    a2c_rollout: int = 32
    dqn_exploration_fraction: float = 0.03


class _ForMemory(NamedTuple):
    """Where buyers remember. Tuned for PPO by docs/reproduce_memory.py; the others take its discount."""

    gamma: float = 0.8
    first_learning_rate: float = 0.005
    actions: str = "discrete"


class _Chosen(NamedTuple):
    """By hand, like every other default in this file."""

    buffer_size: int = 100_000
    warm_up_rounds: int = 300  # Of random actions, for SAC and TD3; at most a tenth of the horizon.
    hidden_layers: tuple[int, ...] = (32, 32)  # Used only in a scenario, where the observation varies.


_TUNED = _Tuned({"PPO": 0.05, "A2C": 0.02, "SAC": 0.01, "TD3": 0.006, "DQN": 0.02})
_FOR_MEMORY, _CHOSEN = _ForMemory(), _Chosen()


def _backend() -> ModuleType:
    try:
        from ._rl import online_training
    except ImportError as error:
        raise ImportError(
            'the RL agents need Stable-Baselines3: run `pip install ".[rl]"` in a clone of persuasion-gym '
            f"({error})"
        ) from error
    return online_training


def _linear_decay(start: float) -> Callable[[float], float]:
    """A learning rate that decays linearly from `start` to 0 at the horizon."""
    return partial(operator.mul, start)


def _to_builtin(value: Any) -> Any:
    """Convert NumPy scalars, which tuning libraries pass and Stable-Baselines3 refuses, to Python's."""
    if type(value) in (list, tuple):
        return type(value)(map(_to_builtin, value))
    if type(value) is dict:
        return {key: _to_builtin(item) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value


class _StableBaselinesAgent(Agent):
    """The adapter. Keywords go to the algorithm's constructor, where they replace `_defaults`.

    After a run, `model` is Stable-Baselines3's trained model. The parameter `model` takes such a model, or
    the path that its `save` wrote, to start from its weights.
    """

    _algorithm: ClassVar[str]
    _signals: int | None = None

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        model: Any = None,
        history: int = 1,
        **params: Any,
    ) -> None:
        super().__init__(setting, rng)
        self._history = as_whole("history", history, most=_MOST_HISTORY)
        self._class = _backend().ALGORITHMS[self._algorithm]
        self.model = _backend().load(self._class, model) if isinstance(model, str | os.PathLike) else model
        if not isinstance(self.model, self._class | None):
            raise ValueError(f"model must be a {self._algorithm} model or its file, not {model!r}")
        known = [name for name in inspect.signature(self._class).parameters if name not in _SET_BY_ADAPTER]
        own = list(inspect.signature(type(self)).parameters)[2:-1]
        for name, value in params.items():
            as_choice(f"{self._algorithm} parameter", name, [*own, "model", "history", *known])
            params[name] = _to_builtin(value)
            if name in _COUNTS:
                params[name] = as_whole(name, value, most=_MOST_COUNT)
            elif name == "learning_rate" and not callable(value):
                params[name] = as_positive(name, value)
        self._given, self._given_model, self._has_played = params, self.model, False
        self._last_seen: Any = None
        self._situation: Situation | None = None  # Observed since that.
        self._set_params()

    def _set_params(self) -> None:
        """Fill in the defaults, some of which depend on the horizon."""
        setting, params = self.setting, self._given
        # An offer affects later rounds only through memory or stock. With stock, discount over the episode.
        gamma = _FOR_MEMORY.gamma if has_effect(setting.memory) else 0.0
        if setting.stock is not None:
            gamma = 1 - setting.batch / max(setting.horizon, setting.batch)
        rate = _linear_decay(_TUNED.first_learning_rates[self._algorithm])
        common = {"gamma": gamma, "device": "cpu", "learning_rate": rate}
        self._params: dict[str, Any] = common | self._defaults() | params
        if self._params.get("n_steps") == 1:
            if params.get("normalize_advantage"):
                raise ValueError(
                    "normalize_advantage needs an n_steps of 2 or more: one advantage has no spread"
                )
            self._params["normalize_advantage"] = False

    def _play_on(self, setting: Setting) -> None:
        super()._play_on(setting)
        self._set_params()
        if self._has_played and (setting.stock is not None or demand_changes(setting)):
            warn_of_restart(
                self,
                "with stock or changing demand, its weights can do worse than new ones. To keep them, make "
                "an agent with model=run.agent.model",
            )
            self.model, self._has_played = self._given_model, False

    def __getstate__(self) -> dict[str, Any]:
        """Models go in Stable-Baselines3's own format, without their environments and buffers."""
        state = dict(vars(self))
        for name in _MODELS:
            if state[name] is not None:
                state[name].save(file := io.BytesIO())
                state[name] = file.getvalue()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in _MODELS:
            if state[name] is not None:
                setattr(self, name, _backend().load(self._class, io.BytesIO(state[name])))

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def _defaults(self) -> dict[str, Any]:
        raise NotImplementedError

    def _replay_defaults(self) -> dict[str, Any]:
        """Few updates on large minibatches, since an update costs many times what a step does."""
        return {
            "buffer_size": min(self.setting.horizon, _CHOSEN.buffer_size),
            "batch_size": 256,
            "train_freq": 8,
        }

    def run(self, env: gymnasium.Env[Any, Any]) -> None:
        backend, params = _backend(), copy.copy(self._params)
        adapted = backend.TrainingWrapper(env, self.setting, self._signals, self._history)
        if adapted.has_state and "policy_kwargs" not in self._given:
            params["policy_kwargs"] = params["policy_kwargs"] | {"net_arch": list(_CHOSEN.hidden_layers)}
        steps, seed = -(-self.setting.horizon // self.setting.batch), int(self.rng.integers(2**32))
        self.model = backend.train(self._class, params, adapted, steps, seed, self.model)
        self._has_played, self._last_seen, self._situation = True, adapted.last_seen, None
        if self.setting.stock is not None:
            self._situation = Situation(self.setting.horizon, self.setting.stock, adapted.last_context)

    def observe(self, situation: Situation) -> None:
        """Only `recommend` goes by it, since a run reads the environment's observations."""
        self._situation = Situation(*checked_situation(self.setting, situation))

    def recommend(self) -> Offer:
        """The offer of the deterministic policy."""
        if self.model is None:
            return self._offer_for(None)
        seen, situation = self._last_seen, self._situation
        if seen is None:  # The model was given, and has not played here.
            seen = np.zeros(self.model.observation_space.shape, np.float32)
            situation = situation or Situation(self.setting.horizon, self.setting.stock)
        if seen.size < OUTCOME_COLUMNS:  # A plain market's constant.
            seen = np.ones_like(seen)
        elif situation:
            seen = observation_in(self.setting, situation, seen)
        return self._offer_for(self.model.predict(seen, deterministic=True)[0])

    def _offer_for(self, action: Any) -> Offer:
        if self._signals is None:
            return menu_offer(self.setting, self.env_kwargs, action)
        return box_offer(self.setting, self._signals, action)


class _BoxAgent(_StableBaselinesAgent):
    env_id = "PersuasionPricingBox-v0"

    def __init__(self, setting: Setting, rng: np.random.Generator, signals: int = 2, **params: Any) -> None:
        self._signals = min(as_whole("signals", signals), default_signals(setting))
        self.env_kwargs = {"signals": self._signals}
        super().__init__(setting, rng, **params)

    def _off_policy_defaults(self) -> dict[str, Any]:
        return self._replay_defaults() | {
            "learning_starts": min(self.setting.horizon // 10, _CHOSEN.warm_up_rounds),
            "policy_kwargs": {"net_arch": {"pi": [], "qf": [64, 64]}, "n_critics": 1},
        }


class PPO(_BoxAgent):
    """Proximal policy optimisation (PPO), from Stable-Baselines3.

    It trains online on the Box environment, and needs the `rl` extra. After a run, the attribute `model` is
    the trained model.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        signals: The most signals in an offer.
        actions: "box", or "discrete" to train on the Discrete environment. By default "box", unless buyers
            have memory.
        model: A trained PPO model, or the path of its file, whose weights to start from.
        history: In a scenario, it observes the price, signal and outcome of each of so many last rounds.
        **params: Passed to `stable_baselines3.PPO`. Each replaces one default whole.

    Example:
        >>> import persuasion_gym as pg
        >>> agent = pg.make_agent("ppo", pg.load_market("uniform").setting(500), n_steps=128)
        >>> agent.env_id
        'PersuasionPricingBox-v0'

    References:
        Schulman, Wolski, Dhariwal, Radford and Klimov (2017). Proximal policy optimization algorithms.
        arXiv:1707.06347.

        Raffin et al. (2021). Stable-Baselines3: Reliable reinforcement learning implementations. JMLR 22.
    """

    _algorithm = "PPO"

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        signals: int = 2,
        actions: str | None = None,
        **params: Any,
    ) -> None:
        super().__init__(setting, rng, signals, **params)
        default = _FOR_MEMORY.actions if has_effect(setting.memory) else "box"
        if as_choice("actions", default if actions is None else actions, ("box", "discrete")) == "discrete":
            vars(self).update(env_id=DQN.env_id, env_kwargs={}, _signals=None)

    def _defaults(self) -> dict[str, Any]:
        remembers = has_effect(self.setting.memory)
        rate = _FOR_MEMORY.first_learning_rate if remembers else _TUNED.first_learning_rates["PPO"]
        return {
            "learning_rate": _linear_decay(rate),
            "n_steps": _TUNED.ppo_rollout,
            "batch_size": 64,
            "n_epochs": 4,
            "policy_kwargs": {"net_arch": [], "log_std_init": -1.0},
        }


class A2C(_BoxAgent):
    """Advantage actor-critic (A2C), from Stable-Baselines3.

    It trains online on the Box environment, and needs the `rl` extra. After a run, the attribute `model` is
    the trained model.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        signals: The most signals in an offer.
        model: A trained A2C model, or the path of its file, whose weights to start from.
        history: In a scenario, it observes the price, signal and outcome of each of so many last rounds.
        **params: Passed to `stable_baselines3.A2C`. Each replaces one default whole.

    Example:
        >>> import persuasion_gym as pg
        >>> agent = pg.make_agent("a2c", pg.load_market("uniform").setting(500), n_steps=16)
        >>> agent.env_id
        'PersuasionPricingBox-v0'

    References:
        Mnih et al. (2016). Asynchronous methods for deep reinforcement learning. ICML.

        Raffin et al. (2021). Stable-Baselines3: Reliable reinforcement learning implementations. JMLR 22.
    """

    _algorithm = "A2C"

    def _defaults(self) -> dict[str, Any]:
        return {
            "n_steps": _TUNED.a2c_rollout,
            "normalize_advantage": True,
            "policy_kwargs": {"net_arch": [], "log_std_init": -1.0},
        }


class SAC(_BoxAgent):
    """Soft actor-critic (SAC), from Stable-Baselines3.

    It trains online on the Box environment, and needs the `rl` extra. After a run, the attribute `model` is
    the trained model.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        signals: The most signals in an offer.
        model: A trained SAC model, or the path of its file, whose weights to start from.
        history: In a scenario, it observes the price, signal and outcome of each of so many last rounds.
        **params: Passed to `stable_baselines3.SAC`. Each replaces one default whole.

    Example:
        >>> import persuasion_gym as pg
        >>> agent = pg.make_agent("sac", pg.load_market("uniform").setting(500), train_freq=4)
        >>> agent.env_id
        'PersuasionPricingBox-v0'

    References:
        Haarnoja, Zhou, Abbeel and Levine (2018). Soft actor-critic: Off-policy maximum entropy deep
        reinforcement learning with a stochastic actor. ICML.

        Raffin et al. (2021). Stable-Baselines3: Reliable reinforcement learning implementations. JMLR 22.
    """

    _algorithm = "SAC"

    def _defaults(self) -> dict[str, Any]:
        # A very low target entropy makes the entropy weight, and so exploration, keep decreasing.
        entropy = {"ent_coef": "auto_0.003", "target_entropy": -10.0}
        return self._off_policy_defaults() | entropy


class TD3(_BoxAgent):
    """Twin delayed deep deterministic policy gradient (TD3), from Stable-Baselines3.

    It trains online on the Box environment, and needs the `rl` extra. After a run, the attribute `model` is
    the trained model.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        signals: The most signals in an offer.
        model: A trained TD3 model, or the path of its file, whose weights to start from.
        history: In a scenario, it observes the price, signal and outcome of each of so many last rounds.
        **params: Passed to `stable_baselines3.TD3`. Each replaces one default whole.

    Example:
        >>> import persuasion_gym as pg
        >>> agent = pg.make_agent("td3", pg.load_market("uniform").setting(500), policy_delay=2)
        >>> agent.env_id
        'PersuasionPricingBox-v0'

    References:
        Fujimoto, van Hoof and Meger (2018). Addressing function approximation error in actor-critic methods.
        ICML.

        Raffin et al. (2021). Stable-Baselines3: Reliable reinforcement learning implementations. JMLR 22.
    """

    _algorithm = "TD3"

    def _defaults(self) -> dict[str, Any]:
        return self._off_policy_defaults() | {"policy_delay": 1}


class DQN(_StableBaselinesAgent):
    """Deep Q-learning (DQN), from Stable-Baselines3.

    It trains online on the Discrete environment, and needs the `rl` extra. After a run, the attribute
    `model` is the trained model.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        model: A trained DQN model, or the path of its file, whose weights to start from.
        history: In a scenario, it observes the price, signal and outcome of each of so many last rounds.
        **params: Passed to `stable_baselines3.DQN`. Each replaces one default whole.

    Example:
        >>> import persuasion_gym as pg
        >>> agent = pg.make_agent("dqn", pg.load_market("uniform").setting(500), train_freq=4)
        >>> agent.env_id
        'PersuasionPricingDiscrete-v0'

    References:
        Mnih et al. (2015). Human-level control through deep reinforcement learning. Nature 518.

        Raffin et al. (2021). Stable-Baselines3: Reliable reinforcement learning implementations. JMLR 22.
    """

    env_id = "PersuasionPricingDiscrete-v0"
    _algorithm = "DQN"

    def _defaults(self) -> dict[str, Any]:
        return self._replay_defaults() | {
            "exploration_fraction": _TUNED.dqn_exploration_fraction,
            "exploration_final_eps": 0.0,
            "policy_kwargs": {"net_arch": []},
        }

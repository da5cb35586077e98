"""Vector environments for libraries that have an interface of their own."""

from typing import Any

import gymnasium
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv

from .partial_reset import wrappers_of
from .vector import MarketVectorEnv


def as_sb3_vec_env(envs: gymnasium.vector.VectorEnv[Any, Any, Any]) -> Any:
    """Adapt a Gymnasium vector environment to Stable-Baselines3's `VecEnv`. It needs the `rl` extra.

    The result behaves as `DummyVecEnv` over the same single environments, with one difference: a scenario's
    horizon is not flagged `TimeLimit.truncated`, since no reward follows it.

    Gymnasium's vector wrappers count each observation, reward and episode once. A vector wrapper of your own
    gets `reset(options={"reset_mask": flags})` when episodes end, and must start those episodes there. The
    adapter restores the other environments' rows in its array attributes; state of any other form must follow
    the mask.

    `get_attr`, `set_attr` and `env_method` look in the vector wrappers first, then in each environment. An
    array with an entry for each environment, such as `regret`, is split among them. A vector wrapper's method
    acts on all environments, and warns if given only some `indices`. To set a shared attribute or close only
    some environments, or for `env_method("step")`, use sync mode with wrappers on each environment.

    Args:
        envs: A native, sync or async environment from `gymnasium.make_vec`, with or without vector wrappers.
            Same-step autoreset and wrappers that return tensors are refused. So are another package's native
            vector environment (use sync mode), and async mode with `shared_memory=False` once an episode
            ends, unless autoreset is "Disabled".

    Example:
        >>> import gymnasium
        >>> import persuasion_gym as pg
        >>> envs = pg.RecordVectorRegret(gymnasium.make_vec("PersuasionPricingDiscrete-v0", 2))
        >>> vec_env = pg.as_sb3_vec_env(envs)
        >>> vec_env.reset().shape
        (2, 4)
        >>> observations, rewards, dones, infos = vec_env.step([0, 31])
        >>> vec_env.get_attr("rounds")
        [1, 1]
    """
    if not isinstance(envs, gymnasium.vector.VectorEnv):
        raise ValueError(f"envs must come from gymnasium.make_vec, not be {envs}")
    if not isinstance(envs.unwrapped, MarketVectorEnv | SyncVectorEnv | AsyncVectorEnv):
        raise ValueError(
            f"{type(envs.unwrapped).__name__} is not known to reset one environment at a time: "
            'pass vectorization_mode="sync" to gymnasium.make_vec'
        )
    if envs.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP:
        raise ValueError(
            "the adapter does the resetting, so leave autoreset_mode at its default, not SAME_STEP"
        )
    _require_numpy(envs)
    from .stable_baselines import AsVecEnv

    return AsVecEnv(envs)


def _require_numpy(envs: gymnasium.vector.VectorEnv[Any, Any, Any]) -> None:
    """Refuse an `ArrayConversion`, such as `NumpyToTorch`, whose arrays would reach Stable-Baselines3."""
    for wrapper in wrappers_of(envs):
        if (library := getattr(wrapper, "_target_xp", None)) is not None:
            if library.__name__.removeprefix("array_api_compat.") != "numpy":
                raise ValueError(f"Stable-Baselines3 takes NumPy arrays, so remove {type(wrapper).__name__}")
            return

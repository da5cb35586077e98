"""Vector environments for libraries that have an interface of their own."""

from typing import Any

import gymnasium


def as_sb3_vec_env(envs: gymnasium.vector.VectorEnv[Any, Any, Any]) -> Any:
    """Stable-Baselines3's `VecEnv` for an environment from `gymnasium.make_vec`, wrapped or not.

    Its `get_attr("regret")` reads a `RecordVectorRegret` underneath. It needs the `rl` extra.
    """
    if not isinstance(envs, gymnasium.vector.VectorEnv):
        raise ValueError(f"envs must come from gymnasium.make_vec, not be {envs}")
    if envs.metadata.get("autoreset_mode") is gymnasium.vector.AutoresetMode.SAME_STEP:
        raise ValueError("the adapter does the resetting, so leave the autoreset mode of envs at its default")
    from .stable_baselines import AsVecEnv

    return AsVecEnv(envs)

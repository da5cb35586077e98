"""A Gymnasium vector environment as Stable-Baselines3's `VecEnv`. Importing this loads PyTorch."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn


class AsVecEnv(VecEnv):
    def __init__(self, envs: gymnasium.vector.VectorEnv[Any, Any, Any]) -> None:
        self.envs: Any = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        observations, infos = self.envs.reset(seed=list(self._seeds), options=self._options[0] or None)
        self.reset_infos = _one_each(infos, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batched = self.envs.step(self._actions)
        infos, dones = _one_each(batched, self.num_envs), terminated | truncated
        if dones.any():  # Stable-Baselines3 wants the reset within an episode's last step.
            for env in np.flatnonzero(dones):
                infos[env]["terminal_observation"] = observations[env].copy()
                # A scenario's horizon is in its observation, and nothing is worth anything after it.
                infos[env]["TimeLimit.truncated"] = not (terminated[env] or "rounds_left" in batched)
            observations, _ = self.envs.reset(options={"reset_mask": dones.copy()})
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An array with an entry for each environment, such as `regret`, is dealt out."""
        value = getattr(self._holder(attr_name), attr_name)
        dealt = isinstance(value, np.ndarray) and value.shape == (self.num_envs,)
        return [value[env] if dealt else value for env in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise ValueError("these environments share their attributes, so one cannot be set for only some")
        setattr(self._holder(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        result = getattr(self._holder(method_name), method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[Any], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _holder(self, name: str) -> Any:
        holder = self.envs
        while not hasattr(holder, name) and isinstance(holder, gymnasium.vector.VectorWrapper):
            holder = holder.env
        return holder


def _one_each(infos: dict[str, Any], count: int) -> list[dict[str, Any]]:
    names = [name for name, value in infos.items() if name[0] != "_" and isinstance(value, np.ndarray)]
    rows = zip(*(infos[name].tolist() for name in names), strict=True) if names else [()] * count
    return [dict(zip(names, row, strict=True)) for row in rows]

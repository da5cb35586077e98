"""A Gymnasium vector environment as Stable-Baselines3's `VecEnv`. Importing this loads PyTorch."""

import copy
import warnings
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, VectorWrapper
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from .partial_reset import Options, partial_reset, wrappers_of
from .sub_envs import sub_envs_of
from .unbatch import as_space_dtype, row_of, set_rows, split_infos

_USE_SYNC = 'pass vectorization_mode="sync" to gymnasium.make_vec, and wrap each environment'


def _single_metadata(metadata: dict[str, Any]) -> dict[str, Any]:
    """Without the vector environment's entry, which some Gymnasiums also write into the first single one."""
    return {name: value for name, value in metadata.items() if name != "autoreset_mode"}


class AsVecEnv(VecEnv):
    """Steps through the vector wrappers, and resets finished environments within the same step.

    An attribute is looked up in the vector wrappers, then in each single environment, and last in the
    unwrapped vector environment.
    """

    def __init__(self, envs: gymnasium.vector.VectorEnv[Any, Any, Any]) -> None:
        self.envs: Any = envs
        self._core: Any = envs.unwrapped
        self._sub_envs = sub_envs_of(self._core)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = _single_metadata(envs.metadata)

    def reset(self) -> Any:
        seeds, options = list(self._seeds), self._options
        if all(each is options[0] or not (each or options[0]) for each in options):
            batch, infos = self.envs.reset(seed=seeds, options=dict(options[0]) if options[0] else None)
            observations = as_space_dtype(self.observation_space, batch)
            self.reset_infos = split_infos(infos, self.num_envs)
        else:
            observations = gymnasium.vector.utils.create_empty_array(self.observation_space, self.num_envs)
            for env in range(self.num_envs):
                batch, infos = self._reset_some([env], seeds[env], options[env])
                set_rows(observations, [env], batch)
                self.reset_infos[env] = infos[env]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = copy.copy(actions)  # Gymnasium's action wrappers may write to them.

    def step_wait(self) -> VecEnvStepReturn:
        batch, rewards, terminated, truncated, batched_infos = self.envs.step(self._actions)
        observations, rewards = as_space_dtype(self.observation_space, batch), np.array(rewards, np.float32)
        infos, dones = split_infos(batched_infos, self.num_envs), np.logical_or(terminated, truncated)
        for info, cut in zip(infos, (dones & np.logical_not(terminated)).tolist(), strict=True):
            # No reward follows a scenario's horizon, so the value must not be bootstrapped there.
            info["TimeLimit.truncated"] = cut and bool(info.get("rounds_left") != 0)
        if finished := np.flatnonzero(dones).tolist():
            self._require_manual_reset()
            for env in finished:
                infos[env]["terminal_observation"] = row_of(batch, env)
            batch, reset_infos = self._reset_some(finished)
            set_rows(observations, finished, batch)
            for env in finished:
                self.reset_infos[env] = reset_infos[env]
        return observations, rewards, dones, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        if self.render_mode != "rgb_array":
            warnings.warn(f'images need render_mode="rgb_array", not {self.render_mode!r}', stacklevel=2)
            return [None] * self.num_envs
        return list(self.envs.render())

    def has_attr(self, attr_name: str) -> bool:
        return all(self._has(attr_name, env) for env in range(self.num_envs))

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        envs = self._chosen(indices)
        if attr_name in ("observation_space", "action_space"):
            space = getattr(self.envs, f"single_{attr_name}")
            if not self._sub_envs or space is not getattr(self._core, f"single_{attr_name}"):
                return [space for _ in envs]
        holder = self._holder(attr_name, envs)
        if holder is None:
            values = [self._sub_envs[env].get(attr_name) for env in envs]
            return list(map(_single_metadata, values)) if attr_name == "metadata" else values
        if attr_name in ("np_random", "np_random_seed"):
            seeded = [self._core._seeded_generator(env) for env in envs]  # noqa: SLF001
            return [generator if attr_name == "np_random" else seed for generator, seed in seeded]
        return self._each(self.metadata if attr_name == "metadata" else getattr(holder, attr_name), envs)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        envs, holder = self._chosen(indices), self._wrapper_with(attr_name)
        if holder is None and self._sub_envs:
            for env in envs:
                self._sub_envs[env].call("__setattr__", attr_name, value)
            return
        holder = self._core if holder is None else holder
        if self._is_per_env(entries := getattr(holder, attr_name, None)) and np.ndim(value) == 0:
            value = np.where(np.isin(np.arange(self.num_envs), envs), value, entries)
        elif len(set(envs)) < self.num_envs or attr_name == "np_random":
            raise ValueError(
                f"{type(holder).__name__} has one {attr_name!r} for all environments. "
                f"To set each one's own, {_USE_SYNC}"
            )
        setattr(holder, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        envs = self._chosen(indices)
        everyone = len(set(envs)) == self.num_envs
        if not envs:
            return []
        if method_name == "reset":
            batch, infos = self._reset_some(envs, *args, **kwargs)
            return [(row_of(batch, env), infos[env]) for env in envs]
        if method_name == "close" and everyone:
            self.close()
            return [None for _ in envs]
        if method_name in ("step", "close") and not isinstance(self.envs, gymnasium.vector.SyncVectorEnv):
            raise ValueError(
                f"{type(self.envs).__name__} cannot {method_name} one environment at a time. "
                f"Call the VecEnv's own {method_name}(), or {_USE_SYNC}"
            )
        if method_name == "get_wrapper_attr":
            return self.get_attr(*args, *kwargs.values(), indices=envs)  # type: ignore[misc]
        if method_name == "has_wrapper_attr":
            return [self._has(*args, **kwargs, env=env) for env in envs]  # type: ignore[misc]
        if method_name == "set_wrapper_attr" and (not self._sub_envs or self._wrapper_with(args[0])):
            self.set_attr(args[0], args[1], envs)
            return [True for _ in envs]
        holder = self._holder(method_name, envs)
        if holder is None:
            return [self._sub_envs[env].call(method_name, *args, **kwargs) for env in envs]
        if holder is not self._core and not everyone:
            warnings.warn(
                f"{type(holder).__name__}.{method_name} acts on all environments, whatever the indices. "
                f"To call it on only some, {_USE_SYNC}",
                stacklevel=2,
            )
        result = getattr(holder, method_name)(*args, **kwargs)
        return (
            [result[env] for env in envs] if method_name == "render" and result else self._each(result, envs)
        )

    def env_is_wrapped(self, wrapper_class: type[Any], indices: VecEnvIndices = None) -> list[bool]:
        wrapped = any(isinstance(wrapper, wrapper_class) for wrapper in wrappers_of(self.envs))
        return [
            wrapped or (bool(self._sub_envs) and self._sub_envs[env].is_wrapped(wrapper_class))
            for env in self._chosen(indices)
        ]

    def _reset_some(
        self, envs: list[int], seed: int | None = None, options: Options = None
    ) -> tuple[Any, list[dict[str, Any]]]:
        mask = np.zeros(self.num_envs, np.bool_)
        mask[envs] = True
        seeds = None if seed is None else [seed if chosen else None for chosen in mask]
        batch, infos = partial_reset(self.envs, mask, seeds, options)
        return batch, split_infos(infos, self.num_envs)

    def _require_manual_reset(self) -> None:
        """Without shared memory, Gymnasium's worker autoresets even after a manual reset."""
        core = self._core
        unshared = isinstance(core, AsyncVectorEnv) and not core.shared_memory
        if unshared and core.autoreset_mode is AutoresetMode.NEXT_STEP:
            raise ValueError(
                "AsyncVectorEnv with shared_memory=False would reset twice after an episode. "
                'Leave shared_memory at its default, or add "autoreset_mode": "Disabled" to vector_kwargs'
            )

    def _chosen(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[env] for env in self._get_indices(indices)]

    def _wrapper_with(self, name: str) -> Any:
        """The outermost vector wrapper with this attribute, unless all wrappers forward it."""
        if name == "env" or hasattr(VectorWrapper, name):
            return None
        return next((wrapper for wrapper in wrappers_of(self.envs) if hasattr(wrapper, name)), None)

    def _has(self, name: str, env: int) -> bool:
        in_sub_env = bool(self._sub_envs) and self._sub_envs[env].has(name)
        return in_sub_env or self._wrapper_with(name) is not None or hasattr(self._core, name)

    def _holder(self, name: str, envs: list[int]) -> Any:
        """The vector wrapper or environment with this attribute; None if each of `envs` has its own."""
        if (wrapper := self._wrapper_with(name)) is not None:
            return wrapper
        if self._sub_envs and all(self._sub_envs[env].has(name) for env in envs):
            return None
        if not hasattr(self._core, name):
            raise AttributeError(f"not every environment of {self.envs} has an attribute {name!r}")
        return self._core

    def _is_per_env(self, value: Any) -> bool:
        return isinstance(value, np.ndarray) and value.shape == (self.num_envs,)

    def _each(self, value: Any, envs: list[int]) -> list[Any]:
        """Each environment's entry of an array such as `regret`; any other value is shared."""
        return value[envs].tolist() if self._is_per_env(value) else [value for _ in envs]

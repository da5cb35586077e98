"""Many Box or Discrete environments, stepped by one compiled loop."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from .._agent import Outcome
from .._buyers import Buyers, new_key
from .._jit import kernel
from .._quantiles import Records
from .._signals import plan_swaps
from .._validation import Floats, Ints, as_whole
from .base import OBSERVED, MarketEnv, Observation, sell_and_observe
from .box import PersuasionPricingBoxEnv
from .discrete import PersuasionPricingDiscreteEnv
from .offer_box import as_points, lay_out, require_finite
from .render import RENDERERS

Flags = NDArray[np.bool_]

_MOST_ENVS = 10**6


class _Batch(NamedTuple):
    """One step of all the environments."""

    keys: Ints
    rounds: Ints
    observations: Observation
    price: Floats
    quality: Floats
    posterior_mean: Floats
    purchased: Flags


class _MarketVectorEnv(gymnasium.vector.VectorEnv[Any, Any, Any]):
    """Gives what `SyncVectorEnv` gives: environment i is a single one seeded `seed + i`.

    The step after an episode's last ignores its action and resets it (next-step autoreset). A bad
    action for any environment raises a `ValueError`, and none of them uses a round.
    """

    metadata = MarketEnv.metadata | {"autoreset_mode": gymnasium.vector.AutoresetMode.NEXT_STEP}

    def __init__(self, num_envs: int, single: PersuasionPricingBoxEnv | PersuasionPricingDiscreteEnv) -> None:
        self.num_envs = count = as_whole("num_envs", num_envs, most=_MOST_ENVS)
        self.setting, self.render_mode, self.decode = single.setting, single.render_mode, single.decode
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, count)
        self.action_space = batch_space(single.action_space, count)
        self._buyers = single._buyers
        self._generators: dict[int, np.random.Generator] = {}
        self._keys, self._rounds = np.zeros((2, count), np.int64)
        self._last: tuple[np.ndarray, _Batch] | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`seed` may be a list, and `options={"reset_mask": flags}` resets only some environments."""
        count = self.num_envs
        if isinstance(seed, Sequence | np.ndarray):
            seeds = [None if each is None else as_whole("seed", each, least=0) for each in seed]
        else:
            first = None if seed is None else as_whole("seed", seed, least=0)
            seeds = [None if first is None else first + env for env in range(count)]
        mask = np.asarray((options or {}).get("reset_mask", np.ones(count, np.bool_)))
        if len(seeds) != count:
            raise ValueError(
                f"seed must have an entry for each of the {count} environments, not {len(seeds)}"
            )
        if mask.shape != (count,) or mask.dtype != np.bool_:
            raise ValueError(f"reset_mask must be {count} booleans, not {mask.dtype} of shape {mask.shape}")
        super().reset(seed=seeds[0])
        for env in np.flatnonzero(mask).tolist():
            if seeds[env] is not None or env not in self._generators:
                self._generators[env] = np_random(seeds[env])[0]
        self._restart(mask)
        observations = np.zeros((count, OBSERVED), np.float32)
        if self._last is not None:
            observations[self._rounds > 0] = self._last[1].observations[self._rounds > 0]
        return observations, {}

    def step(self, actions: Any) -> tuple[Observation, Floats, Flags, Flags, dict[str, Any]]:
        count, horizon = self.num_envs, self.setting.horizon
        if len(self._generators) < count:
            raise gymnasium.error.ResetNeeded("call reset() before the first step")
        observations, purchased = np.empty((count, OBSERVED), np.float32), np.empty(count, np.bool_)
        batch = _Batch(
            self._keys,
            self._rounds,
            observations,
            np.empty(count),
            np.empty(count),
            np.empty(count),
            purchased,
        )
        self._last = self._play(actions, batch), batch
        played = self._rounds <= horizon
        if not played.all():
            self._restart(~played)
            for column in (observations, batch.price, batch.quality, batch.posterior_mean, purchased):
                column[~played] = 0
        infos = {}
        for name in Outcome._fields if played.any() else ():
            infos[name], infos[f"_{name}"] = getattr(batch, name).copy(), played.copy()
        truncated = self._rounds == horizon
        return observations.copy(), batch.price * purchased, np.zeros(count, np.bool_), truncated, infos

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn("render() has nothing to do: pass a render_mode to gymnasium.make_vec")
            return None
        draw, frames = RENDERERS[self.render_mode], []
        for env, rounds in enumerate(self._rounds.tolist()):
            last = None
            if self._last is not None and rounds > 0:
                actions, batch = self._last
                outcome = Outcome(*(getattr(batch, name).item(env) for name in Outcome._fields))
                last = self.decode(actions[env]), outcome
            frames.append(draw(self.setting, rounds, last))
        return tuple(frames)

    def _restart(self, mask: Flags) -> None:
        self._keys[mask] = [new_key(self._generators[env]) for env in np.flatnonzero(mask).tolist()]
        self._rounds[mask] = 0

    def _play(self, actions: Any, batch: _Batch) -> np.ndarray:
        """Check the actions, play a round with each, and return them."""
        raise NotImplementedError


class PersuasionPricingBoxVectorEnv(_MarketVectorEnv):
    """`num_envs` copies of `PersuasionPricingBox-v0`, with its arguments, `decode` and `encode`."""

    def __init__(self, num_envs: int = 1, **arguments: Any) -> None:
        single = PersuasionPricingBoxEnv(**arguments)
        super().__init__(num_envs, single)
        self.encode, self._signals = single.encode, single._signals
        self._shape = (self.num_envs, *single._box.shape)

    def _play(self, actions: Any, batch: _Batch) -> Floats:
        points = require_finite(as_points(actions, self._shape))
        _play_points(self._buyers, points, self._signals, batch)
        return points


class PersuasionPricingDiscreteVectorEnv(_MarketVectorEnv):
    """`num_envs` copies of `PersuasionPricingDiscrete-v0`, with its arguments and `decode`."""

    def __init__(self, num_envs: int = 1, **arguments: Any) -> None:
        single = PersuasionPricingDiscreteEnv(**arguments)
        super().__init__(num_envs, single)
        self._menu = single._menu

    def _play(self, actions: Any, batch: _Batch) -> Ints:
        menu = self._menu
        items = menu.as_items(actions, self.num_envs)
        _play_items(self._buyers, items, menu.prices, menu.signals, menu.counts, menu.swaps, batch)
        return items


@kernel
def _play_points(buyers: Buyers, points: Floats, signals: Records, batch: _Batch) -> None:
    for env in range(len(points)):
        price, count = lay_out(buyers.prior, buyers.max_price, points[env], signals)
        _play_round(buyers, price, signals, count, plan_swaps(buyers.prior, signals, count), batch, env)


@kernel
def _play_items(
    buyers: Buyers, items: Ints, prices: Floats, signals: Records, counts: Ints, swaps: Ints, batch: _Batch
) -> None:
    for env in range(len(items)):
        price, rule = divmod(items[env], len(counts))
        _play_round(buyers, prices[price], signals[rule], counts[rule], swaps[rule], batch, env)


@kernel
def _play_round(
    buyers: Buyers, price: float, signals: Records, count: int, swaps: int, batch: _Batch, env: int
) -> None:
    batch.price[env] = price
    batch.quality[env], batch.posterior_mean[env], batch.purchased[env] = sell_and_observe(
        buyers, batch.keys[env], batch.rounds[env], price, signals, count, swaps, batch.observations[env]
    )
    batch.rounds[env] += 1

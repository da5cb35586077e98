"""Many Box or Discrete environments, stepped by one compiled loop."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector.utils import batch_space

from .._base.arrays import Flags, Floats, Ints
from .._base.streams import new_key
from .._base.validation import as_whole
from .._markets.market import Market
from .._markets.market_file import load_market
from .._model.outcome import Outcome
from .._rounds.buyers import buyers_of
from .base import DEFAULT_MARKET, MarketEnv, Observation, refuse_options
from .batch import make_batch, play_items, play_points
from .box import PersuasionPricingBoxEnv
from .discrete import PersuasionPricingDiscreteEnv
from .menu import DEFAULT_CUTS, DEFAULT_PRICES, Menu
from .offer_box import OfferBox, as_points, require_finite
from .render import RENDERERS

_MOST_ENVS = 10**6
_MOST_SIGNALS_IN_ALL = 32 * 10**6
_FOR_SINGLE_ENVS = {
    "max_episode_steps": "horizon sets the length of an episode",
    "disable_env_checker": "there is no checker to disable",
    "autoreset_mode": "it resets in the step after the last",
}


class _MarketVectorEnv(gymnasium.vector.VectorEnv[Any, Any, Any]):
    """Gives what `SyncVectorEnv` gives: environment i is a single one seeded `seed + i`.

    The step after an episode's last ignores its action and resets it (next-step autoreset). A bad
    action for any environment raises a `ValueError`, and none of them uses a round.
    """

    metadata = MarketEnv.metadata | {"autoreset_mode": gymnasium.vector.AutoresetMode.NEXT_STEP}

    def __init__(
        self, num_envs: int, market: Market, single: PersuasionPricingBoxEnv | PersuasionPricingDiscreteEnv
    ) -> None:
        self.num_envs = count = as_whole("num_envs", num_envs, most=_MOST_ENVS)
        self.setting, self.render_mode, self.decode = single.setting, single.render_mode, single.decode
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, count)
        self.action_space = batch_space(single.action_space, count)
        self._buyers = buyers_of(market)
        self._generators: dict[int, np.random.Generator] = {}
        self._batch = make_batch(count)
        self._actions: np.ndarray = np.empty(0)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`seed` may be a list, and `options={"reset_mask": flags}` resets only some environments."""
        refuse_options(options, known=["reset_mask"])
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
        return self._batch.observations.copy(), {}

    def step(self, actions: Any) -> tuple[Observation, Floats, Flags, Flags, dict[str, Any]]:
        batch, horizon = self._batch, self.setting.horizon
        if len(self._generators) < self.num_envs:
            raise gymnasium.error.ResetNeeded("call reset() before the first step")
        self._actions = self._play(actions)
        played = batch.rounds <= horizon
        if not played.all():
            self._restart(~played)
        infos = {}
        for name in Outcome._fields if played.any() else ():
            infos[name], infos[f"_{name}"] = getattr(batch, name).copy(), played.copy()
        rewards, terminated = batch.price * batch.purchased, np.zeros(self.num_envs, np.bool_)
        return batch.observations.copy(), rewards, terminated, batch.rounds == horizon, infos

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn("render() has nothing to do: pass a render_mode to gymnasium.make_vec")
            return None
        draw, frames = RENDERERS[self.render_mode], []
        for env, rounds in enumerate(self._batch.rounds.tolist()):
            outcome = Outcome(*(getattr(self._batch, name).item(env) for name in Outcome._fields))
            last = (self.decode(self._actions[env]), outcome) if rounds else None
            frames.append(draw(self.setting, rounds, last))
        return tuple(frames)

    def _restart(self, mask: Flags) -> None:
        for column in self._batch:
            column[mask] = 0
        self._batch.keys[mask] = [new_key(self._generators[env]) for env in np.flatnonzero(mask).tolist()]

    def _play(self, actions: Any) -> np.ndarray:
        """Check the actions, play a round with each, and return them."""
        raise NotImplementedError


class PersuasionPricingBoxVectorEnv(_MarketVectorEnv):
    """`num_envs` copies of `PersuasionPricingBox-v0`, with its arguments, `decode` and `encode`."""

    def __init__(
        self, num_envs: int = 1, *, market: Any = DEFAULT_MARKET, signals: int | None = None, **arguments: Any
    ) -> None:
        market = load_market(market)
        single = PersuasionPricingBoxEnv(market, signals=signals, **_native(arguments))
        box = OfferBox(single.setting, signals)
        if (total := as_whole("num_envs", num_envs, most=_MOST_ENVS) * box.signals) > _MOST_SIGNALS_IN_ALL:
            raise ValueError(f"num_envs times signals is {total:,}; the limit is {_MOST_SIGNALS_IN_ALL:,}")
        super().__init__(num_envs, market, single)
        self.encode, self._layout = box.encode, box.make_layout(self.num_envs)
        self._shape = (self.num_envs, *box.shape)

    def _play(self, actions: Any) -> Floats:
        points = require_finite(as_points(actions, self._shape))
        play_points(self._buyers, points, self._layout, self._batch)
        return points


class PersuasionPricingDiscreteVectorEnv(_MarketVectorEnv):
    """`num_envs` copies of `PersuasionPricingDiscrete-v0`, with its arguments and `decode`."""

    def __init__(
        self,
        num_envs: int = 1,
        *,
        market: Any = DEFAULT_MARKET,
        prices: int = DEFAULT_PRICES,
        cuts: int = DEFAULT_CUTS,
        **arguments: Any,
    ) -> None:
        market = load_market(market)
        single = PersuasionPricingDiscreteEnv(market, prices=prices, cuts=cuts, **_native(arguments))
        super().__init__(num_envs, market, single)
        self._menu = Menu(self.setting, prices, cuts)

    def _play(self, actions: Any) -> Ints:
        menu = self._menu
        items = menu.as_items(actions, self.num_envs)
        play_items(self._buyers, items, menu.prices, menu.signals, menu.counts, menu.swaps, self._batch)
        return items


def _native(arguments: dict[str, Any]) -> dict[str, Any]:
    for name, reason in _FOR_SINGLE_ENVS.items():
        if name in arguments:
            raise ValueError(
                f"the native vector environment takes no {name}: {reason}. "
                'For Gymnasium\'s own options, pass vectorization_mode="sync"'
            )
    return arguments

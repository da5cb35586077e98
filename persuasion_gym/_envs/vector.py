"""Many Box or Discrete environments, stepped by one compiled loop."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector.utils import batch_space

from .._base.arrays import Flags, Floats, Ints, Records
from .._base.jit import direct
from .._base.streams import new_key
from .._base.validation import as_whole, refuse_options
from .._buyers.remembering import Recall
from .._buyers.tables import make_demand
from .._markets.loading import load_market
from .._markets.scenarios.scenario import instance_of
from .._model.outcome import Outcome
from .._model.situation import show_situation
from .._simulation.regret import ROUND
from .base import DEFAULT_MARKET, NO_ROUND, MarketEnv, Simulated
from .box import PersuasionPricingBoxEnv
from .discrete import PersuasionPricingDiscreteEnv
from .menu import DEFAULT_CUTS, Menu
from .observations import Observation, observe_start
from .offer_box import OfferBox, as_points, require_finite
from .render import RENDERERS
from .vector_kernels import all_finite, make_states, play_items, play_points, sum_sales, write_step

# Limits that keep the arrays within memory.
_MOST_ENVS = 10**6
_MOST_NUMBERS = 32 * 10**6
_RESULT = (*NO_ROUND, "reward", "market", "stock")
_FOR_SINGLE_ENVS = {
    "max_episode_steps": "horizon sets the length of an episode",
    "disable_env_checker": "there is no checker to disable",
    "autoreset_mode": "it resets in the step after the last",
}


class MarketVectorEnv(Simulated, gymnasium.vector.VectorEnv[Any, Any, Any]):
    """Equivalent to `SyncVectorEnv`: environment i is a single one seeded `seed + i`.

    The step after an episode's last ignores its action and resets it (next-step autoreset). A bad
    action for any environment raises a `ValueError`, and none of them uses a round.
    """

    metadata = MarketEnv.metadata | {"autoreset_mode": gymnasium.vector.AutoresetMode.NEXT_STEP}

    def __init__(
        self, num_envs: int, market: Any, single: PersuasionPricingBoxEnv | PersuasionPricingDiscreteEnv
    ) -> None:
        self.num_envs = count = as_whole("num_envs", num_envs, most=_MOST_ENVS)
        super().__init__(instance_of(market, single.setting.horizon), count)
        _require_room("the length of an observation", count * self._width)
        self._single, self.render_mode, self.decode = single, single.render_mode, single.decode
        self.single_observation_space, self.single_action_space = (
            single.observation_space,
            single.action_space,
        )
        self.observation_space = batch_space(single.observation_space, count)
        self.action_space = batch_space(single.action_space, count)
        self._states, self._generators = make_states(count, self._width), dict[int, np.random.Generator]()
        self._actions: np.ndarray = np.empty(0)
        self._memories: list[Hashable] = [None] * count  # The states of the buyers' memory,
        self._recalls: list[Recall] = []  # and what the last step did to them.
        self._over, self._everyone = np.zeros(count, np.bool_), np.ones(count, np.bool_)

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
        infos = self._infos(mask)
        for column in infos.values():
            column[~mask] = 0
        return self._states.observations.copy(), infos

    def step(self, actions: Any) -> tuple[Observation, Floats, Flags, Flags, dict[str, Any]]:
        states, setting = self._states, self.setting
        if len(self._generators) < self.num_envs:
            raise gymnasium.error.ResetNeeded("call reset() before the first step")
        actions, played = self._checked(actions), ~self._over
        if setting.batch > 1 and (mid_batch := states.rounds % setting.batch > 0).any():
            actions[mid_batch] = self._actions[mid_batch]
        if self._instance.is_compiled:
            self._actions = actions
            self._play()
            sales = self._sales() if self._trackers else None
        else:
            sales, self._actions = self._play_plainly(actions), actions
        for tracker in self._trackers.values():
            self._write_step(setting.horizon, played, sales, states, logged := tracker.next_step())
            if self._recalls:
                logged["outlook"] = list(map(self._instance.oracle.outlook, self._recalls))
        if np.count_nonzero(played) < self.num_envs:
            self._restart(self._over.copy())
        if self._trackers:
            self._paid = self._paid + (states.reward != 0)
        infos = self._infos(self._everyone)
        terminated, truncated = states.terminated.copy(), states.truncated.copy()
        self._over = terminated | truncated
        return states.observations.copy(), states.reward.copy(), terminated, truncated, infos

    def _play_plainly(self, actions: np.ndarray) -> Floats:
        """Play each round through the single environment, and return the chances of a sale."""
        states, single, rounds, memories, recalls = self._states, self._single, [], [], []
        seen, columns = (
            np.empty_like(states.observations),
            (states.keys, states.rounds, states.market, states.stock),
        )
        for action, memory, row, *state in zip(
            actions, self._memories, seen, *(each.tolist() for each in columns), strict=True
        ):
            single._commit(action)  # noqa: SLF001
            result, posted, after = single._play_plainly(tuple(state), memory, row)  # noqa: SLF001
            memories.append(after)
            recalls += [posted.recall] if posted.recall else []
            rounds.append((posted.sales, posted.action.price, *result))
        # Stored last, so that an error in a user's function leaves every environment as it was.
        self._memories, self._recalls = memories, recalls
        states.last_market[:], states.observations[:] = states.market, seen
        sales, *results = zip(*rounds, strict=True)
        for name, column in zip(_RESULT, results, strict=True):
            getattr(states, name)[:] = column
        states.rounds[:] += 1
        states.terminated[:], states.truncated[:] = states.stock == 0, states.rounds == self.setting.horizon
        return np.array(sales)

    @cached_property
    def _write_step(self) -> Callable[..., None]:
        return direct(write_step, 0, self._over, np.empty(1), self._states, np.zeros(1, ROUND))

    def _seeded_generator(self, env: int) -> tuple[np.random.Generator, int]:
        """One environment's `np_random` and `np_random_seed`; arbitrary before its first reset."""
        generator: Any = self._generators.get(env, self.np_random)
        return generator, generator.bit_generator.seed_seq.entropy

    def _infos(self, mask: Flags) -> dict[str, Any]:
        """Each environment's last round and situation. As in Gymnasium, `"_key"` says which have `"key"`."""
        states, infos = self._states, dict[str, Any]()
        if self._instance.is_scenario:
            left = self.setting.horizon - states.rounds
            show_situation(self.setting, left, states.stock.copy(), states.market.copy(), infos)
            infos |= {f"_{name}": mask.copy() for name in infos}
        for name in NO_ROUND:
            infos[name], infos[f"_{name}"] = getattr(states, name).copy(), mask.copy()
        return infos

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn("render() has nothing to do: pass a render_mode to gymnasium.make_vec")
            return None
        draw, frames = RENDERERS[self.render_mode], []
        for env, rounds in enumerate(self._states.rounds.tolist()):
            outcome = Outcome(*(getattr(self._states, name).item(env) for name in Outcome._fields))
            last = (self.decode(self._actions[env]), outcome) if rounds else None
            situation = self._instance.situation(
                rounds, self._states.stock.item(env), self._states.market.item(env)
            )
            frames.append(draw(self.setting, situation, last))
        return tuple(frames)

    def _restart(self, mask: Flags) -> None:
        states, envs = self._states, np.flatnonzero(mask).tolist()
        for column in states:
            column[mask] = 0
        for name, placeholder in NO_ROUND.items():
            getattr(states, name)[mask] = placeholder
        states.stock[mask], self._over[mask] = self._instance.units, False
        states.keys[mask] = keys = [new_key(self._generators[env]) for env in envs]
        if self._instance.is_scenario:
            start = direct(observe_start, self._simulator, self._contexts, 0, states.observations[0])
            for env, key in zip(envs, keys, strict=True):
                self._memories[env] = self._instance.first_state()
                states.market[env] = start(self._simulator, self._contexts, key, states.observations[env])

    def _checked(self, actions: Any) -> np.ndarray:
        """Validate the actions, and return a copy."""
        raise NotImplementedError

    def _play(self) -> None:
        """Play a round with each of `_actions`."""
        raise NotImplementedError

    def _sales(self) -> Floats:
        """The chance of a sale in each of those rounds."""
        raise NotImplementedError


class PersuasionPricingBoxVectorEnv(MarketVectorEnv):
    """`num_envs` copies of `PersuasionPricingBox-v0`, with its arguments, `decode` and `encode`."""

    def __init__(
        self, num_envs: int = 1, *, market: Any = DEFAULT_MARKET, signals: int | None = None, **arguments: Any
    ) -> None:
        market = load_market(market)
        single = PersuasionPricingBoxEnv(market, signals=signals, **_native(arguments))
        self._box = OfferBox(single.setting, signals)
        _require_room("signals", as_whole("num_envs", num_envs, most=_MOST_ENVS) * self._box.signals)
        super().__init__(num_envs, market, single)
        self.encode, self._layout = self._box.encode, self._box.make_layout(self.num_envs)
        samples = self._contexts, np.zeros((1, 1)), self._box.prices, self._layout, self._states
        self._play_points = direct(play_points, self._simulator, *samples)
        self._all_finite = direct(all_finite, np.zeros(1))

    def _checked(self, actions: Any) -> Floats:
        points = as_points(actions, (self.num_envs, *self._box.shape))
        return points if self._all_finite(points.ravel()) else require_finite(points)

    def _play(self) -> None:
        self._play_points(
            self._simulator, self._contexts, self._actions, self._box.prices, self._layout, self._states
        )

    def _sales(self) -> Floats:
        sales = np.empty(self.num_envs)
        self._sum_sales(self._demand, self._layout, self._states.last_market, sales)
        return sales

    @cached_property
    def _demand(self) -> Any:
        return make_demand(self._instance.buyers)

    @cached_property
    def _sum_sales(self) -> Callable[..., None]:
        return direct(sum_sales, self._demand, self._layout, self._states.last_market, np.empty(1))


class PersuasionPricingDiscreteVectorEnv(MarketVectorEnv):
    """`num_envs` copies of `PersuasionPricingDiscrete-v0`, with its arguments and `decode`."""

    def __init__(
        self,
        num_envs: int = 1,
        *,
        market: Any = DEFAULT_MARKET,
        prices: int | None = None,
        cuts: int = DEFAULT_CUTS,
        **arguments: Any,
    ) -> None:
        market = load_market(market)
        single = PersuasionPricingDiscreteEnv(market, prices=prices, cuts=cuts, **_native(arguments))
        super().__init__(num_envs, market, single)
        self._menu = Menu(self.setting, prices, cuts)
        samples = self._contexts, np.zeros(1, np.int64), self._menu_arrays(), self._states
        self._play_items = direct(play_items, self._simulator, *samples)

    def _menu_arrays(self) -> tuple[Floats, Records, Ints, Ints]:
        return self._menu.prices, self._menu.signals, self._menu.counts, self._menu.swaps

    def _checked(self, actions: Any) -> Ints:
        return self._menu.as_items(actions, self.num_envs)

    def _play(self) -> None:
        self._play_items(self._simulator, self._contexts, self._actions, self._menu_arrays(), self._states)

    def _sales(self) -> Floats:
        return self._menu_sales[self._states.last_market, self._actions]

    @cached_property
    def _menu_sales(self) -> Floats:
        return np.array(list(map(self._menu.sales, self._instance.buyers)))


def _require_room(what: str, total: int) -> None:
    if total > _MOST_NUMBERS:
        raise ValueError(f"num_envs times {what} is {total:,}; the limit is {_MOST_NUMBERS:,}")


def _native(arguments: dict[str, Any]) -> dict[str, Any]:
    for name, reason in _FOR_SINGLE_ENVS.items():
        if name in arguments:
            raise ValueError(
                f"the native vector environment takes no {name}: {reason}. "
                'For Gymnasium\'s own options, pass vectorization_mode="sync"'
            )
    return arguments

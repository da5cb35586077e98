"""Markets, with rules such as limited stock under which rounds are no longer all alike."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.limits import MAX_HORIZON, MAX_SCENARIO_MARKETS
from ..._base.memo import once_per_object
from ..._base.validation import (
    as_choice,
    as_horizon,
    as_number,
    as_numbers,
    as_weights,
    as_whole,
    in_order_of,
)
from ..._base.versions import MARKET_FORMAT
from ..._model.distributions import are_alike
from ..._model.memory import Memory, as_memory, has_effect, is_built_in, memory_data
from ..._model.offer import Offer
from ..._model.setting import Setting
from ..base import BaseMarket, HasSetting, are_named_markets, refuse_overrides
from ..market_file import load_plain_market
from .catalog import SCENARIOS
from .contexts import as_features
from .instance import ProblemInstance
from .memory_oracle import MemoryModel
from .stock import as_stock, units_of
from .variations import VARIATIONS

_MOST_PRICES = 100_000
_ADVERTISING = ("any", "none")
_INSTANCES_KEPT = 2  # Each may hold a large table.


class Scenario(HasSetting):
    """One or more markets, with stock, changing demand, contexts, listed prices, batches, a cost or memory.

    It goes wherever a market goes. The arguments combine, except `batch` with contexts, and `memory` with
    `stock` or `vary`.

    Args:
        markets: A market, or a list or dict of them, each anything that `load_market` takes. They share a
            prior, a valuation and `max_price`.
        vary: "phases" if the markets follow one another, unannounced; "contexts" if each buyer comes from
            one, and the seller sees which; "episodes" if each episode draws one, and hides which.
        weights: The markets' shares of the horizon, or their chances, or counts in that ratio. Equal by
            default. Like `features`, they are paired with the markets by label if both have labels.
        features: For contexts, a public row of numbers for each market.
        stock: The most that can be sold in an episode: a count, or below 1 a share of the horizon.
        prices: The only prices allowed.
        batch: An offer stands for this many rounds.
        cost: What each sale costs the seller. Rewards, `best_revenue` and regret are then in price less cost.
        memory: A `Memory`, such as `Patience` or `ReferencePrice`. It needs `prices`.

    Example:
        >>> import persuasion_gym as pg
        >>> shop = pg.Scenario("collectors", stock=10)
        >>> round(shop.best_revenue(horizon=50), 1)
        10.8
    """

    def __init__(
        self,
        markets: Any,
        vary: str | None = None,
        weights: ArrayLike | None = None,
        features: ArrayLike | None = None,
        stock: float | None = None,
        prices: ArrayLike | None = None,
        batch: int = 1,
        cost: float = 0.0,
        memory: Memory | None = None,
    ) -> None:
        self._markets = _as_markets(markets)
        count, first = len(self._markets), self._markets[0].setting(1)
        if vary is None and count > 1:
            raise ValueError(
                f"there are {count} markets, so vary must say how they take turns: {', '.join(VARIATIONS)}"
            )
        vary = None if vary is None else as_choice("vary", vary, VARIATIONS)
        if features is not None and vary != "contexts":
            raise ValueError(f'features describe contexts, so they need vary="contexts", not {vary!r}')
        shares = np.full(count, 1 / count) if weights is None else in_order_of(markets, weights, "weights")
        self._weights = tuple(as_weights("weights", shares, "markets", count).tolist())
        self._stock = None if stock is None else as_stock(stock)
        lows, highs = zip(*(market.type_range for market in self._markets), strict=True)
        self._setting = replace(
            first,
            type_range=(min(lows), max(highs)),
            vary=vary,
            prices=None if prices is None else _as_price_list(prices, first.max_price),
            batch=as_whole("batch", batch, most=MAX_HORIZON),
            contexts=count if vary == "contexts" else 0,
            features=None
            if features is None
            else as_features(in_order_of(markets, features, "features"), count),
        )
        self._setting = replace(self._setting, cost=_as_cost(cost, self._setting))
        if self.batch > 1 and self._setting.contexts:
            raise ValueError(
                "batch does not combine with contexts, where each buyer gets an offer of their own"
            )
        if memory is not None:
            self._setting = replace(self._setting, memory=as_memory(memory))
            _require_fit_for_memory(self)

    @property
    def markets(self) -> tuple[Any, ...]:
        return self._markets

    @property
    def vary(self) -> str | None:
        return self._setting.vary

    @property
    def weights(self) -> tuple[float, ...]:
        return self._weights

    @property
    def features(self) -> tuple[tuple[float, ...], ...] | None:
        return self._setting.features

    @property
    def stock(self) -> float | None:
        return self._stock

    @property
    def prices(self) -> tuple[float, ...] | None:
        return self._setting.prices

    @property
    def batch(self) -> int:
        return self._setting.batch

    @property
    def cost(self) -> float:
        return self._setting.cost

    @property
    def memory(self) -> Memory | None:
        return self._setting.memory

    def setting(self, horizon: int) -> Setting:
        """What a learner is told before playing `horizon` rounds."""
        horizon = as_horizon(horizon)
        return replace(
            self._setting, horizon=horizon, stock=units_of(self._stock, horizon) if self._stock else None
        )

    def best_revenue(self, horizon: int) -> float:
        """The expected total of the best seller who knows demand, and who is not held to `batch`.

        With memory it is `horizon * best_rate()`, which leaves out the worth of the first and last states.
        """
        return instance_of(self, horizon).oracle.best_revenue()

    def best_rate(self, advertising: str = "any") -> float:
        """The best long-run revenue of a round, with "any" advertising or with "none"."""
        if self._stock is not None:
            raise ValueError("stock runs out, so there is no long-run rate; use best_revenue(horizon)")
        rates = instance_of(self, 1).oracle.best_rates(as_choice("advertising", advertising, _ADVERTISING))
        return float(rates @ self._weights)

    def best_policy(self, advertising: str = "any") -> dict[Hashable, Offer]:
        """For each state of the buyers' memory, the offer that earns `best_rate(advertising)`.

        States from which that rate is lost for good are left out. The policy never reaches them.
        """
        if self.memory is None:
            raise ValueError(
                "a policy has an offer for each state of memory, and this scenario has no memory"
            )
        return memory_of(self).seller(as_choice("advertising", advertising, _ADVERTISING)).policy()

    def upper_bound(self, horizon: int) -> float:
        """A certified bound on what any seller earns, within 0.05% of `best_revenue`, which is attained.

        Regret against the exact optimum exceeds the reported regret by at most the difference of the two.
        With memory, it is the rate that is within 0.05%, and the bound adds what a seller could gain by
        ending in a worse state than the first.
        """
        return instance_of(self, horizon).oracle.upper_bound

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `load_market` makes an equal scenario."""
        if self.memory is not None and not is_built_in(self.memory):
            raise ValueError(
                f"{type(self.memory).__name__} cannot be written down, since a market file holds no code. "
                "Keep the scenario in a Python file, and give commands my_file.py:scenario"
            )
        markets = [market.to_dict() for market in self._markets]
        return {"format": MARKET_FORMAT, "markets": markets} | rules_of(self)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Scenario)
            and self.markets == other.markets
            and rules_of(self) == rules_of(other)
        )

    def __hash__(self) -> int:
        return hash((self._markets, self._setting, self._stock))

    def __repr__(self) -> str:
        rules = "".join(f", {name}={value!r}" for name, value in rules_of(self).items())
        return f"Scenario({list(self._markets)}{rules})"


def rules_of(scenario: Scenario) -> dict[str, Any]:
    """The arguments after `markets` that differ from their defaults, as plain data but for a user's rule."""
    rules = {
        "vary": scenario.vary,
        "weights": list(scenario.weights) if len(set(scenario.weights)) > 1 else None,
        "features": scenario.features and [list(row) for row in scenario.features],
        "stock": scenario.stock,
        "prices": scenario.prices and list(scenario.prices),
        "batch": scenario.batch if scenario.batch > 1 else None,
        "cost": scenario.cost or None,
        "memory": memory_data(scenario.memory),
    }
    return {name: value for name, value in rules.items() if value is not None}


def instance_of(source: BaseMarket | Scenario, horizon: int) -> ProblemInstance:
    setting = source.setting(horizon)
    if not isinstance(source, Scenario):
        return ProblemInstance([source], [1.0], setting, is_scenario=False)
    refuse_overrides(source)
    known = _instances(source)
    if setting.horizon not in known:
        if len(known) == _INSTANCES_KEPT:
            del known[next(iter(known))]
        memory = memory_of(source) if has_effect(source.memory) else None
        known[setting.horizon] = ProblemInstance(source.markets, source.weights, setting, True, memory)
    return known[setting.horizon]


@once_per_object
def _instances(scenario: Scenario) -> dict[int, ProblemInstance]:
    return {}


@once_per_object
def memory_of(scenario: Scenario) -> MemoryModel:
    return MemoryModel(scenario.setting(1), scenario.markets[0])


def _require_fit_for_memory(scenario: Scenario) -> None:
    if scenario.prices is None:
        raise ValueError("memory needs a list of prices, since the best seller plans over each of them")
    if scenario.stock is not None or scenario.vary is not None:
        raise ValueError(f"memory does not combine with {scenario.vary or 'stock'}")
    if scenario.setting(1).true_valuation is not None:
        raise ValueError(
            "memory does not combine with a NonlinearMarket, where a posterior mean decides nothing"
        )
    memory_of(scenario)  # The rule may refuse the market.


def _as_markets(given: Any) -> tuple[BaseMarket, ...]:
    given = list(given.values()) if are_named_markets(given) else given
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    sources = list(given) if several else [given]
    if not 0 < len(sources) <= MAX_SCENARIO_MARKETS:
        raise ValueError(
            f"markets must hold from 1 to {MAX_SCENARIO_MARKETS:,} markets, not {len(sources):,}"
        )
    markets: list[BaseMarket] = []
    for number, source in enumerate(sources):
        try:
            if isinstance(source, Scenario) or (isinstance(source, str) and source in SCENARIOS):
                raise ValueError("this is a scenario, where a plain market is needed; give its markets")
            markets.append(market := load_plain_market(source))
        except ValueError as error:
            raise ValueError(f"markets[{number}]: {error}") from None
        for name in ("prior", "true_valuation", "valuation", "max_price"):
            ours, first = getattr(market.setting(1), name), getattr(markets[0].setting(1), name)
            if not (are_alike(ours, first) if name == "prior" else ours == first):
                raise ValueError(
                    f"the markets of a scenario must share their {name}, but markets[{number}] has {ours} "
                    f"and markets[0] has {first}"
                )
        refuse_overrides(market)
    return tuple(markets)


def _as_price_list(prices: Any, max_price: float) -> tuple[float, ...]:
    listed = np.unique(as_numbers("prices", prices))
    if listed.size > _MOST_PRICES:
        raise ValueError(f"prices has {listed.size:,} entries; the limit is {_MOST_PRICES:,}")
    if listed[0] < 0 or listed[-1] > max_price * (1 + 1e-12):
        wrong = listed[0] if listed[0] < 0 else listed[-1]
        raise ValueError(f"prices must lie between 0 and max_price {max_price:.10g}, but one is {wrong}")
    return tuple(listed.tolist())


def _as_cost(given: Any, setting: Setting) -> float:
    cost, top = as_number("cost", given), max(setting.prices or [setting.max_price])
    if cost < 0:
        raise ValueError(f"cost must not be negative, but is {given!r}")
    if cost > top:
        limit = "max_price" if setting.prices is None else "the highest of the prices,"
        raise ValueError(f"cost is {given!r}, above {limit} {top:.10g}, so every sale would lose money")
    return cost

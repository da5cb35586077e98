"""Rules by which buyers remember earlier rounds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from .._base.validation import as_choice, as_number, as_share, as_whole, unknown_name
from .distributions import Finite
from .valuation import TIE_TOLERANCE

_MOST_ROUNDS = 1000
_MOST_PATIENT_TYPES = 100


class Memory(ABC):
    """A rule by which earlier rounds change the chance of a sale, for `Scenario(memory=...)`.

    All that buyers remember is a *state*, which is hidden from the seller. States are hashable, and finitely
    many. The methods take one price and one posterior mean, must always give the same answer, and may ask the
    `market` how its buyers would act without memory.

    Attributes:
        mean_cells: The best seller is sought on a grid with this many even cells of posterior means, which is
            then refined. Raise it if the rule can change and change back within one cell.

    Example:
        >>> import persuasion_gym as pg
        >>> class WordOfMouth(pg.Memory):
        ...     def start(self, market, prices):
        ...         return False
        ...     def sale_chance(self, market, state, price, mean):
        ...         return market.sale_chance(price, mean) * (1.0 if state else 0.5)
        ...     def next_state(self, market, state, price, mean, purchased):
        ...         return purchased
        >>> market = pg.Market(pg.Finite([0.5], [1]), types=pg.Finite([0, 1], [0.5, 0.5]))
        >>> round(pg.Scenario(market, prices=[0.5, 1.5], memory=WordOfMouth()).best_rate(), 6)
        0.5
    """

    mean_cells: int = 32

    @abstractmethod
    def start(self, market: Any, prices: tuple[float, ...]) -> Hashable:
        """The state in an episode's first round. The allowed `prices` are in ascending order."""

    @abstractmethod
    def sale_chance(self, market: Any, state: Any, price: float, mean: float) -> float:
        """The chance that this round's visitor buys."""

    @abstractmethod
    def next_state(self, market: Any, state: Any, price: float, mean: float, purchased: bool) -> Hashable:
        """The state in the next round."""


@dataclass(frozen=True)
class Patience(Memory):
    """Buyers who refuse an offer may look again. It needs a `Market` with up to 100 `Finite` types.

    The state is each type's *age*: the rounds since an offer that it would accept, up to `rounds`. A visitor
    is drawn from all who could have come, so a type i with the share fᵢ buys with the chance
    fᵢ (1 + share · ageᵢ) / (1 + share · rounds), if it accepts.

    Args:
        rounds: They look again in each of so many rounds.
        share: The share of those who refuse that do so.

    Example:
        >>> import persuasion_gym as pg
        >>> market = pg.Market(pg.Finite([0], [1]), types=pg.Finite([0.4, 1], [0.5, 0.5]))
        >>> shop = pg.Scenario(market, prices=[0.4, 1], memory=pg.Patience(rounds=1, share=1))
        >>> {ages: offer.price for ages, offer in shop.best_policy().items()}
        {(0, 0): 1.0, (1, 0): 0.4}
    """

    rounds: int = 2
    share: float = 0.8

    def __post_init__(self) -> None:
        rounds = as_whole("rounds", self.rounds, most=_MOST_ROUNDS)
        vars(self).update(rounds=rounds, share=as_share("share", self.share))

    def start(self, market: Any, prices: tuple[float, ...]) -> tuple[int, ...]:
        if not isinstance(getattr(market, "types", None), Finite):
            raise ValueError(
                "Patience keeps an age for each type, so it needs a Market whose types are Finite. "
                "Continuous types, segments and a CustomMarket are not supported"
            )
        return (0,) * as_whole(
            "the number of patient types", len(market.types.values), most=_MOST_PATIENT_TYPES
        )

    def sale_chance(self, market: Any, state: tuple[int, ...], price: float, mean: float) -> float:
        refusing = _refusing_types(market, price, mean)
        accepting = zip(market.types.probs.tolist()[refusing:], state[refusing:], strict=True)
        return sum([f * (1 + self.share * age) for f, age in accepting]) / (1 + self.share * self.rounds)

    def next_state(
        self, market: Any, state: tuple[int, ...], price: float, mean: float, purchased: bool
    ) -> tuple[int, ...]:
        refusing = _refusing_types(market, price, mean)
        return (*[age + (age < self.rounds) for age in state[:refusing]], *[0] * (len(state) - refusing))


def _refusing_types(market: Any, price: float, mean: float) -> int:
    """How many of the lowest types would not buy. A tie buys."""
    critical_type = market.valuation.critical_type(price - TIE_TOLERANCE * market.max_price, mean)
    return int(market.types.values.searchsorted(critical_type))


@dataclass(frozen=True)
class ReferencePrice(Memory):
    """Buyers judge a price p against r, the mean of the last prices, which start at the top of the list.

    They act as if the price were p + loss · (p − r)⁺ − gain · (r − p)⁺, and pay p. The state is those last
    prices, oldest first. A `CustomMarket` may thus be asked about prices below 0 or above `max_price`.

    Args:
        gain: How much cheaper a price seems, for each unit that it is below the reference.
        loss: How much dearer it seems, for each unit above.
        rounds: How many prices they remember.

    Example:
        >>> import persuasion_gym as pg
        >>> market = pg.Market(pg.Finite([0], [1]), types=pg.Finite([0.4, 1], [0.5, 0.5]))
        >>> shop = pg.Scenario(market, prices=[0.6, 1], memory=pg.ReferencePrice(gain=0.5, loss=0))
        >>> round(shop.best_rate(), 6)
        0.55
    """

    gain: float = 0.5
    loss: float = 0.2
    rounds: int = 1

    def __post_init__(self) -> None:
        for name in ("gain", "loss"):
            if (number := as_number(name, getattr(self, name))) < 0:
                raise ValueError(f"{name} must not be negative, but is {number:g}")
            vars(self)[name] = number
        vars(self)["rounds"] = as_whole("rounds", self.rounds, most=_MOST_ROUNDS)

    def start(self, market: Any, prices: tuple[float, ...]) -> tuple[float, ...]:
        return (max(prices),) * self.rounds

    def sale_chance(self, market: Any, state: tuple[float, ...], price: float, mean: float) -> float:
        above = price - math.fsum(state) / self.rounds
        perceived = price + (self.loss if above > 0 else self.gain) * above
        try:
            return float(market.sale_chance(perceived, mean))
        except ValueError as error:
            raise ValueError(
                f"the market must answer for the perceived price {perceived:g}: {error}"
            ) from error

    def next_state(
        self, market: Any, state: tuple[float, ...], price: float, mean: float, purchased: bool
    ) -> tuple[float, ...]:
        return (*state[1:], price)


_STORED_RULES: dict[str, Any] = {"patience": Patience, "reference_price": ReferencePrice}


def is_built_in(rule: Memory) -> bool:
    """A subclass is not, since it may override anything."""
    return type(rule) in _STORED_RULES.values()


def has_effect(rule: Any) -> bool:
    """False if the buyers act just as they would without memory."""
    if type(rule) is Patience:
        return rule.share > 0
    return rule.gain + rule.loss > 0 if type(rule) is ReferencePrice else rule is not None


def memory_data(rule: Any) -> Any:
    """A built-in rule as a market file holds it. Any other stays as it is."""
    names = [name for name, kind in _STORED_RULES.items() if type(rule) is kind]
    return {"rule": names[0]} | asdict(rule) if names else rule


def as_memory(source: Any) -> Memory:
    """A rule from itself, or from what `memory_data` gives."""
    if isinstance(source, Memory):
        return source
    if not (isinstance(source, Mapping) and "rule" in source):
        raise ValueError(
            "memory must be an instance of persuasion_gym.Memory, such as Patience(rounds=2, share=0.8), or "
            f'in a file {{"rule": "patience", "rounds": 2, "share": 0.8}}; not {source!r}'
        )
    arguments = dict(source)
    name = str(arguments.pop("rule")).strip().lower().replace("-", "_").replace(" ", "_")
    kind = _STORED_RULES[as_choice("rule of memory", name, _STORED_RULES)]
    for key in arguments:
        if key not in (known := [field.name for field in fields(kind)]):
            raise ValueError(f"memory: {unknown_name('key', key, known)}")
    return kind(**arguments)

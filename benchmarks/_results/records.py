"""What a sweep produces and a report reads. Agents and markets go by their display labels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Sequence

    from persuasion_gym import Offer


@dataclass(frozen=True)
class RunRecord:
    """One finished run. `curve_regret[i]` is the regret after `curve_rounds[i]` rounds."""

    agent: str
    market: str
    horizon: int
    seed: int
    regret: float
    regret_percent: float
    revenue: float
    curve_rounds: Sequence[int]
    curve_regret: Sequence[float]
    release: str
    curve_prices: Sequence[float] = ()  # Format 1 has neither prices nor a last offer.
    last_offer: Offer | None = None


@dataclass(frozen=True)
class Failure:
    """One run that raised. `round` counts from 1, and is None if no round was reached."""

    agent: str
    market: str
    horizon: int
    seed: int
    round: int | None
    message: str
    traceback: str


@dataclass(frozen=True)
class MarketRecord:
    """A market (`spec` is from `describe_market`) and what a seller who knows it earns a round."""

    name: str
    spec: dict[str, Any]
    optimal_revenue: float
    no_information_revenue: float
    full_information_revenue: float
    optimal_offer: Offer

    @property
    def is_scenario(self) -> bool:
        """For a scenario, the revenues and the offer are those of its first market, at its cost."""
        return "markets" in self.spec


@dataclass(frozen=True)
class Results:
    """Everything in a results folder. Agents may differ in markets, horizons and seeds."""

    runs: list[RunRecord]
    failures: list[Failure]
    markets: dict[str, MarketRecord]

"""What the seller knows."""

import bisect
import reprlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .distributions import Distribution, Finite
from .memory import Memory
from .nonlinear import NonlinearValuation
from .offer import Offer
from .scheme import Action, Scheme, as_action, beliefs_of, offer_of, table_for
from .signal_table import signal_table
from .single_precision import FLOAT32_STEP, consistent, repair_price
from .valuation import TIE_TOLERANCE, Valuation, type_slope

_MOST_DEFAULT_SIGNALS = 16


@dataclass(frozen=True)
class Setting:
    """All that a learner is told, which leaves out the distribution of types. See `Market.setting`.

    Attributes:
        prior: The distribution of quality.
        valuation: What a type would pay for a quality; it has `value` and `critical_type`. In a
            `NonlinearMarket` it is the least-squares line.
        max_price: The highest price allowed.
        type_range: Where the types may lie.
        horizon: The rounds in an episode.
        vary: In a `Scenario`, "phases", "contexts" or "episodes" if there are several markets.
        stock: The units for sale in an episode, if they are limited.
        prices: The only prices allowed, in ascending order, if there is such a list.
        batch: The rounds for which an offer stands.
        contexts: How many contexts there are, or 0.
        features: A row of numbers for each context, if they have any.
        cost: What each sale costs the seller. Rewards and regret are in price less cost.
        true_valuation: In a `NonlinearMarket`, the valuation itself, and else None. Its `values(types)` has a
            row for each of an array of types and a column for each quality. It also has `risk_aversion`.
        memory: The rule by which buyers remember earlier rounds, if they do. Its state is hidden.

    Example:
        >>> import persuasion_gym as pg
        >>> setting = pg.load_market("collectors").setting(horizon=1000)
        >>> setting.max_price, setting.type_range
        (2.0, (0.0, 1.0))
    """

    prior: Distribution
    valuation: Valuation
    max_price: float
    type_range: tuple[float, float]
    horizon: int
    vary: str | None = None
    stock: int | None = None
    prices: tuple[float, ...] | None = None
    batch: int = 1
    contexts: int = 0
    features: tuple[tuple[float, ...], ...] | None = None
    cost: float = 0.0
    true_valuation: NonlinearValuation | None = None
    memory: Memory | None = field(default=None, hash=False)  # A user's rule need not be hashable.

    def check(self, offer: Action) -> None:
        """Raise a `ValueError` for a price out of range, a `BayesConsistencyError` for infeasible means."""
        as_played(self, offer)

    def critical_types(self, scheme: Action) -> Floats:
        """For each signal of a scheme, or each mean of an offer, the lowest type who buys, as ties do.

        It may lie outside `type_range`. It is infinite if no type is lowest, as where a value does not depend
        on the type. A signal that is never sent leaves the prior as it is.

        Example:
            >>> import persuasion_gym as pg
            >>> setting = pg.load_market("two-segments").setting(1)
            >>> setting.critical_types(pg.Scheme(0.7, [[2 / 3, 1 / 3], [0, 1]])).round(6).tolist()
            [0.7, 0.2]
        """
        action = action_as_played(self, scheme)
        price = action.price - tie_of(self)
        if self.true_valuation is None:
            return self.valuation.critical_type(price, offer_of(self.prior, action).means)
        posteriors = beliefs_of(self.prior, signal_table(self.prior, action)).posteriors
        return self.true_valuation.critical_types(price, posteriors)


def as_played(setting: Setting, offer: Any) -> Offer:
    """The offer, repaired if it is infeasible by float32's rounding alone. Raises as `Setting.check` does.

    A scheme becomes the offer of its posterior means.
    """
    offer = offer_of(setting.prior, offer)
    if (price := _price_as_played(setting, offer.price)) != offer.price:
        offer = Offer(price, offer.means, offer.probs)
    return consistent(setting.prior, offer)


def _price_as_played(setting: Setting, price: float) -> float:
    if setting.prices is not None:
        listed = nearest_price(setting, price)
        if abs(listed - price) > max(tie_of(setting), FLOAT32_STEP * listed):
            raise ValueError(
                f"price {price} is not among the allowed prices, "
                f"{reprlib.repr(list(setting.prices))}; the nearest is {listed}"
            )
        return listed
    if 0 <= price <= setting.max_price + tie_of(setting):
        return price
    if repair_price(price, setting.max_price) == price:
        raise ValueError(f"price must be between 0 and max_price {setting.max_price:.10g}, not {price}")
    return setting.max_price


def action_as_played(setting: Setting, source: Any) -> Action:
    """`as_played`, except that a scheme stays a scheme."""
    action = as_action(source)
    if isinstance(action, Offer):
        return as_played(setting, action)
    table = table_for(setting.prior, action)
    price = _price_as_played(setting, action.price)
    return action if price == action.price else Scheme(price, table)


def nearest_price(setting: Setting, price: float) -> float:
    """The allowed price that is closest."""
    if setting.prices is None:
        return min(max(price, 0.0), setting.max_price)
    above = bisect.bisect(setting.prices, price)
    return min(setting.prices[max(above - 1, 0) : above + 1], key=lambda listed: abs(listed - price))


def listed_prices(setting: Setting) -> Floats:
    """The allowed prices as an array, which is empty if any price is allowed."""
    return np.array(setting.prices or (), np.float64)


def tie_of(setting: Setting) -> float:
    """A value this far below the price still buys, since in floats 0.1 + 0.7 < 0.8."""
    return TIE_TOLERANCE * setting.max_price


def type_slopes(setting: Setting) -> list[float]:
    """The least and the greatest rise in value per unit of type; the second is the Lipschitz constant."""
    return sorted(type_slope(setting.valuation, quality) for quality in setting.prior.support())


def default_signals(setting: Setting) -> int:
    """The signals of a Box action, by default. An optimum needs no more than there are qualities."""
    qualities = setting.prior.values.size if isinstance(setting.prior, Finite) else _MOST_DEFAULT_SIGNALS
    return min(qualities, _MOST_DEFAULT_SIGNALS)

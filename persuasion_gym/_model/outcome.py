"""What the seller sees of a round, and the check of an outcome that a user reports."""

from decimal import Decimal
from math import isfinite
from typing import Any, NamedTuple, Self

import numpy as np

from .._base.validation import as_number, as_whole
from .setting import Setting
from .single_precision import FLOAT32_STEP

_COARSEST_ROUNDING = 0.01  # Of the range. A number as round as 0.5 is more likely exact than rounded.


class KernelOutcome(NamedTuple):
    """The four values of an `Outcome`, which are all that a learner's kernels get."""

    price: float
    quality: float
    posterior_mean: float
    purchased: bool


class Outcome(KernelOutcome):
    """What the seller sees of a round. It is a named tuple of the first four attributes.

    `Outcome(**info)` makes one from any step's `info`. It ignores `rounds_left`, `stock`, `context` and
    `repaired`, which are not of the round.

    Attributes:
        price: The price asked.
        quality: The product's quality.
        posterior_mean: The quality that the advertising led the buyer to expect.
        purchased: Whether the buyer bought.
        signal: The index of the signal sent, among an offer's `means` or a scheme's columns; None if unknown.

    Example:
        >>> import persuasion_gym as pg
        >>> outcome = pg.Outcome(price=0.7, quality=1.0, posterior_mean=0.625, purchased=True)
        >>> outcome.price * outcome.purchased
        0.7
    """

    signal: Any = None

    def __new__(
        cls,
        price: float,
        quality: float,
        posterior_mean: float,
        purchased: bool,
        signal: Any = None,
        *,
        rounds_left: Any = None,
        stock: Any = None,
        context: Any = None,
        repaired: Any = None,
    ) -> Self:
        outcome = tuple.__new__(cls, (price, quality, posterior_mean, purchased))
        outcome.signal = signal
        return outcome

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | {"signal": self.signal} | changes)

    __replace__ = _replace

    def __repr__(self) -> str:
        return super().__repr__()[:-1] + (")" if self.signal is None else f", signal={self.signal!r})")


class OutcomeCheck:
    """Refuses an outcome that no round of a setting can have, allowing for rounding."""

    def __init__(self, setting: Setting) -> None:
        self._max_price, (self._low, self._high) = setting.max_price, setting.prior.support()
        self._span = self._high - self._low or max(abs(self._high), 1.0)

    def __call__(self, outcome: Any) -> Outcome:
        """The outcome in plain Python numbers."""
        if type(outcome) is Outcome:
            price, quality, mean, purchased = outcome
            plain = type(price) is type(quality) is type(mean) is float and type(purchased) is bool
            if (
                plain
                and (outcome.signal is None or (type(outcome.signal) is int and outcome.signal >= 0))
                and 0 <= price <= self._max_price
                and self._low <= mean <= self._high
                and isfinite(quality)
            ):
                return outcome
        try:
            fields = outcome.price, outcome.quality, outcome.posterior_mean, outcome.purchased
        except AttributeError:
            raise ValueError(f"outcome must be a persuasion_gym.Outcome, not {outcome!r}") from None
        price, quality = as_number("price", fields[0]), as_number("quality", fields[1])
        mean = as_number("posterior_mean", fields[2])
        if price < 0 or (price > self._max_price and price > self._max_price + self.price_error(price) / 2):
            raise ValueError(f"price must be between 0 and max_price {self._max_price:.10g}, not {price}")
        outside = max(self._low - mean, mean - self._high)
        if outside > 0 and outside > self.mean_error(mean) / 2:
            raise ValueError(
                f"posterior_mean must lie in the range of qualities, [{self._low:.10g}, {self._high:.10g}], "
                f"not be {mean}"
            )
        signal = getattr(outcome, "signal", None)
        signal = None if signal is None else as_whole("signal", signal, least=0)
        return Outcome(price, quality, mean, _as_yes_or_no(fields[3]), signal)

    def price_error(self, price: float) -> float:
        """How far off a price may be, if it was rounded or cut to the digits that it shows."""
        return _last_digit(price, self._max_price)

    def mean_error(self, mean: float) -> float:
        return _last_digit(mean, self._span)


def _last_digit(number: float, scale: float) -> float:
    single = np.float32(min(abs(number), 1e38))
    shown = Decimal(str(single) if float(single) == abs(number) else repr(number))
    unit = 10.0 ** int(shown.normalize().as_tuple().exponent)
    return min(unit, _COARSEST_ROUNDING * scale) + 2 * FLOAT32_STEP * max(abs(number), scale)


def _as_yes_or_no(purchased: Any) -> bool:
    try:
        if purchased in (True, False):
            return bool(purchased)
    except (TypeError, ValueError):  # An array, or pandas's NA.
        pass
    raise ValueError(f"purchased must be True or False, or 1 or 0, not {purchased!r}")

"""From a market's prices, means and types to the model's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .._model.setting import Setting
from .._model.valuation import Valuation, quality_slope, type_slope
from .model import LEVEL, LOGIT, MEAN, REFUSALS, ROUND, ROWS, SALES, WORTH, Guess, logit

_LEAST_WORTH = 0.02  # Of `max_price`. A seller who is told that quality is worthless starts from this.


class Units(NamedTuple):
    """The type `origin` is 0 to the model, and `origin + unit` is 1."""

    valuation: Valuation
    origin: float
    unit: float
    low: float  # The lowest quality,
    span: float  # their range, or 1 if there is only one,
    mean: float  # and the prior's mean.
    is_trusted: bool  # If the valuation is, an offer matters only through its critical type.

    @property
    def guess(self) -> Guess:
        if self.is_trusted:
            return Guess(0.0, 0.0, 0.0)
        per_type = self.span / type_slope(self.valuation, self.mean)
        worth = quality_slope(self.valuation, self.origin) * per_type / self.unit
        return Guess(worth, self.valuation.d * per_type, (self.mean - self.low) / self.span)

    def level(self, price: ArrayLike, mean: ArrayLike) -> Floats:
        """The critical type by the told valuation."""
        return (self.valuation.critical_type(price, mean) - self.origin) / self.unit

    def cells(
        self, price: ArrayLike, means: Floats, visitors: ArrayLike = 0, sales: ArrayLike = 0, when: int = 0
    ) -> Floats:
        cells = np.zeros((ROWS, means.size))
        cells[LEVEL] = self.level(price, means if self.is_trusted else self.mean)
        cells[ROUND], cells[SALES], cells[REFUSALS] = when, sales, np.subtract(visitors, sales)
        if not self.is_trusted:
            cells[WORTH], cells[MEAN] = self.guess.worth, ((means - self.low) / self.span).clip(0, 1)
            cells[LOGIT] = logit(cells[MEAN])
        return cells

    def scaled_type(self, market_type: float) -> float:
        return (market_type - self.origin) / self.unit

    def moved(self, shift: float, scale: float) -> "Units":
        """For buyers whose types, in these units, are multiplied by `scale` and then shifted."""
        return self._replace(origin=self.origin + shift * self.unit, unit=scale * self.unit)


def units_for(setting: Setting, is_trusted: bool) -> tuple[Units, float]:
    """The units, and the lowest type that matters in them. The origin is type 0, if that is in range."""
    (low, high), valuation = setting.prior.support(), setting.valuation
    mean, span = setting.prior.mean(), high - low or 1.0
    if is_trusted:
        least, most = setting.type_range
    else:
        top = valuation.critical_type(setting.max_price, mean)
        lacking = _LEAST_WORTH * setting.max_price / span - quality_slope(valuation, top)
        if lacking > 0:
            valuation = valuation._replace(a=valuation.a - lacking * mean, c=valuation.c + lacking)
        least, most = valuation.critical_type(0, high), valuation.critical_type(setting.max_price, low)
    origin = 0.0 if least <= 0 < most else least
    origin, unit, low, span, mean = map(float, (origin, most - origin, low, span, mean))
    units = Units(valuation, origin, unit, low, span, mean, is_trusted or high == low)
    return units, (least - origin) / units.unit

"""The paper's buyers: each draws a type, and buys if its linear valuation reaches the price."""

from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._model.distributions import Distribution, Finite
from .._model.setting import Setting, tie_of
from .._model.valuation import Valuation, tie_means
from .model import BuyerModel
from .tables import SegmentRow


class LinearBuyers(BuyerModel):
    """`means` is the range of the posterior means that they may act on."""

    is_compiled = True

    def __init__(
        self, setting: Setting, types: Distribution, valuation: Valuation, means: tuple[float, float]
    ) -> None:
        self.types, self.valuation, self.tie = types, valuation, tie_of(setting)
        self.is_discrete = isinstance(types, Finite)
        critical = valuation.critical_type(np.array([[-self.tie], [setting.max_price]]), np.array(means))
        self.tested_range = critical.min(), critical.max()  # The critical types that an offer can have.
        self.rows = [SegmentRow(1.0, types, valuation, np.empty((2, 0)), self.tested_range)]

    def sale_chance(self, price: Any, mean: Any) -> Floats:
        critical = self.valuation.critical_type(price - self.tie, mean)
        if self.is_discrete:
            return self.types.at_least(critical)
        # Learners keep returning to the same few critical types, and SciPy is slower than a sort.
        distinct = np.unique(critical)
        return self.types.at_least(distinct)[np.searchsorted(distinct, critical)]

    def atom_values(self, means: Floats) -> Floats:
        return self.valuation.value(self.types.atoms()[0][:, None], means)

    def corner_means(self, prices: Floats) -> Floats:
        return tie_means(self.valuation, prices[:, None], self.types.atoms()[0])

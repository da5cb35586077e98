"""Buyers whose values are not linear in quality. The whole posterior decides, through its critical type."""

from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._model.distributions import Distribution, Finite
from .._model.nonlinear import NonlinearValuation
from .._model.scheme import Action
from .._model.setting import Setting, tie_of
from .model import BuyerModel

_FEW_ATOMS = 64  # Asking each of these is quicker than finding a critical type.


class NonlinearBuyers(BuyerModel):
    reads_posteriors = True

    def __init__(self, setting: Setting, types: Distribution, valuation: NonlinearValuation) -> None:
        self.types, self.valuation, self.tie = types, valuation, tie_of(setting)
        self.is_discrete, self.tested_range = isinstance(types, Finite), setting.type_range
        self._prior = setting.prior
        atoms, self._masses = types.atoms()
        self._values = valuation.values(atoms) if self.is_discrete and atoms.size <= _FEW_ATOMS else None

    def require_unchanged(self) -> None:
        self.valuation.require_unchanged()

    def sale_chance(self, price: Any, mean: Any) -> Floats:
        raise ValueError(
            "where values are not linear in quality, a posterior mean does not decide a sale. For a Scheme, "
            "market.demand(setting.critical_types(scheme)) is the chance after each signal"
        )

    def posterior_sale_chance(self, price: Any, posteriors: Floats) -> Floats:
        """There may be a price for each posterior."""
        if self._values is None:
            return self.types.at_least(self.valuation.critical_types(price - self.tie, posteriors))
        gains = self.valuation.gains(self._values, np.reshape(price - self.tie, (-1, 1, 1)))
        return np.minimum(((gains @ posteriors[:, :, None])[:, :, 0] >= 0) @ self._masses, 1.0)

    def revenue(self, offer: Action, cost: float = 0.0) -> float:
        return (offer.price - cost) * self.sales(self._prior, offer)

    def atom_values(self, means: Floats) -> Floats:
        """Whatever the means, the columns are the sure qualities and no disclosure."""
        if not (atoms := self.types.atoms()[0]).size:
            return np.empty((0, means.size))
        return np.c_[self.valuation.values(atoms), self.valuation.uninformed_values(atoms)]

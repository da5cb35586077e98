"""The interface through which every round, regret figure and optimum reaches the buyers."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._model.distributions import Distribution
from .._model.offer import Offer
from .._model.scheme import Action, Beliefs, beliefs_of, offer_of
from .._model.signal_table import signal_table


class BuyerModel(ABC):
    """A population of buyers.

    The chance of a sale must never rise with the price, nor fall with the posterior mean. The solver needs
    no more than that to certify an optimum. Listing any atoms lets it hit their ties exactly.
    """

    is_discrete = False  # Whether there are only atoms.
    is_compiled = False  # Whether kernels can play them. If not, `_simulation/plain.py` does.
    reads_posteriors = False  # Whether they decide by `posterior_sale_chance`. It needs a finite prior.
    certified_gap = 4.5e-4  # To which the optimum is sought. Inside the documented 0.05%.

    @abstractmethod
    def sale_chance(self, price: Any, mean: Any) -> Floats:
        """The chance of a sale, for prices and posterior means that broadcast together."""

    def posterior_sale_chance(self, price: float, posteriors: Floats) -> Floats:
        """The chance of a sale for each row of `posteriors`, which have a column for each quality."""
        raise NotImplementedError

    def signal_chances(self, price: float, beliefs: Beliefs) -> Floats:
        """The chance of a sale after each signal."""
        if self.reads_posteriors:
            return self.posterior_sale_chance(price, beliefs.posteriors)
        return self.sale_chance(price, beliefs.means)

    def require_unchanged(self) -> None:  # noqa: B027 (most buyers cannot change)
        """Raise if the buyers rest on a user's function, and that now gives other values."""

    def atom_values(self, means: Floats) -> Floats:
        """What each atom of buyers (rows) would pay at each posterior mean (columns)."""
        return np.empty((0, means.size))

    def corner_means(self, prices: Floats) -> Floats:
        """For each price, a row of posterior means at which the chance of a sale jumps or bends."""
        return np.empty((prices.size, 0))

    def start_means(self, prices: Floats) -> Floats:
        """The corners from which the solver starts. It is quicker with only the main ones of many."""
        return self.corner_means(prices)

    def sales(self, prior: Distribution, action: Action) -> float:
        """The chance of a sale with an action that is known to be feasible."""
        if self.reads_posteriors:
            beliefs = beliefs_of(prior, signal_table(prior, action))
            return float(beliefs.probs @ self.signal_chances(action.price, beliefs))
        return self._sales_of_means(offer_of(prior, action))

    def revenue(self, offer: Offer, cost: float = 0.0) -> float:
        """The expected revenue, less the cost of sales, of an offer that is known to be feasible."""
        return (offer.price - cost) * self._sales_of_means(offer)

    def _sales_of_means(self, offer: Offer) -> float:
        sent = offer.probs > 0
        return float(offer.probs[sent] @ self.sale_chance(offer.price, offer.means[sent]))

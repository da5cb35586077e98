"""Persuasion on a grid of types, for buyers with one demand curve. All prices share its demand."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Flags, Floats
from .._buyers.linear import LinearBuyers
from .._model.distributions import Distribution, Finite, smooth_parts
from .._model.setting import Setting, type_slopes
from .sellers import Persuader, make_workspace

_MOST_TYPES = 500_000  # Bounds memory.


class TypeGrid(NamedTuple):
    setting: Setting
    buyers: Any  # `LinearBuyers`, or for a `PairGrid`, `NonlinearBuyers`.
    points: Floats  # Ascending types, among them every atom that an offer can test.
    smooth_demand: Floats  # The mass above each point that is not in atoms.

    @property
    def is_exact(self) -> bool:
        return self.buyers.is_discrete

    def refined(
        self, resolution: float, price: float, mass_step: float, wanted: Flags | None = None
    ) -> "TypeGrid":
        """Halve the `wanted` gaps, or all, until each spans a small share of a `price` or little mass."""
        points, above = self.points, self.smooth_demand
        wanted = np.ones(points.size - 1, np.bool_) if wanted is None else wanted
        value_step = max(resolution * price, self.buyers.tie)
        while points.size < _MOST_TYPES:
            coarse = (self.rises(points) > value_step) & (-np.diff(above) > mass_step)
            if not (split := np.flatnonzero(wanted & coarse)).size:
                break
            middles = (points[split] + points[split + 1]) / 2
            above = np.insert(above, split + 1, _smooth_demand(self.buyers.types, middles))
            points, wanted = np.insert(points, split + 1, middles), np.insert(wanted, split, True)
        return self._replace(points=points, smooth_demand=above)

    def rises(self, points: Floats) -> Floats:
        """The most that a value rises over each gap."""
        return np.diff(points) * type_slopes(self.setting)[1]

    def real(self, prior: Finite) -> Persuader:
        space = make_workspace(self.setting, prior, self.points, self.demand("left"))
        return Persuader(prior, self.buyers.sale_chance, space)

    def ideal(self, prior: Finite) -> Persuader:
        """The seller for whom every type is rounded up to the grid."""
        if self.is_exact:
            return self.real(prior)
        steps = np.append(self.demand("left")[0], self.demand("right"))

        def sale_chance(price: Floats, mean: Floats) -> Floats:
            critical = self.buyers.valuation.critical_type(price - self.buyers.tie, mean)
            return steps[np.searchsorted(self.points, critical)]

        return Persuader(prior, sale_chance, make_workspace(self.setting, prior, self.points, steps[:-1]))

    def demand(self, side: Any) -> Floats:
        """The limit of demand at each point, from the "left" or from the "right"."""
        atoms, masses = self.buyers.types.atoms()
        tails = np.append(np.cumsum(masses[::-1])[::-1], 0)
        return self.smooth_demand + tails[np.searchsorted(atoms, self.points, side)]


def make_type_grid(setting: Setting, buyers: LinearBuyers) -> TypeGrid:
    return TypeGrid(replace(setting, valuation=buyers.valuation), buyers, *first_points(buyers))


def first_points(buyers: Any) -> tuple[Floats, Floats]:
    """Those of the coarsest grid, and their smooth demand."""
    types = buyers.types
    low, high = np.clip(buyers.tested_range, *types.support())
    ends = (part.support() for _, part in smooth_parts(types))
    points = np.unique(np.clip(np.concatenate([[low, high], types.atoms()[0], *ends]), low, high))
    return points, _smooth_demand(types, points)


def _smooth_demand(types: Distribution, points: Floats) -> Floats:
    return sum(
        (weight * part.at_least(points) for weight, part in smooth_parts(types)), np.zeros(points.size)
    )

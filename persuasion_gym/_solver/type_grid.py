"""Grids of types, fine where it matters, with the demand at each."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Flags, Floats
from .._model.distributions import Distribution, smooth_parts
from .._model.setting import Setting, tie_of, type_slopes

_MOST_TYPES = 500_000


class TypeGrid(NamedTuple):
    """Ascending `points`, among them all atoms in reach, and the mass above each that is not in atoms."""

    setting: Setting
    types: Distribution
    points: Floats
    smooth_demand: Floats

    def demand(self, strictly_above: bool = False) -> Floats:
        atoms, masses = self.types.atoms()
        tails = np.append(np.cumsum(masses[::-1])[::-1], 0)
        return (
            self.smooth_demand
            + tails[np.searchsorted(atoms, self.points, "right" if strictly_above else "left")]
        )

    def refined(self, value_step: float, mass_step: float, wanted: Flags | None = None) -> "TypeGrid":
        """Halve the `wanted` gaps, or all, until each holds little value or little smooth mass."""
        points, above = self.points, self.smooth_demand
        wanted = np.ones(points.size - 1, np.bool_) if wanted is None else wanted
        slope, value_step = type_slopes(self.setting)[1], max(value_step, tie_of(self.setting))
        while points.size < _MOST_TYPES:
            split = np.flatnonzero(
                wanted & (np.diff(points) * slope > value_step) & (-np.diff(above) > mass_step)
            )
            if split.size == 0:
                break
            middles = (points[split] + points[split + 1]) / 2
            above = np.insert(above, split + 1, _smooth_demand(self.types, middles))
            points, wanted = np.insert(points, split + 1, middles), np.insert(wanted, split, True)
        return self._replace(points=points, smooth_demand=above)


def coarsest_grid(setting: Setting, types: Distribution) -> TypeGrid:
    prices = np.array([[-tie_of(setting)], [setting.max_price]])
    reached = setting.valuation.critical_type(prices, np.array(setting.prior.support()))
    low, high = np.clip([reached.min(), reached.max()], *types.support())
    ends = (part.support() for _, part in smooth_parts(types))
    points = np.unique(np.clip(np.concatenate([[low, high], types.atoms()[0], *ends]), low, high))
    return TypeGrid(setting, types, points, _smooth_demand(types, points))


def _smooth_demand(types: Distribution, points: Floats) -> Floats:
    return sum(
        (weight * part.at_least(points) for weight, part in smooth_parts(types)), np.zeros(points.size)
    )

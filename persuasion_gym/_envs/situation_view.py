"""A scenario's `Situation`, in observations and in `info`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._model.setting import Setting
from .._model.situation import Situation
from .._scenarios.contexts import observed_contexts
from .._scenarios.course import Course

OBSERVED = 4  # The numbers about the last round. The rounds left and the stock come next.
_LOOK_AHEAD = 256


class SituationView:
    def __init__(self, course: Course) -> None:
        self._course, setting = course, course.setting
        self._horizon, self._units, self._has_contexts = setting.horizon, setting.stock, setting.contexts > 0
        blank = np.zeros((len(course.markets), OBSERVED + 1 + (setting.stock is not None)))
        columns = [blank, observed_contexts(setting)] if setting.contexts else [blank]
        self.blanks = np.hstack(columns).astype(np.float32)  # For each market, what never changes.
        self._known: tuple[int, int, list[int]] = (0, 0, [])  # A key, a round, and the markets from there.

    def blank(self, market: int) -> NDArray[np.float32]:
        return self.blanks[market].copy()

    def market_in(self, key: int, round_index: int) -> int:
        if len(self.blanks) == 1:
            return 0
        known_key, first, markets = self._known
        if key != known_key or not 0 <= round_index - first < len(markets):
            _, first, markets = self._known = (
                key,
                round_index,
                self._course.markets_from(key, round_index, _LOOK_AHEAD).tolist(),
            )
        return markets[round_index - first]

    def show(
        self, left: Any, stock: Any, market: Any, seen: NDArray[np.float32], info: dict[str, Any]
    ) -> None:
        """For one environment, or with arrays for many, whose observations are then the columns of `seen`."""
        info["rounds_left"], seen[OBSERVED] = left, left / self._horizon
        if self._units is not None:
            info["stock"], seen[OBSERVED + 1] = stock, stock / self._units
        if self._has_contexts:
            info["context"] = market


def situation_in(info: dict[str, Any], setting: Setting) -> Situation:
    context = info.get("context")
    features = None if context is None or setting.features is None else setting.features[context]
    return Situation(info["rounds_left"], info.get("stock"), context, features)

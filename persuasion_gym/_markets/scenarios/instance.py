"""A market or a scenario at one horizon."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..._model.setting import Setting
from ..._model.situation import UNLIMITED, Situation
from ..base import BaseMarket, buyers_of
from .memory_oracle import MemoryModel, MemoryOracle
from .oracle import Oracle, StockOracle
from .variations import VARIATIONS


class ProblemInstance:
    """A plain market is a single phase with unlimited stock."""

    def __init__(
        self,
        markets: Sequence[BaseMarket],
        weights: Sequence[float],
        setting: Setting,
        is_scenario: bool,
        memory: MemoryModel | None = None,
    ) -> None:
        self.setting, self.is_scenario, self.buyers = setting, is_scenario, list(map(buyers_of, markets))
        self.remembering = memory.buyers if memory else None
        self.is_compiled = not memory and all(buyers.is_compiled for buyers in self.buyers)
        self.units = UNLIMITED if setting.stock is None else setting.stock
        self.variation = VARIATIONS[setting.vary or "phases"](np.array(weights), setting.horizon)
        self.oracle: Oracle
        if memory:
            self.oracle = MemoryOracle(setting, markets, self.variation, memory)
        else:
            kind = StockOracle if self.units < setting.horizon else Oracle
            self.oracle = kind(setting, markets, self.variation)

    def first_state(self) -> Hashable:
        """Of the buyers' memory, if they have one."""
        return self.remembering.start() if self.remembering else None

    def situation(self, round_index: int, stock: int, market: int) -> Situation:
        setting = self.setting
        return Situation(
            setting.horizon - round_index,
            None if setting.stock is None else stock,
            market if setting.contexts else None,
            setting.features[market] if setting.features else None,
        )

"""Regret, measured from outside the learner."""

from typing import Any

import gymnasium

from .base import MarketEnv


class RecordRegret(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Charges each round the gap in expected revenue between the optimum and the offer executed.

    `regret` is the total so far and `rounds` the number of rounds that it covers. Both run on across
    resets, since RL libraries reset inside an episode's last step. Nothing is added to `info`.
    The environment itself reports each round that it plays, so other wrappers may go above or below.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        if not isinstance(env.unwrapped, MarketEnv):
            raise ValueError(
                f"RecordRegret wraps a single persuasion-gym environment from gymnasium.make, not {env}. "
                "Under simulate regret is hidden from the learner, and is in the Run"
            )
        self._ledger = env.unwrapped.__open_ledger__()

    @property
    def regret(self) -> float:
        self._ledger.settle()
        return self._ledger.regret

    @property
    def rounds(self) -> int:
        self._ledger.settle()
        return self._ledger.rounds

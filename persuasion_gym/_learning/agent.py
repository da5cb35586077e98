"""What a learner is."""

from typing import Any, ClassVar

import gymnasium
import numpy as np

from .._model.offer import Offer
from .._model.outcome import Outcome
from .._model.setting import Setting


class Agent:
    """A learner. Override `act` and `update`, or `run` if the learner owns its loop.

    Parameters go after `setting` and `rng` in the constructor, as keywords. A learner that draws all
    its randomness from `rng` is reproducible from a seed.
    """

    env_id: ClassVar[str] = "PersuasionPricing-v0"
    """The environment that `simulate` gives to `run`."""

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        self.setting = setting
        self.rng = rng

    def act(self) -> Offer:
        """The offer for the next round."""
        raise NotImplementedError(f"{type(self).__name__} does not define act()")

    def update(self, outcome: Outcome) -> None:
        """Learn from a round. Under `simulate`, it is the one played with the last offer."""

    def run(self, env: gymnasium.Env[Any, Any]) -> None:
        """Play the whole of one episode."""
        env.reset()
        truncated = False
        while not truncated:
            _, _, _, truncated, info = env.step(self.act())
            self.update(Outcome(info["price"], info["quality"], info["posterior_mean"], info["purchased"]))

"""The environment for learners with continuous actions."""

import math
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats, Records
from .._base.jit import direct, lazy_kernel
from .._model.offer import Offer
from .._model.signals import arrange, make_signals, plan_swaps
from .base import DEFAULT_HORIZON, DEFAULT_MARKET, MarketEnv
from .offer_box import Layout, OfferBox, as_points, lay_out, require_finite


class PersuasionPricingBoxEnv(MarketEnv):
    """`PersuasionPricingBox-v0`: `PersuasionPricing-v0` with a point of a box as the action.

    ## Action space

    `Box(-1, 1, (2 * signals - 1,), float32)`. Every point is a feasible offer, and every feasible
    offer with at most `signals` signals is a point. Signals are listed from the lowest mean up; the
    last has no coordinates, as it takes all that is left.

    | Index  | Meaning          | At -1               | At +1                         |
    |--------|------------------|---------------------|-------------------------------|
    | 0      | the price        | 0                   | `max_price`                   |
    | 2k - 1 | signal k's share | it is never sent    | all the probability left      |
    | 2k     | signal k's mean  | the lowest feasible | the mean of all that is left  |

    Under a scenario's list of prices, index 0 is cut into an equal part for each.

    Finite coordinates outside [-1, 1] are clipped. NaN, infinity or a wrong shape raises a
    `ValueError` and uses no round.

    ## Observations, rewards, info and episodes

    As in `PersuasionPricing-v0`.

    ## Arguments

    - `market`, `horizon`, `render_mode`: as in `PersuasionPricing-v0`.
    - `signals`: the most signals in an offer. By default the number of qualities, which is enough for
      an optimum, but at most 16.

    Example:
        >>> import persuasion_gym as pg
        >>> import gymnasium
        >>> env = gymnasium.make("PersuasionPricingBox-v0", market="uniform")
        >>> _ = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([-0.5, 1, 1])
        >>> reward, info["posterior_mean"]
        (0.5, 0.5)
    """

    def __init__(
        self,
        market: Any = DEFAULT_MARKET,
        horizon: int = DEFAULT_HORIZON,
        signals: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(market, horizon, render_mode)
        self._box = OfferBox(self.setting, signals)
        self._layout, self._signals = self._box.make_layout(1), make_signals(self._box.signals)
        self._fixed = self._simulator.prior, self.setting.max_price, self._box.prices
        self._plan = direct(_plan, *self._fixed, np.zeros((1, 1)), self._layout, self._signals)
        self.action_space = gymnasium.spaces.Box(-1, 1, self._box.shape, np.float32)

    def decode(self, action: Any) -> Offer:
        """The offer that `step` makes for an action."""
        return self._box.decode(action)

    def encode(self, offer: Offer) -> NDArray[np.float32]:
        """The action for a feasible offer.

        Optimal offers sit on ties, so it rounds to float32 in the buyer's favour. A surplus signal is
        absorbed so that the remaining means stay on their ties. Revenue can still be lost if the offer
        reveals far more than `signals` levels, or lives on a signal rarer than about 1e-4, since float32
        holds a share only to 3e-8.
        """
        return self._box.encode(offer)

    def _commit(self, action: Any) -> None:
        point = as_points(action, self._box.shape)
        price, count, swaps = self._plan(*self._fixed, point[None], self._layout, self._signals)
        if not count:
            require_finite(point)
        self._price, self._count, self._swaps = price, count, swaps


@lazy_kernel
def _plan(
    prior: Records, max_price: float, prices: Floats, points: Floats, layout: Layout, signals: Records
) -> tuple[float, int, int]:
    """The one point's price, and its numbers of signals and swaps; no signals unless it is finite."""
    for coordinate in points[0]:
        if not math.isfinite(coordinate):
            return 0.0, 0, 0
    lay_out(prior, max_price, prices, points, layout)
    count = arrange(prior, layout.mean[:, 0], layout.prob[:, 0], len(layout.mean), signals)
    for index in range(count):  # As in `decode`, only the signals that are sent count.
        signals[index].origin = index
    return layout.price[0], count, plan_swaps(prior, signals, count)

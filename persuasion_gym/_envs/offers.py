"""The environment whose actions are offers."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Records
from .._base.jit import direct, lazy_kernel_if
from .._base.validation import as_choice
from .._model.feasibility import shrink_to_feasible
from .._model.offer import Offer
from .._model.scheme import Action, Scheme, as_action, table_for
from .._model.setting import action_as_played, nearest_price
from .._model.signals import FEW_MEANS, arrange, is_consistent, make_signals, plan_swaps
from .base import DEFAULT_HORIZON, DEFAULT_MARKET, MarketEnv, Step
from .observations import Observation
from .offer_space import OfferSpace


class PersuasionPricingEnv(MarketEnv):
    """`PersuasionPricing-v0`: sell one product a round, choosing its price and what to say about it.

    The seller commits to an offer. A quality is drawn from the prior, and the advertising gives the
    buyer a posterior mean of it. A buyer of hidden type buys if that mean is worth the price to them.
    `setting` holds all that the seller knows beforehand.

    ## Action space

    An `Offer`, or its `price`, `means` and `probs` as a tuple or dict; or a `Scheme`.
    `action_space.contains` tests the price and Bayes-consistency, and `action_space.sample()` is always
    feasible.

    ## Observation space

    `Box(0, 1, (4,), float32)`: the last round, and zeros after a reset.

    | Index | Observation    | 0                  | 1                   |
    |-------|----------------|--------------------|---------------------|
    | 0     | price          | free               | `max_price`         |
    | 1     | quality        | the lowest quality | the highest quality |
    | 2     | posterior mean | the lowest quality | the highest quality |
    | 3     | purchased      | no                 | yes                 |

    `info` has the same four exactly, as `price`, `quality`, `posterior_mean` and `purchased`. Its
    `signal` is the index of the signal sent. Neither shows the type or the demand. After a reset there is
    no round to show, so the three numbers are `inf`, `purchased` is False and `signal` is -1.

    In a `Scenario` the observation goes on with the share of the horizon that is left; the share of the
    stock, if it is limited; and for contexts, the next buyer's as a one-hot row, and its features scaled to
    [0, 1]. `info` has `rounds_left`, `stock` and `context`, also after a reset.

    ## Rewards

    The price, less a scenario's `cost`, if the buyer buys; else 0.

    ## Episodes

    An episode is `horizon` rounds, and ends truncated, or terminated by selling out. One seed gives the
    same products and buyers whatever the actions. A step outside an episode raises `ResetNeeded`. Within a
    scenario's batch, every action but the first is ignored.

    ## Arguments

    - `market`: anything that `load_market` takes.
    - `horizon`: the rounds in an episode.
    - `on_invalid`: with "raise", an infeasible offer raises a `ValueError` and uses no round. With
      "repair", its price is clipped and its means are centred on the prior's and drawn together until
      it is feasible; `info["repaired"]` tells. What is not an offer at all always raises.
    - `render_mode`: "ansi" or "rgb_array", which show the prior, the offer and the last sale.

    Example:
        >>> import persuasion_gym as pg
        >>> import gymnasium
        >>> env = gymnasium.make("PersuasionPricing-v0", market="uniform")
        >>> _ = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(pg.Offer(0.5, [0.5], [1.0]))
        >>> reward, info["posterior_mean"]
        (0.5, 0.5)
    """

    def __init__(
        self,
        market: Any = DEFAULT_MARKET,
        horizon: int = DEFAULT_HORIZON,
        on_invalid: str = "raise",
        render_mode: str | None = None,
    ) -> None:
        super().__init__(market, horizon, render_mode)
        self._repairs = as_choice("on_invalid", on_invalid, ("raise", "repair")) == "repair"
        self._repaired, self._listed = False, frozenset(self.setting.prices or ())
        self._committed: object = object()
        self._draft = make_signals(0)  # Offers are checked here first, so that a refused one changes nothing.
        self._plan_signals = direct(
            _plan_signals, self._simulator.prior, np.zeros(1), np.zeros(1), self._draft
        )
        self.action_space = OfferSpace(self.setting)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observation, dict[str, Any]]:
        seen, info = super().reset(seed=seed, options=options)
        return seen, (info | {"repaired": False} if self._repairs else info)

    def step(self, action: Any) -> Step:
        if not self._repairs:
            return MarketEnv.step(self, action)
        self._repaired = False
        result = MarketEnv.step(self, action)
        result[4]["repaired"] = self._repaired
        return result

    def _commit(self, action: Any) -> None:
        if action is self._committed:
            return
        offer = action if type(action) is Offer else as_action(action)
        if not self._plan(offer):
            self._repaired = self._repairs and offer not in self.action_space
            self._plan(action_as_played(self.setting, self._repair(offer) if self._repaired else offer))

    def _repair(self, offer: Action) -> Action:
        price = nearest_price(self.setting, offer.price)
        if isinstance(offer, Scheme):
            return Scheme(price, offer.table)
        shrunk = shrink_to_feasible(self.setting.prior, offer)
        return Offer(price, shrunk.means, shrunk.probs)

    def _plan(self, offer: Action) -> bool:
        """Plan the advertising for an offer, unless it is infeasible."""
        simulator, price = self._simulator, offer.price
        if not (price in self._listed if self._listed else 0 <= price <= simulator.max_price + simulator.tie):
            return False
        if isinstance(offer, Scheme):
            table_for(self.setting.prior, offer)
            self._committed, self._price, self._scheme = offer, price, offer
            return True
        means = offer.means
        if len(means) > len(self._draft):
            self._draft = make_signals(2 * len(means))
        count, swaps = self._plan_signals(simulator.prior, means, offer.probs, self._draft)
        if not count:
            return False
        self._signals, self._draft = self._draft, self._signals
        self._committed, self._price, self._count, self._swaps = offer, price, count, swaps
        self._scheme = None
        return True


@lazy_kernel_if(lambda prior, means, *_: len(means) <= FEW_MEANS)
def _plan_signals(prior: Records, means: Floats, probs: Floats, signals: Records) -> tuple[int, int]:
    """An offer's numbers of signals and swaps; no signals unless it is Bayes-consistent."""
    count = arrange(prior, means, probs, len(means), signals)
    return (count, plan_swaps(prior, signals, count)) if is_consistent(prior, signals, count) else (0, 0)

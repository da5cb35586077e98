"""The environment whose actions are offers."""

from typing import Any

from .._base.arrays import Floats, Records
from .._base.jit import kernel
from .._base.validation import as_choice
from .._model.feasibility import shrink_to_feasible
from .._model.offer import Offer, as_offer
from .._model.setting import as_played
from .._model.signals import arrange, is_consistent, make_signals, plan_swaps
from .base import DEFAULT_HORIZON, DEFAULT_MARKET, MarketEnv, Step
from .offer_space import OfferSpace


class PersuasionPricingEnv(MarketEnv):
    """`PersuasionPricing-v0`: sell one product a round, choosing its price and what to say about it.

    The seller commits to an offer. A quality is drawn from the prior, and the advertising gives the
    buyer a posterior mean of it. A buyer of hidden type buys if that mean is worth the price to them.
    `setting` holds all that the seller knows beforehand.

    ## Action space

    An `Offer`, or its `price`, `means` and `probs` as a tuple or dict. `action_space.contains` tests
    the price and Bayes-consistency, and `action_space.sample()` is always feasible.

    ## Observation space

    `Box(0, 1, (4,), float32)`: the last round, and zeros after a reset.

    | Index | Observation    | 0                  | 1                   |
    |-------|----------------|--------------------|---------------------|
    | 0     | price          | free               | `max_price`         |
    | 1     | quality        | the lowest quality | the highest quality |
    | 2     | posterior mean | the lowest quality | the highest quality |
    | 3     | purchased      | no                 | yes                 |

    `info` has the same four exactly, as `price`, `quality`, `posterior_mean` and `purchased`. Neither
    shows the type or the demand.

    ## Rewards

    The price if the buyer buys, else 0.

    ## Episodes

    An episode is `horizon` independent rounds, and ends truncated. One seed gives the same products
    and buyers whatever the actions. A step outside an episode raises `ResetNeeded`.

    ## Arguments

    - `market`: anything that `load_market` takes.
    - `horizon`: the rounds in an episode.
    - `on_invalid`: with "raise", an infeasible offer raises a `ValueError` and uses no round. With
      "repair", its price is clipped and its means are centred on the prior's and drawn together until
      it is feasible; `info["repaired"]` tells. What is not an offer at all always raises.
    - `render_mode`: "ansi" or "rgb_array", which show the prior, the offer and the last sale.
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
        self._committed: Offer | None = None
        self._draft = make_signals(0)  # Offers are tried here, so that a refused one changes nothing.
        self.action_space = OfferSpace(self.setting)

    def step(self, action: Any) -> Step:
        self._require_episode()
        offer = as_offer(action)
        repaired = not (offer is self._committed or self._commit(offer)) and self._mend(offer)
        result = self._sell()
        if self._repairs:
            result[4]["repaired"] = repaired
        return result

    def _commit(self, offer: Offer) -> bool:
        """Plan the advertising for an offer, unless it is infeasible."""
        buyers, price, means = self._buyers, offer.price, offer.means
        if len(means) > len(self._draft):
            self._draft = make_signals(2 * len(means))
        count, swaps = _plan(buyers.prior, means, offer.probs, self._draft)
        if not (count and 0 <= price <= buyers.max_price + buyers.tie):
            return False
        self._signals, self._draft = self._draft, self._signals
        self._committed, self._price, self._count, self._swaps = offer, price, count, swaps
        return True

    def _mend(self, offer: Offer) -> bool:
        """Commit to an infeasible offer's stand-in, or raise. Say whether more than rounding was wrong."""
        repaired = self._repairs and offer not in self.action_space
        if repaired:
            shrunk = shrink_to_feasible(self.setting.prior, offer)
            offer = Offer(min(max(offer.price, 0.0), self.setting.max_price), shrunk.means, shrunk.probs)
        self._commit(as_played(self.setting, offer))
        return repaired


@kernel
def _plan(prior: Records, means: Floats, probs: Floats, signals: Records) -> tuple[int, int]:
    """An offer's numbers of signals and swaps; no signals unless it is Bayes-consistent."""
    count = arrange(prior, means, probs, len(means), signals)
    return (count, plan_swaps(prior, signals, count)) if is_consistent(prior, signals, count) else (0, 0)

"""What a fit of demand answers: chances of a sale and revenue with intervals, an offer, and a market."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._base.arrays import Floats
from ..._base.validation import as_number, as_numbers
from ..._inference.index import Index
from ..._inference.offers import segment_seller
from ..._inference.posterior import Draws
from ..._markets.scenarios.scenario import Scenario
from ..._model.distributions import Distribution, Finite
from ..._model.offer import Offer, as_offer
from ..._model.pooling import pooled
from ..._model.single_precision import consistent
from ..._solver.price_search import best_signals
from ..sales_log import context_number
from .as_market import as_markets
from .intervals import Bounded, ContextFit, Estimate, as_level

# The search for an offer: bins of a large prior, steps between posterior means, and the share of the best
# margin that it may miss. Each costs far less than the fit's own error.
_BINS, _MEAN_STEPS, _PRICE_GAP = 12, 200, 2e-3
_NEGLIGIBLE = 1e-3  # A signal this rare does not flag an offer, and a gain this small is not worth a signal.
_CHUNK = 2048  # Prices evaluated at once, which bounds the memory.


@dataclass(frozen=True, eq=False, repr=False)
class DemandFit:
    """What `fit_demand` returns. If the log has several contexts, each question needs the label of one.

    Attributes:
        contexts: The labels, in the order of the log's, and of the markets of `market`.
        notes: Sentences on what the log lacks, or on signs that an assumption fails.
        prior: The distribution of quality, which `signal_table` needs.
        max_price: The highest price that `best_offer` may recommend.

    Example:
        >>> import persuasion_gym as pg
        >>> counts = {"price": [4, 6, 8, 10, 12], "seen": [500] * 5, "sold": [400, 340, 265, 110, 20]}
        >>> fit = pg.fit_demand(pg.read_sales(counts, purchased="sold", visitors="seen"))
        >>> chance = fit.sale_chance(8)
        >>> chance.low < 265 / 500 < chance.high, chance.extrapolated, fit.sale_chance(2).extrapolated
        (True, False, True)
        >>> round(fit.revenue(fit.best_offer()).value)
        4
    """

    contexts: tuple[str, ...]
    notes: tuple[str, ...]
    prior: Distribution
    max_price: float
    _fits: list[ContextFit]

    def __repr__(self) -> str:
        visitors = sum(own.logged.visitors for own in self._fits)
        return f"<DemandFit visitors={visitors:,.0f} contexts={len(self.contexts):,} notes={len(self.notes)}>"

    @cached_property
    def market(self) -> Any:
        """A market whose demand is close to the posterior mean. With contexts, a `Scenario` of them.

        It is one curve, with none of the fit's uncertainty, so take offers from `best_offer`.
        """
        markets = as_markets(self.prior, self.max_price, self._fits)
        visitors = [own.logged.visitors for own in self._fits]
        return Scenario(markets, "contexts", visitors) if self.contexts else markets[0]

    def best_offer(self, context: Any = None, cost: float = 0) -> Offer:
        """The offer that earns most on average over the posterior.

        Args:
            context: One of `contexts`.
            cost: What each sale costs the seller.
        """
        return self._best_offers(context, cost)[0]

    def sale_chance(
        self, price: ArrayLike, shown: ArrayLike | None = None, context: Any = None, level: float = 0.9
    ) -> Estimate:
        """The chance that a visitor buys. Arrays of prices or qualities give an `Estimate` of arrays.

        Args:
            price: The price asked.
            shown: The quality that the visitor is led to expect. By default, the prior's mean.
            context: One of `contexts`.
            level: The probability of the interval.
        """
        shown, level = self.prior.mean() if shown is None else shown, as_level(level)
        prices, means = np.broadcast_arrays(_as_array("price", price), _as_array("shown", shown))
        chunks = np.array_split(np.stack([prices.ravel(), means.ravel()]), 1 + prices.size // _CHUNK, axis=1)
        summaries = [self._chances(context, chunk[0], chunk[1], level).summary(level) for chunk in chunks]
        fields: list[Any] = [
            np.concatenate(each).reshape(prices.shape) for each in zip(*summaries, strict=True)
        ]
        return Estimate(*(field if prices.shape else field.item() for field in fields))

    def revenue(self, offer: Offer, context: Any = None, level: float = 0.9) -> Estimate:
        """What an offer earns from a visitor on average, before any cost.

        Args:
            offer: Any that is consistent with `prior`.
            context: One of `contexts`.
            level: The probability of the interval.
        """
        level = as_level(level)
        return _estimate(self._margins(offer, context, 0.0, level), level)

    def _best_offers(self, context: Any, cost: float) -> tuple[Offer, Offer]:
        """The best of all, and the best without advertising."""
        draws, cost = self._fit_of(context).draws, as_number("cost", cost)
        if not 0 <= cost <= self.max_price:
            raise ValueError(f"cost must be between 0 and max_price {self.max_price:.10g}, not {cost}")
        silent, silent_margin = _search(draws, Finite([self.prior.mean()], [1]), self.max_price, cost)
        if draws.units.is_trusted:  # The log has one quality, and so says nothing of advertising.
            return silent, silent
        best, margin = _search(draws, pooled(self.prior, _BINS), self.max_price, cost)
        pays = best.means.size > 1 and margin > (1 + _NEGLIGIBLE) * silent_margin
        return best if pays else silent, silent

    def _margins(self, offer: Offer, context: Any, cost: float, level: float) -> Bounded:
        offer = consistent(self.prior, as_offer(offer))
        *chances, flags = self._chances(context, np.full(offer.means.size, offer.price), offer.means, level)
        value, low, high = ((offer.price - cost) * each @ offer.probs for each in chances)
        return Bounded(value, low, high, flags @ offer.probs > _NEGLIGIBLE)

    def _chances(self, context: Any, prices: Floats, means: Floats, level: float) -> Bounded:
        if prices.min() < 0:
            raise ValueError(f"price must be at least 0, not {prices.min()}")
        return self._fit_of(context).chances(prices, means, level)

    def _fit_of(self, context: Any) -> ContextFit:
        if context is not None:
            return self._fits[context_number(self.contexts, context)]
        if len(self.contexts) > 1:
            raise ValueError(f"the log has contexts, so name one, such as context={self.contexts[0]!r}")
        return self._fits[0]


class Recommendation(NamedTuple):
    """The best offer and the best without advertising. Estimates are for a visitor, after the cost."""

    offer: Offer
    margin: Estimate
    silent: Offer
    gain: Estimate


def recommend(fit: DemandFit, context: Any, cost: float, level: float) -> Recommendation:
    offer, silent = fit._best_offers(context, cost)  # noqa: SLF001 (a function, so that fits gain no public name)
    with_it, without = (fit._margins(each, context, cost, level) for each in (offer, silent))  # noqa: SLF001
    gain = Estimate(0.0, 0.0, 0.0, False) if offer is silent else _estimate(with_it.minus(without), level)
    return Recommendation(offer, _estimate(with_it, level), silent, gain)


def _search(draws: Draws, qualities: Finite, max_price: float, cost: float) -> tuple[Offer, float]:
    """The best offer for these qualities, and its mean margin."""
    seller = segment_seller(draws.units, Index(draws.units.guess, draws.segments), qualities, _MEAN_STEPS)
    price, means, probs = best_signals(
        seller, np.empty(0), max_price, cost, _PRICE_GAP, qualities.values.size
    )
    sales = float(seller.sale_chances(price, means) @ probs)
    order = np.argsort(means)
    means, probs = means[order], probs[order]
    for at in reversed(range(means.size - 1)):  # Merge neighbouring signals where that loses next to nothing.
        fewer_means, fewer_probs = np.delete(means, at), np.delete(probs, at)
        fewer_probs[at] += probs[at]
        fewer_means[at] -= (means[at + 1] - means[at]) * probs[at] / fewer_probs[at]
        if seller.sale_chances(price, fewer_means) @ fewer_probs >= (1 - _NEGLIGIBLE) * sales:
            means, probs = fewer_means, fewer_probs
    return Offer(price, means, probs), (price - cost) * float(seller.sale_chances(price, means) @ probs)


def _estimate(figure: Bounded, level: float) -> Estimate:
    value, low, high, extrapolated = figure.summary(level)
    return Estimate(float(value), float(low), float(high), bool(extrapolated))


def _as_array(name: str, given: ArrayLike) -> Floats:
    return as_numbers(name, np.ravel(given)).reshape(np.shape(given))

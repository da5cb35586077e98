"""What a fit of demand answers: advice, an offer, chances of a sale, revenue and a market."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.arrays import Floats
from ..._base.validation import as_numbers
from ..._markets.scenarios.scenario import Scenario
from ..._model.distributions import Distribution
from ..._model.offer import Offer
from ..._model.scheme import Scheme, offer_of
from ..._model.single_precision import consistent
from .advice import Advice, decide
from .as_market import as_markets
from .contexts import by_context, number_of
from .intervals import ContextFit, Estimate, as_level
from .limits import allowed_prices, as_cost, as_limit, as_list, require_margin
from .prices import Allowed, ending_of
from .rows import Rows
from .search import Search
from .words import Words

_CHUNK = 2048  # Prices evaluated at once, which bounds the memory.
_COARSEST_TEST = 0.25  # The next test keeps the log's endings, unless they are further apart than this share.


@dataclass(frozen=True, eq=False, repr=False)
class DemandFit:
    """What `fit_demand` returns. If the log has several contexts, each question needs the label of one.

    Attributes:
        contexts: The labels, in the order of the log's, and of the markets of `market`.
        prior: The distribution of quality among all the visitors. `prior_of` gives a context's own.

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
    prior: Distribution
    _fits: list[ContextFit]
    _caps: list[float | None]
    _costs: tuple[float, ...]
    _grades: tuple[str, ...]

    def __repr__(self) -> str:
        visitors = sum(own.rows.visitors.sum() for own in self._fits)
        return f"<DemandFit visitors={visitors:,.0f} contexts={len(self.contexts):,} notes={len(self.notes)}>"

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what the log lacks, on rows left out, and on signs that an assumption fails."""
        return tuple(note for own in self._fits for note in own.notes)

    @property
    def max_price(self) -> float:
        """The highest price that `best_offer` may recommend in any context, unless given other limits."""
        return max(map(self._highest, range(len(self._fits))))

    @cached_property
    def market(self) -> Any:
        """A market whose demand is the posterior mean. With contexts, a `Scenario` of them, with `prior`.

        It has only the buyers that the log shows: none comes in below the lowest supported price, and none
        pays more than the highest. It has none of the fit's uncertainty.
        """
        markets = as_markets(self.prior, self.max_price, self._fits)
        visitors = [own.rows.visitors.sum() for own in self._fits]
        return Scenario(markets, "contexts", visitors) if self.contexts else markets[0]

    def market_of(self, context: Any = None) -> Any:
        """One context's market, with its own prior and highest price."""
        number = number_of(self.contexts, context)
        return as_markets(self._fits[number].prior, self._highest(number), [self._fits[number]])[0]

    def prior_of(self, context: Any = None) -> Distribution:
        """One context's distribution of quality, which `signal_table` needs for its offer."""
        return self._fit_of(context).prior

    def best_offer(
        self,
        context: Any = None,
        cost: Any = None,
        prices: Any = None,
        min_price: Any = None,
        max_price: Any = None,
    ) -> Offer:
        """The offer that earns most on average over the posterior, or a simpler one that earns as much.

        Its price is in the range that the log supports, and ends as the logged prices do. Prices at either
        end of the log count once they have 0.5% of the visitors, or 30 visitors and enough to expect three
        sales. A limit outside that range widens it by up to 20%, as does a list with no price inside it.
        A price out there, or in a wide gap, is valued at the posterior's lower quartile.
        Each argument after `context` may also be a mapping from context to value.

        Args:
            context: One of `contexts`.
            cost: What each sale costs the seller. By default 0, unless the log has a column of costs.
            prices: A list to choose from.
            min_price: The lowest price allowed.
            max_price: The highest price allowed.
        """
        return self._search(context, cost, prices, min_price, max_price)[0].best_offer()

    def advice(
        self,
        context: Any = None,
        cost: Any = None,
        current: Any = None,
        prices: Any = None,
        min_price: Any = None,
        max_price: Any = None,
    ) -> Advice:
        """A decision: the best offer, its gain over today's price, how sure that is, and what to test next.

        Args:
            current: Today's price. By default the latest in a dated log, and otherwise the most visited.
                The other arguments are those of `best_offer`.
        """
        number = number_of(self.contexts, context)
        current = as_limit("current", by_context("current", current, self.contexts)[number])
        (search, reach, cost), own = (
            self._search(context, cost, prices, min_price, max_price),
            self._fits[number],
        )
        decision = decide(own, search, reach, cost, current, self._grades)
        return replace(decision.advice, words=str(Words(decision, own, cost, self._grades)))

    def sale_chance(
        self, price: ArrayLike, shown: ArrayLike | None = None, context: Any = None, level: float = 0.9
    ) -> Estimate:
        """The chance that a visitor buys. Arrays of prices or qualities give an `Estimate` of arrays.

        Args:
            price: The price asked.
            shown: The quality that the visitor is led to expect. By default, the mean of the context's prior.
            context: One of `contexts`.
            level: The probability of the interval.
        """
        own, level = self._fit_of(context), as_level(level)
        shown = own.prior.mean() if shown is None else shown
        prices, means = np.broadcast_arrays(_as_array("price", price), _as_array("shown", shown))
        as_limit("price", prices.min())
        chunks = np.array_split(np.stack([prices.ravel(), means.ravel()]), 1 + prices.size // _CHUNK, axis=1)
        summaries = [own.chances(chunk[0], chunk[1]).summary(level) for chunk in chunks]
        fields: list[Any] = [
            np.concatenate(each).reshape(prices.shape) for each in zip(*summaries, strict=True)
        ]
        return Estimate(*(field if prices.shape else field.item() for field in fields))

    def revenue(self, offer: Offer | Scheme, context: Any = None, level: float = 0.9) -> Estimate:
        """What an offer earns from a visitor on average, before any cost.

        Args:
            offer: Any that is consistent with the context's prior.
            context: One of `contexts`.
            level: The probability of the interval.
        """
        own = self._fit_of(context)
        offer = offer_of(own.prior, offer)
        as_limit("price", offer.price)
        return own.margins([consistent(own.prior, offer)], 0.0).estimate(as_level(level))

    def _search(
        self, context: Any, cost: Any, prices: Any, floor: Any, cap: Any
    ) -> tuple[Search, Allowed, float]:
        """The search, the prices that a next test may try, and the cost."""
        number = number_of(self.contexts, context)
        own, cost = self._fits[number], as_cost(cost, self._costs, self.contexts, number)
        floor = as_limit("min_price", by_context("min_price", floor, self.contexts)[number])
        cap = as_limit("max_price", by_context("max_price", cap, self.contexts)[number]) or self._caps[number]
        listed, ending = as_list(prices, self.contexts, number), ending_of(own.support.usual_prices)
        allowed = allowed_prices(own.support.price_range, ending, listed, floor, cap)
        require_margin(cost, allowed)
        least = max(floor or 0.0, cost + 1e-9 * allowed.high)
        reach = Allowed(
            least, cap or 100 * allowed.high, ending.at_most(_COARSEST_TEST * allowed.high or 1), listed
        )
        return Search(own, own.cautious_chances, allowed, cost), reach, cost

    def _highest(self, number: int) -> float:
        return self._caps[number] or self._fits[number].support.price_range[1]

    def _fit_of(self, context: Any) -> ContextFit:
        return self._fits[number_of(self.contexts, context)]


def fitted_rows(fit: DemandFit, context: Any) -> Rows:
    """The rows that a context's fit rests on."""
    return fit._fit_of(context).rows  # noqa: SLF001 (a function, so that fits gain no public name)


def _as_array(name: str, given: ArrayLike) -> Floats:
    return as_numbers(name, np.ravel(given)).reshape(np.shape(given))

"""Thompson sampling over segments of buyers, in any scenario.

It plans in Python a few hundred times in a run. In between, a compiled loop repeats the standing offer.
The steps of a plan are:

1. Draw demand functions from the posterior: `_inference/`, and drift.py and forgetting.py if demand changes.
2. Average them and add a bonus, which gives the index: index.py and optimism.py.
3. Find the best offer under the index. Stock limits its price (pacing.py), and so does a log (reach.py).
4. Post it for as long as it takes to test it: schedule.py and standing.py.

An outcome matters only through its critical type. So a learner that plays schemes keeps its evidence as if
the valuation were additive: in place of a signal's mean it has the price less the critical type.
"""

import copy
import math
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from persuasion_gym import Offer, Outcome, Setting
from persuasion_gym._base.arrays import Floats, Ints
from persuasion_gym._inference.posterior import Draws
from persuasion_gym._inference.posteriors import Posteriors
from persuasion_gym._model.pooling import pooled
from persuasion_gym._model.scheme import Action
from persuasion_gym._model.setting import listed_prices, tie_of
from persuasion_gym._model.situation import UNLIMITED
from persuasion_gym._model.valuation import NAMED_VALUATIONS
from persuasion_gym._simulation.agents.compiled import CompiledEpisode
from persuasion_gym._simulation.agents.playing_on import (
    EVIDENCE_FIELDS,
    demand_changes,
    require_alike,
    warn_of_restart,
)
from persuasion_gym._solver.pairs import posteriors_of, scheme_of
from persuasion_gym._solver.price_search import best_signals

from .._shared.episodes import rest_of_episode
from .._shared.schemes import SchemeAgent, logged_critical_types
from . import schedule
from .drift import DriftFilter
from .forgetting import Forgetter
from .index import Index
from .optimism import MeansAt, optimistic_index, price_for_test
from .pacing import Pacer
from .reach import Reach, weight_of_log
from .schedule import Progress
from .standing import no_offers

# Chosen by hand.
_LOG_ROUNDING = 2e-4  # Relative. Another seller's price or mean is taken to be off by at most this.
_BULK = 0.02  # Logged outcomes that add this share to all end every standing offer.
_MOST_WAITING = 4096
_DRAWS_TO_RECOMMEND = 100  # A price that sells under all of them seldom lies beyond a step of demand.


class Tuned(NamedTuple):
    """What each of the two learners has its own values of."""

    effort: float  # The steps of the chain between two draws, at a horizon of 10⁵.
    hold: float  # An offer stands for at most this share of the rounds so far.
    # As `isotonic-ucb`'s parameters of these names.
    patience: float
    knots: float
    flat_share: float


class PosteriorSampling(SchemeAgent):
    """A subclass says whether it trusts the told valuation, and makes a seller from an index."""

    _must_be_alike = EVIDENCE_FIELDS
    _trusts_valuation: ClassVar[bool]
    _uses_draws = True  # If the index is the confidence bounds alone, the parts that rest on draws are off.

    def __init__(self, setting: Setting, rng: np.random.Generator, tuned: Tuned, wind_down: float) -> None:
        super().__init__(setting, rng, None, 0)
        self._tuned, self._wind_down = tuned, wind_down
        self._start(setting, None)

    def _seller(self, draws: Draws, index: Index, context: int, progress: Progress) -> Any:
        """A seller as `price_search.py` defines it, who also has `sale_chances(price, means)`."""
        raise NotImplementedError

    def _index(self, draws: Draws, progress: Progress) -> Index:
        return optimistic_index(draws, progress)

    def _plays_schemes(self) -> bool:
        return False

    def _posteriors_sent(self, action: int) -> Floats:
        return self._standing[action % len(self._posteriors.own)]

    def _start(self, setting: Setting, earlier: Posteriors | None) -> None:
        """Start an episode, with the evidence of an `earlier` one if that is given."""
        self.setting, tuned = setting, self._tuned
        one_more = tuned.knots / (tuned.knots + 2)  # So that the prior expects 1 + knots / 2 segments.
        told = replace(setting, valuation=NAMED_VALUATIONS["additive"]) if self._plays_schemes() else setting
        self._standing: dict[int, Floats] = {}  # The posteriors of each context's scheme.
        self._posteriors = Posteriors(
            told, self._trusts_valuation, one_more, tuned.flat_share, self.rng, earlier
        )
        if earlier is None:
            self._reaches = [Reach() for _ in self._posteriors.own]
        self._forgetter = Forgetter(setting.horizon) if setting.vary == "phases" else None
        self._drift = DriftFilter(setting.horizon, self.rng) if self._forgetter and self._uses_draws else None
        bins = math.ceil(setting.horizon**schedule.TUNED.bins_exponent)
        self._qualities = pooled(
            setting.prior, setting.prior.atoms()[0].size if self._plays_schemes() else bins
        )
        self._prices, most_means = listed_prices(setting), self._qualities.values.size
        self._pacer = None if setting.stock is None else Pacer(setting, most_means)
        self._waiting: list[tuple[int, float, float, bool]] = []  # Outcomes of no standing offer.
        self._logged = 0.0  # Since the last plan.
        self._set_state(no_offers(setting, most_means, tuned.patience), most_means)

    def _plan(self) -> None:
        """Replace the offer for the present context."""
        posteriors = self._posteriors
        played, left, stock, _, context = self._state.clock.item()
        self._collect(context)
        left = left if left > 0 else played + 1  # Past the horizon, expect as many rounds again.
        share = (posteriors.visitors[context] + 1) / (posteriors.visitors + 1).sum()  # Of the rounds.
        seen, fades = posteriors.own[context].visitors, self._forgetter is not None
        caution = self._reaches[context].caution(self._made_for.horizon)
        progress = Progress(seen, left * share, self._wind_down, self._made_for.batch, fades, caution)

        draws = self._draw(context, played, played + left, progress.power(seen + left), schedule.TUNED.draws)
        is_pooled = draws.units != posteriors.units  # Pooled draws are in the units of the context's effect.
        # What a test teaches serves all contexts if they are pooled, and no more sales than there are units.
        served = min(left if is_pooled else progress.left, max(stock, 1))
        seller = self._seller(draws, self._index(draws, progress._replace(left=served)), context, progress)

        age = max(posteriors.visitors[context], played * share)  # Outcomes may be late.
        prices, longest = self._prices, progress.longest(self._tuned.hold, age, is_pooled)
        if self._pacer:
            pair, chance = self._pacer.mix(context, seller, posteriors.visitors, stock / left, progress.gap)
            prices = pair[:1] if self.rng.random() < chance else pair[1:]
            longest, self._state.clock["least_stock"] = self._pacer.limits(longest, progress.left, stock)
        if self._forgetter:
            longest = min(longest, self._forgetter.longest(self._tuned.hold, played))
        self._post(context, seller, prices, draws, progress, longest)

    def _post(
        self, context: int, seller: Any, prices: Floats, draws: Draws, progress: Progress, longest: float
    ) -> None:
        """Post the seller's best offer at one of the `prices`, or at any price if there are none."""
        (price, means, probs), least, is_held_back = self._within_reach(context, seller, prices, progress)
        if is_held_back:
            longest = min(longest, self._reaches[context].rounds_in_step())
        assumed = seller.sale_chances(price, means)
        price *= 1.0 if self._prices.size else 1 - progress.undercut
        means_at = self._means_at(context, seller, means)
        # After the undercut: a test settles only the price posted.
        drawn = draws.sale_chances(price, means_at(price))
        rounds = min(longest, progress.rounds_to_test(drawn, assumed, probs))
        if self._uses_draws:
            price = price_for_test(draws, (price, means_at, probs), assumed @ probs, drawn, self._prices)
        price = max(price, least)
        self._state.post(context, price, means_at(price), probs, assumed, 1 + int(rounds))

    def _within_reach(
        self, context: int, seller: Any, prices: Floats, progress: Progress
    ) -> tuple[tuple[float, Floats, Floats], float, bool]:
        """The best offer that a log's reach allows, the least price in reach, and whether the reach binds."""
        setting = self._made_for
        terms = setting.max_price, setting.cost, progress.gap, self._means.size
        best = best_signals(seller, prices, *terms)
        if not progress.caution:
            return best, 0.0, False
        near = self._reaches[context].prices(setting)
        if (least := near.item(0)) <= best[0] <= near[-1]:
            return best, least, False
        if self._pacer:  # Its price allows for the stock, so it moves no further than it must.
            near = np.array([np.clip(best[0], least, near[-1])])
        return best_signals(seller, near, *terms), least, True

    def recommend(self) -> Action:
        """The best offer under the posterior mean of demand. A copy draws, so that later play is the same."""
        return PosteriorSampling._best_under_mean(copy.deepcopy(self))

    def _best_under_mean(self) -> Action:
        setting, posteriors, self._uses_draws = self._made_for, self._posteriors, True
        played, left, stock, _, context = self._state.clock.item()
        left, stock = rest_of_episode(setting, left, stock)
        self._collect(context)
        caution = self._reaches[context].caution(setting.horizon)
        # As at the horizon, when nothing is explored any more.
        progress = Progress(posteriors.own[context].visitors + 1, 0, 1.0, 1, False, caution)
        draws = self._draw(context, played, setting.horizon, 1.0, _DRAWS_TO_RECOMMEND)
        seller = self._seller(draws, Index(draws.units.guess, draws.segments), context, progress)
        prices = self._prices
        if self._pacer:
            pair, chance = self._pacer.mix(context, seller, posteriors.visitors, stock / left, progress.gap)
            prices = pair[:1] if chance > 0.5 else pair[1:]
        (price, means, probs), least, _ = self._within_reach(context, seller, prices, progress)
        if not self._prices.size:
            price = max(price * (1 - progress.undercut), least, min(price, setting.cost))
        if self._plays_schemes():
            return scheme_of(price, probs, posteriors_of(seller.basis))
        return Offer(price, means, probs)

    def _means_at(self, context: int, seller: Any, means: Floats) -> MeansAt:
        """Of the offer that the seller has just found. A scheme's posteriors are kept, to be played."""
        if (true := self._made_for.true_valuation) is None or not self._plays_schemes():
            return lambda prices: np.tile(means, prices.size) if isinstance(prices, np.ndarray) else means
        posteriors = self._standing[context] = posteriors_of(seller.basis)

        def means_at(prices: Any) -> Floats:
            each, tiled = np.repeat(prices, means.size), np.tile(posteriors, (np.size(prices), 1))
            return self._as_means(each, true.critical_types(each - tie_of(self._made_for), tiled))

        return means_at

    def _as_means(self, prices: Floats, critical: Floats) -> Floats:
        """Far outside the range, all critical types say the same."""
        low, high = self._made_for.type_range
        return prices - critical.clip(2 * low - high, 2 * high - low)

    def _draw(self, context: int, played: int, horizon: int, power: float, count: int) -> Draws:
        """If demand may change, the stored outcomes are first faded, moved by the drift, or forgotten."""
        posteriors, own = self._posteriors, self._posteriors.own[context]
        # With batches there are fewer plans, so each may work harder.
        steps = schedule.chain_steps(self._tuned.effort, horizon * self._made_for.batch)
        if self._forgetter:
            self._forgetter.fade(own, played)
        if self._drift:
            self._drift.align(own, played)
        draws = posteriors.draw(context, count, steps, power)
        if self._forgetter and self._forgetter.forget_if_changed(own, draws, played):
            draws = posteriors.draw(context, count, 3 * steps, power)
            if self._drift:
                self._drift.restart()
        return self._drift.spread(draws) if self._drift else draws

    def _collect(self, context: int) -> None:
        """Give the posterior the outcomes of a context's standing offer, and any that are waiting."""
        played, self._logged = int(self._state.clock["round"][0]), 0.0
        if self._waiting:
            contexts, price, mean, sales = np.array(self._waiting).T
            for each, tried, _, _ in self._waiting:
                self._reaches[each].add_own(tried, 1)
            self._waiting = []
            self._posteriors.add_log(contexts, price, mean, np.ones(price.size), sales, played)
        price, means, visitors, sales = self._state.take_outcomes(context)
        self._reaches[context].add_own(price, visitors.sum())
        self._posteriors.add(context, price, means, visitors, sales, played)

    def act(self) -> Offer:
        while not (choice := self._choose_kernel(self._state, self._means, self._probs))[1]:
            self._plan()
        price, count, action = choice
        return self._offers_made.add(price, self._means, self._probs, count, action, self._state.batch)

    def update(self, outcome: Outcome) -> None:
        """Learn from an outcome. It may be late, out of order, rounded, or of another seller's offer."""
        outcome, actions = self._check(outcome), self._state.offers["action"]
        if own := self._offers_made.match(outcome, answered_too=False):
            action, price, mean = own
            context = action % actions.size
            if action == actions[context]:  # The offer still stands.
                self._learn_kernel(self._state, action, (price, outcome.quality, mean, outcome.purchased))
                return
            now = self._state.clock[0]
            now["stock"] -= outcome.purchased and 0 < now["stock"] < UNLIMITED
            self._waiting.append((context, price, mean, outcome.purchased))
        elif self._plays_schemes():
            raise ValueError(
                f"none of this {type(self).__name__}'s schemes awaits an outcome with the price "
                f"{outcome.price} and the posterior mean {outcome.posterior_mean}. Where values are not "
                "linear in quality, a mean does not say what the buyer believed; give a log to warm_start"
            )
        else:
            # Good offers sit just under a step of demand, and rounding must not put their sales beyond it.
            price, mean, span = outcome.price, outcome.posterior_mean, self._posteriors.units.span
            price -= min(self._check.price_error(price), _LOG_ROUNDING * price)
            mean += min(self._check.mean_error(mean), _LOG_ROUNDING * span)
            self._waiting.append((int(self._state.clock["context"][0]), price, mean, outcome.purchased))
            self._count_logged(1)
        if len(self._waiting) >= _MOST_WAITING:
            self._collect(0)

    def _count_logged(self, visitors: float) -> None:
        self._logged += visitors
        if self._logged > _BULK * self._posteriors.visitors.sum():
            self._state.offers["rounds"] = 0

    def _learn_from_counts(
        self, context: Ints, price: Floats, mean: Floats, visitors: Ints, sales: Ints
    ) -> None:
        if self._plays_schemes():
            mean = self._as_means(price, logged_critical_types(self._made_for, price, mean))
        self._count_logged(float(visitors.sum()))
        for each in np.unique(context).tolist():
            rows = context == each
            self._reaches[each].add_log(price[rows], visitors[rows], sales[rows])
        self._posteriors.expect_shop(weight_of_log(sum(reach.sales for reach in self._reaches)))
        self._posteriors.add_log(context, price, mean, visitors, sales, int(self._state.clock["round"][0]))

    def _play_on(self, setting: Setting) -> None:
        require_alike(type(self).__name__, self._made_for, setting, self._must_be_alike)
        if self._has_played and demand_changes(self._made_for, setting):
            warn_of_restart(self, "demand may have changed since its last round")
            self._has_played = False
            self._start(setting, None)
        elif self._has_played or setting != self._made_for:
            for context in range(setting.contexts or 1):
                self._collect(context)
            self._start(setting, self._posteriors)
        self.setting = setting

    def _play_compiled(self, episode: CompiledEpisode) -> None:
        super()._play_compiled(episode)
        while not episode.over:
            self._plan()
            super()._play_compiled(episode)

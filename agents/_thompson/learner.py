"""Thompson sampling over segments of buyers, in any scenario.

It plans in Python a few hundred times in a run. In between, a compiled loop repeats the standing offer.
"""

import math
from typing import Any, ClassVar

import numpy as np

from persuasion_gym import Offer, Outcome, Setting
from persuasion_gym._base.arrays import Floats, Ints
from persuasion_gym._inference.index import Index
from persuasion_gym._inference.posterior import Draws
from persuasion_gym._inference.posteriors import Posteriors
from persuasion_gym._model.pooling import pooled
from persuasion_gym._model.setting import listed_prices
from persuasion_gym._model.situation import UNLIMITED
from persuasion_gym._simulation.agents.compiled import CompiledEpisode
from persuasion_gym._simulation.agents.kernel_agent import KernelAgent
from persuasion_gym._simulation.agents.playing_on import (
    EVIDENCE_FIELDS,
    demand_changes,
    require_alike,
    warn_of_restart,
)
from persuasion_gym._solver.price_search import best_signals

from .drift import DriftFilter
from .forgetting import Forgetter
from .optimism import optimistic_index, price_for_test
from .pacing import Pacer
from .schedule import DRAWS, Progress
from .standing import no_offers

# Tuned on generated markets.
_BINS_EXPONENT = 0.2  # The prior is pooled into about T^this bins; the loss is about a bin's width squared.
_EFFORT_EXPONENT = 0.2  # The chain's steps grow as this power of the horizon.
_POOLED_HOLD = 3.5  # An offer may stand this many times longer in a context that is pooled with others.

# Chosen by hand.
_LOG_ROUNDING = 2e-4  # Relative. Another seller's price or mean is taken to be off by at most this.
_BULK = 0.02  # Logged outcomes that add this share to all end every standing offer.
_MOST_WAITING = 4096


class PosteriorSampling(KernelAgent):
    """A subclass says whether it trusts the told valuation, and makes a seller from an index."""

    _must_be_alike = EVIDENCE_FIELDS
    _trusts_valuation: ClassVar[bool]
    _effort: ClassVar[float]  # The steps of the chain between two draws, at a horizon of 10⁵.
    _hold: ClassVar[float]  # An offer stands for at most this share of the rounds so far.
    _follows_drift = _lowers_tests = True  # The ablation in docs/reproduce.py turns these off.

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        patience: float,
        wind_down: float,
        knots: float,
        atoms: float,
    ) -> None:
        super().__init__(setting, rng, None, 0)
        self._patience, self._wind_down, self._prior = patience, wind_down, (knots / (knots + 2), atoms)
        self._start(setting, None)

    def _seller(self, draws: Draws, index: Index, context: int, progress: Progress) -> Any:
        """A seller as `price_search.py` defines it, who also has `sale_chances(price, means)`."""
        raise NotImplementedError

    def _index(self, draws: Draws, progress: Progress) -> Index:
        return optimistic_index(draws, progress)

    def _start(self, setting: Setting, earlier: Posteriors | None) -> None:
        """Start an episode, with the evidence of an `earlier` one if that is given."""
        self.setting = setting
        self._posteriors = Posteriors(setting, self._trusts_valuation, *self._prior, self.rng, earlier)
        self._forgetter = Forgetter(setting.horizon) if setting.vary == "phases" else None
        self._drift = (
            DriftFilter(setting.horizon, self.rng) if self._forgetter and self._follows_drift else None
        )
        self._qualities = pooled(setting.prior, math.ceil(setting.horizon**_BINS_EXPONENT))
        self._prices, most_means = listed_prices(setting), self._qualities.values.size
        self._pacer = None if setting.stock is None else Pacer(setting, most_means)
        self._waiting: list[tuple[int, float, float, bool]] = []  # Outcomes of no standing offer.
        self._logged = 0.0  # Since the last plan.
        self._set_state(no_offers(setting, most_means, self._patience), most_means)

    def _plan(self) -> None:
        """Replace the offer for the present context."""
        setting, posteriors, clock = self._made_for, self._posteriors, self._state.clock
        played, left, stock, _, context = clock.item()
        self._collect(context)
        left = left if left > 0 else played + 1  # Past the horizon, expect as many rounds again.
        share = (posteriors.visitors[context] + 1) / (posteriors.visitors + 1).sum()
        seen, fades = posteriors.own[context].visitors, self._forgetter is not None
        progress = Progress(seen, left * share, self._wind_down, setting.batch, fades)

        # Draw segments from the posterior, and make an index of them.
        draws = self._draw(context, played, played + left, progress.power(progress.seen + left))
        # What is learned serves all contexts if they are pooled, and no more sales than there are units.
        is_pooled = draws.units != posteriors.units
        served = left if is_pooled else progress.left
        index = self._index(draws, progress._replace(left=min(served, max(stock, 1))))
        seller = self._seller(draws, index, context, progress)

        # Find the best offer under the index. With stock, the pacer chooses its price.
        age = max(posteriors.visitors[context], played * share)  # Outcomes may be late.
        longest = self._hold * (age + 50) * (_POOLED_HOLD if is_pooled else 1)
        prices, longest = self._prices, min(longest, max(progress.left / 3, math.sqrt(progress.seen)))
        if self._pacer:
            pair, chance = self._pacer.mix(context, seller, posteriors.visitors, stock / left, progress.gap)
            prices = pair[:1] if self.rng.random() < chance else pair[1:]
            longest, clock["least_stock"] = self._pacer.limits(longest, progress.left, stock)
        if self._forgetter:
            longest = min(longest, self._forgetter.longest(self._hold, played))
        price, means, probs = best_signals(
            seller, prices, setting.max_price, setting.cost, progress.gap, self._means.size
        )

        # Post it, for as long as it takes to test it. Only doubt about the posted price can be settled.
        chances = seller.sale_chances(price, means)
        price *= 1.0 if self._prices.size else 1 - progress.undercut
        drawn = draws.sale_chances(price, means)
        rounds = min(longest, progress.rounds_to_test(drawn, chances, probs))
        if self._lowers_tests:
            price = price_for_test(draws, (price, means, probs), chances @ probs, drawn, self._prices)
        self._state.post(context, price, means, probs, chances, 1 + int(rounds))

    def _draw(self, context: int, played: int, horizon: int, power: float) -> Draws:
        """If demand may change, the stored outcomes are first faded, moved by the drift, or forgotten."""
        posteriors, own = self._posteriors, self._posteriors.own[context]
        steps = math.ceil(self._effort * (horizon * self._made_for.batch / 1e5) ** _EFFORT_EXPONENT)
        if self._forgetter:
            self._forgetter.fade(own, played)
        if self._drift:
            self._drift.align(own, played)
        draws = posteriors.draw(context, DRAWS, steps, power)
        if self._forgetter and self._forgetter.forget_if_changed(own, draws, played):
            draws = posteriors.draw(context, DRAWS, 3 * steps, power)
            if self._drift:
                self._drift.restart()
        return self._drift.spread(draws) if self._drift else draws

    def _collect(self, context: int) -> None:
        """Give the posterior the outcomes of a context's standing offer, and any that are waiting."""
        played, self._logged = int(self._state.clock["round"][0]), 0.0
        if self._waiting:
            contexts, price, mean, sales = np.array(self._waiting).T
            self._waiting = []
            self._posteriors.add_log(contexts, price, mean, np.ones(price.size), sales, played)
        price, means, visitors, sales = self._state.take_outcomes(context)
        self._posteriors.add(context, price, means, visitors, sales, played)

    def act(self) -> Offer:
        while not (choice := self._choose_kernel(self._state, self._means, self._probs))[1]:
            self._plan()
        price, count, action = choice
        return self._offers_made.add(price, self._means, self._probs, count, action, self._state.batch)

    def update(self, outcome: Outcome) -> None:
        """Learn from an outcome. It may be late, out of order, rounded, or of another seller's offer."""
        outcome, actions = self._check(outcome), self._state.offers["action"]
        own = self._offers_made.match(outcome, answered_too=False)
        if own and own[0] == actions[own[0] % actions.size]:
            self._learn_kernel(
                self._state, own[0], Outcome(own[1], outcome.quality, own[2], outcome.purchased)
            )
            return
        now = self._state.clock[0]
        if own:
            now["stock"] -= outcome.purchased and 0 < now["stock"] < UNLIMITED
            self._waiting.append((own[0] % actions.size, *own[1:], outcome.purchased))
        else:
            # Good offers sit just under a step of demand, and rounding must not put their sales beyond it.
            price, mean, span = outcome.price, outcome.posterior_mean, self._posteriors.units.span
            price -= min(self._check.price_error(price), _LOG_ROUNDING * price)
            mean += min(self._check.mean_error(mean), _LOG_ROUNDING * span)
            self._waiting.append((int(now["context"]), price, mean, outcome.purchased))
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
        self._count_logged(float(visitors.sum()))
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

"""Thompson sampling over monotone demand curves. docs/isotonic-ucb.md explains the method."""

import math

import numpy as np

from persuasion_gym import Setting
from persuasion_gym._base.arrays import Floats
from persuasion_gym._base.validation import as_choice, as_positive, as_share, as_whole
from persuasion_gym._inference.posterior import Draws
from persuasion_gym._inference.posteriors import Posteriors
from persuasion_gym._solver.curve_sellers import CurveSeller, PairSeller, curve_seller, pair_seller

from ._shared.window_bounds import count_windows, window_bounds
from ._thompson.index import Index
from ._thompson.learner import PosteriorSampling, Tuned
from ._thompson.optimism import optimistic_index
from ._thompson.roughness import deviations
from ._thompson.schedule import Progress

# On generated markets. docs/tune_samplers.py tunes them again, as the group `isotonic-ucb`.
TUNED = Tuned(effort=85.0, hold=0.13, patience=1.1, knots=10.0, flat_share=0.3)
_OPTIMISM = 0.12  # The default, at which the bonus has its tuned size.

# The types at which the curve is worked out. All chosen by hand.
_STEPS, _MOST_STEPS = 72, 2**20
_COARSE_FACTOR = 2  # The default `steps` at optimism=1, as a multiple of T^⅓.
_LOOSE_CAP = 16  # A cap this many times what quality can add may be far above any buyer.
_MOST_SCALED = 3.0  # A context that shrinks the common types reaches up to this many times their range.
_JUST_ABOVE, _SAME_TYPE = 1e-7, 1e-9  # Of the range of types. A step of the curve is as wide as the first.


class IsotonicUCB(PosteriorSampling):
    """Thompson sampling over monotone demand curves. The default learner, for a valuation that is right.

    It draws demand curves from a posterior over mixtures of buyer segments, by reversible-jump MCMC. It plays
    the best offer under their average, with a bonus where a test is cheap. In a scenario it paces stock by a
    linear program, follows demand as it changes, and pools contexts.

    Its defaults were tuned on generated markets, as docs/isotonic-ucb.md describes, and carry no proof.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        bounds: "tuned", or "proven" for confidence bounds that all hold with probability 1 - 1/T.
        optimism: The size of the bonus, from 0 (the draws' average) to 1 (the confidence bounds alone). By
            default 0.12, or 1 with proven bounds.
        knots: The prior expects 1 + `knots` / 2 segments of buyers.
        flat_share: The prior probability that a segment is an atom, which makes a step in the curve.
        roughness: The expected size of local deviations of demand from the drawn curve.
        patience: An offer is dropped once its sales are this many standard deviations below those predicted.
        wind_down: How far exploration decays as the horizon nears, from 0 (not at all) to 1.
        steps: The even steps in the grid of types, 72 by default. It adds geometric ones and the segments'
            corners. With an optimism of 1 these are all its steps, by default 2T^⅓.
        valuation: In a `NonlinearMarket`, "true" to play schemes by the true valuation, or "line" to play
            posterior means by its least-squares line.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("isotonic-ucb", "uniform", horizon=500, seed=0)
        >>> run.regret_percent < 30
        True

    References:
        Thompson (1933). On the likelihood that one unknown probability exceeds another in view of the
        evidence of two samples. Biometrika 25.

        Green (1995). Reversible jump Markov chain Monte Carlo computation and Bayesian model determination.
        Biometrika 82(4).

        Garivier and Cappé (2011). The KL-UCB algorithm for bounded stochastic bandits and beyond. COLT.

        Agrawal, Feng and Tang (2023). Dynamic pricing and learning with Bayesian persuasion. NeurIPS.
    """

    _trusts_valuation = True

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        bounds: str = "tuned",
        optimism: float | None = None,
        *,
        knots: float = TUNED.knots,
        flat_share: float = TUNED.flat_share,
        roughness: float = 0.006,
        patience: float = TUNED.patience,
        wind_down: float = 1.0,
        steps: int | None = None,
        valuation: str = "true",
    ) -> None:
        self._goes_by_line = as_choice("valuation", valuation, ("true", "line")) == "line"
        self._is_proven = as_choice("bounds", bounds, ("tuned", "proven")) == "proven"
        self._optimism = 1.0 if self._is_proven else _OPTIMISM
        if optimism is not None:
            self._optimism = as_share("optimism", optimism)
        self._roughness = as_share("roughness", roughness)
        self._steps = None if steps is None else as_whole("steps", steps, least=2, most=_MOST_STEPS)
        self._uses_draws = self._optimism < 1
        tuned = TUNED._replace(
            patience=as_positive("patience", patience),
            knots=as_positive("knots", knots),
            flat_share=as_share("flat_share", flat_share),
        )
        super().__init__(setting, rng, tuned, as_share("wind_down", wind_down))

    def _plays_schemes(self) -> bool:
        return self.setting.true_valuation is not None and not self._goes_by_line

    def _start(self, setting: Setting, earlier: Posteriors | None) -> None:
        super()._start(setting, earlier)
        lowest = self._posteriors.units.scaled_type(setting.type_range[0])
        if not self._uses_draws:  # Pure UCB rules out the points of its grid one at a time.
            steps = self._steps or round(_COARSE_FACTOR * setting.horizon ** (1 / 3))
            self._grid = lowest + (1 - lowest) * _places(setting, steps)
            for posterior in self._posteriors.own:
                posterior.grid = self._grid
        else:
            steps = self._steps or _STEPS
            below = np.linspace(lowest, 0, steps // 4 + 1)
            above = np.linspace(1, _MOST_SCALED, steps if setting.contexts else 0)
            self._grid = np.r_[below, np.linspace(0, 1, steps + 1), np.geomspace(1e-3, 1, steps), above]
        # With a union over windows and numbers of pulls, all proven bounds hold with probability 1 - 1/T.
        cases = count_windows(self._grid.size) * setting.horizon**2 if self._is_proven else 1
        self._level = math.log(cases)

    def _index(self, draws: Draws, progress: Progress) -> Index:
        optimism = self._optimism
        if optimism in (0, 1):  # At 1, `_seller` takes the bounds alone.
            return Index(draws.units.guess, draws.segments)
        odds_ratio = optimism / (1 - optimism) * (1 - _OPTIMISM) / _OPTIMISM
        return optimistic_index(draws, progress, odds_ratio, self._level)

    def _seller(
        self, draws: Draws, index: Index, context: int, progress: Progress
    ) -> CurveSeller | PairSeller:
        units = draws.units if self._uses_draws else self._posteriors.units
        top = units.scaled_type(self._made_for.type_range[1])
        types, demand = (
            self._curve(draws, index, top, progress) if self._uses_draws else self._bounds_alone(context)
        )
        # Nobody's type is above the range. Demand is never quite 0, so that some price is always the best.
        demand = np.minimum.accumulate(demand * (types <= top + _JUST_ABOVE / 2)) + 1e-9
        types = units.origin + units.unit * types
        if self._plays_schemes():
            return pair_seller(self._made_for, types, demand)
        return curve_seller(self._made_for, self._qualities, types, demand)

    def _curve(self, draws: Draws, index: Index, top: float, progress: Progress) -> tuple[Floats, Floats]:
        """Types in the model's units, and the demand assumed at each."""
        parts = self._grid, draws.bends(), index.bounds.types, (top, top + _JUST_ABOVE)
        types = np.sort(np.concatenate([*parts, (np.inf,)]))
        types = types[:-1][types[1:] - types[:-1] > _SAME_TYPE]
        demand, mean = index.curves(types)
        if self._roughness:
            demand += deviations(types, mean, draws.cells, self._roughness, progress.elapsed)
            # Whoever buys at a higher type would buy at a lower one.
            demand = np.maximum.accumulate(demand[::-1])[::-1].clip(0.0, 1.0)
        return types, demand

    def _bounds_alone(self, context: int) -> tuple[Floats, Floats]:
        """The confidence bounds on the grid, as steps."""
        outcomes, grid = self._posteriors.own[context].outcomes, self._grid
        points = np.searchsorted(grid, outcomes.level)
        sales, refusals = (
            np.bincount(points, row, grid.size + 1)[:-1].astype(float)
            for row in (outcomes.sales, outcomes.refusals)
        )
        bounds = window_bounds(sales, refusals, self._made_for.horizon, self._level)
        return np.c_[grid, grid + _JUST_ABOVE].ravel(), np.append(bounds.repeat(2)[1:], 0.0)


def _places(setting: Setting, steps: int) -> Floats:
    """From 0 to 1. They are even, or under a loose price cap half even and half geometric."""
    least_type, (worst, best) = setting.type_range[0], setting.prior.support()
    worth = setting.valuation.value(least_type, best) - setting.valuation.value(least_type, worst)
    even, knee = np.linspace(0, 1, steps + 1), max(worth / setting.max_price, 1e-4)
    if worth <= 0 or knee >= 1 / _LOOSE_CAP:
        return even
    ranks = np.linspace(0, 1, 8 * steps)
    geometric = knee * np.expm1(ranks * np.log1p(1 / knee))
    places = np.interp(even, (geometric + ranks) / 2, geometric)
    return places / places[-1]

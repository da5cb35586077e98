"""Smooth demand: a logit whose slope is a random walk, of a size that the evidence weighs.

With t for the price and x for the quality shown, both scaled to run from 0 to 1,

    logit P(sale) = a - b (t - ½) + c (x - ½) + r(t - tilt x) + g(x) + d (t - ½)(x - ½) + δ + h

- t is linear in log(price + a typical price), halfway between a logit in the price and one in its logarithm.
- r is a series of cosines. Terms that shrink as 1/k² make its slope a random walk, and as 1/k its level,
  which allows for steps. `tilt` is the price that quality is worth, from a plain logit.
- g is a short series of sines.
- δ is what the visitors of one day share. Without days it is what those at one price share, which is nothing
  unless the log lies off every curve.
- h is 0 on the last day. It is a drift, which is a random walk over the days, and before a change in demand
  also a shift of a, b and c.

All coefficients are normal. The posterior is an average over a grid of their scales, each with the weight of
its marginal likelihood. A drawn curve is then flattened where it rises with price or falls with quality.
"""

import bisect
import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from .grid import ROOM, Grid, grid_for
from .logistic import Laplace, NormalPrior, Observations, expit, laplace
from .rows import Rows, ranks

SHIFTED = [LEVEL, PRICE, QUALITY] = [0, 1, 2]  # The columns of a, b and c.

_COSINES, _SINES, _DRIFTS = np.arange(1, 25), np.arange(1, 5), np.arange(1, 7)  # The terms of r, g and h.
_MOST_PRICES, _MOST_MEANS, _MOST_ROWS = 128, 13, 8000  # Longer logs are merged in bins.
_GENTLE_FALL = 3.0  # In log odds, from the best logged offer to the worst.
_GENTLE_RATIO = 4.0  # Of the highest price to the lowest.
_NEGLIGIBLE_LOG_ODDS = 5.0  # Spreads that are this much less likely than the best are left out.


class _Beliefs(NamedTuple):
    """The prior. Set by hand, and `roughness` on generated tests: see `docs/reproduce_advice.py tune`."""

    level_scale: float = 3.0
    elasticity: float = 1.8  # At the typical price,
    elasticity_scale: float = 1.0  # give or take this,
    odd_slope: float = 0.15  # but for this chance that b is anything up to about
    widest_slope: float = 5.0  # this.
    quality: float = 0.7  # The mean of c,
    quality_scale: float = 2.0  # and its scale.
    quality_bend: float = 0.3  # The scale of g and of d, as a share of c.
    # The scales of r's slope and of its level, as shares of the fall in log odds, each pair with its chance.
    roughness: tuple[tuple[float, float, float], ...] = (
        (0.2, 0.03, 0.3),
        (0.5, 0.05, 0.3),
        (0.5, 0.15, 0.3),
        (1.2, 0.4, 0.1),
    )
    day_spread: float = 0.1  # The median scale of δ, which is log-normal.
    # The drift's scales, each with its chance.
    drifts: tuple[tuple[float, float], ...] = (1e-4, 0.7), (0.1, 0.3)
    shifts: tuple[float, ...] = 1.0, 0.3, 0.3  # The scales of the shifts of a, b and c.
    off_curve: float = 0.004  # Without days, the chance that there is a δ at all.


BELIEFS = _Beliefs()
_SPREADS = 0.015 * 1.35 ** np.arange(16)
_NO_SPREAD, _SMALL_SPREAD = 1e-5, 0.05


class SmoothDraws(NamedTuple):
    grid: Grid
    tilt: float
    surest_prices: (
        Ints  # The knots, from the one that the log pins best. Where two disagree, the surer stays.
    )
    surest_qualities: Ints
    coefficients: Floats  # A row for each draw.
    spreads: Floats  # Between days, for each draw.

    def sale_chances(self, prices: Floats, means: Floats) -> Floats:
        """A row for each draw."""
        return expit(self.grid.read(self._log_odds(), prices, means)).T

    def mean_chances(self, prices: Floats, means: Floats) -> Floats:
        """Their average, for many more offers than there are knots."""
        logits = self._log_odds()
        table = np.log(expit(logits).mean(axis=2) + 1e-300) - np.log(expit(-logits).mean(axis=2) + 1e-300)
        return expit(self.grid.read(table[..., None], prices, means)[:, 0])

    def _log_odds(self) -> Floats:
        """Of a sale on an average day, by price, quality and draw."""
        features = _features(self.grid, self.tilt)
        tables = features @ self.coefficients[:, : features.shape[2]].T
        tables += self.spreads**2 * (0.5 - expit(tables))  # E expit(z + δ), to second order in δ.
        _make_falling(tables, self.surest_prices)
        _make_falling(tables.swapaxes(0, 1)[::-1], self.grid.qualities.size - 1 - self.surest_qualities)
        return tables


def _make_falling(tables: Floats, order: Ints) -> None:
    """Along the first axis, clip each entry in turn between its nearest neighbours that came before it."""
    done: list[int] = []
    for knot in order.tolist():
        place = bisect.bisect(done, knot)
        if place > 0:
            np.minimum(tables[knot], tables[done[place - 1]], out=tables[knot])
        if place < len(done):
            np.maximum(tables[knot], tables[done[place]], out=tables[knot])
        done.insert(place, knot)


class _Component(NamedTuple):
    log_weight: float  # Of its prior chance times its evidence.
    fit: Laplace
    is_roughest: bool
    is_off_curve: bool


class SmoothModel:
    """The posterior for these rows. `qualities` is the range in which advertising may matter."""

    def __init__(
        self, rows: Rows, qualities: tuple[float, float], is_dated: bool, may_drift: bool = True
    ) -> None:
        self.rows = rows = _binned(rows)
        self._drifts = (
            BELIEFS.drifts if may_drift and np.unique(rows.day).size > _DRIFTS.size else ((_NO_SPREAD, 1.0),)
        )
        self._is_dated, self._grid = is_dated, grid_for(rows, qualities)
        self._rate = (rows.sales.sum() + 0.5) / (rows.visitors.sum() + 1)
        self._tilt, self._fall, self._gain = 0.0, 0.0, 0.0
        plain = laplace(
            self._observations(), self._prior(True, 1e-3, 1e-3, _NO_SPREAD, _NO_SPREAD)
        ).coefficients
        self._gain = max(plain[QUALITY], 0.0) * (self._grid.qualities.size > 1)
        self._tilt = min(self._gain / max(plain[PRICE], 1e-9), 3.0)
        self._fall = max(abs(plain[PRICE]), self._usual_slope / 2) * (1 + self._tilt)
        self.data = self._observations()
        self.by_spread = self._fit_spreads()

    @property
    def _usual_slope(self) -> float:
        """The b at which demand has the usual elasticity."""
        return BELIEFS.elasticity * 2 * self._grid.unit / max(1 - self._rate, 0.3)

    @cached_property
    def _components(self) -> list[_Component]:
        """A fit for each prior of the grid, but for those with a spread that is all but ruled out."""
        least = max(chance + fit.log_evidence for chance, fit in self.by_spread) - _NEGLIGIBLE_LOG_ODDS
        found = []
        for log_chance, fit in self.by_spread:
            if log_chance + fit.log_evidence < least and fit.prior.spread > _NO_SPREAD:
                continue
            for (bend, steps, chance), is_odd in itertools.product(BELIEFS.roughness, (True, False)):
                fit = laplace(
                    self.data,
                    self._prior(is_odd, bend, steps, fit.prior.spread, fit.prior.scales[-_DRIFTS.size]),
                    fit,
                )
                chance *= BELIEFS.odd_slope if is_odd else 1 - BELIEFS.odd_slope
                is_roughest = (bend, steps) == BELIEFS.roughness[-1][:2]
                is_off_curve = not self._is_dated and fit.prior.spread > _NO_SPREAD
                log_weight = log_chance + math.log(chance) + fit.log_evidence
                found.append(_Component(log_weight, fit, is_roughest or is_off_curve, is_off_curve))
        return found

    @property
    def log_evidence(self) -> float:
        return float(np.logaddexp.reduce([each.log_weight for each in self._components]))

    @property
    def _weights(self) -> Floats:
        return np.exp(np.array([each.log_weight for each in self._components]) - self.log_evidence)

    @property
    def is_gentle(self) -> bool:
        """Whether the log has a short stretch of the curve, which does not need the roughest prior."""
        roughest = self._weights @ [each.is_roughest for each in self._components]
        is_short = self._fall < _GENTLE_FALL and self.rows.price.max() < _GENTLE_RATIO * self.rows.price.min()
        return bool(is_short and roughest < 0.5)

    @property
    def effects_chance(self) -> float:
        """That δ is large enough to matter."""
        return float(self._weights @ [each.fit.prior.spread > _SMALL_SPREAD for each in self._components])

    def draw(self, pairs: int, rng: np.random.Generator) -> SmoothDraws:
        """In antithetic pairs, so that their average hardly depends on the seed."""
        counts = np.diff(np.round(self._weights.cumsum() * pairs).astype(np.int64), prepend=0)
        coefficients, spreads = [], []
        for (_, fit, _, is_off_curve), count in zip(self._components, counts, strict=True):
            normals = rng.standard_normal((count, fit.coefficients.size + 1))
            normals = np.concatenate([normals, -normals])
            coefficients.append(fit.draw(normals[:, 1:]) if count else normals[:, 1:])
            coefficients[-1][:, LEVEL] += (
                is_off_curve * fit.prior.spread * normals[:, 0]
            )  # The asked price's δ.
            spreads.append(np.full(2 * count, fit.prior.spread * self._is_dated))
        return SmoothDraws(
            self._grid,
            self._tilt,
            *self._surest_knots(),
            np.concatenate(coefficients),
            np.concatenate(spreads),
        )

    def _fit_spreads(self) -> list[tuple[float, Laplace]]:
        """For each scale of δ and of the drift, their log prior chance, and a fit under a loose prior."""
        spreads, chances = _SPREADS, np.exp(-(np.log(_SPREADS / BELIEFS.day_spread) ** 2) / 2)
        if not self._is_dated:
            spreads, chances = np.r_[_NO_SPREAD, spreads[5::3]], chances[5::3]
            chances = np.r_[1 - BELIEFS.off_curve, BELIEFS.off_curve * chances / chances.sum()]
        fits: list[tuple[float, Laplace]] = []
        for drift, drift_chance in self._drifts:
            for spread, chance in zip(spreads, drift_chance * chances / chances.sum(), strict=True):
                prior = self._prior(True, *BELIEFS.roughness[-2][:2], spread, drift)
                fits.append((math.log(chance), laplace(self.data, prior, fits[-1][1] if fits else None)))
        return fits

    def _prior(self, is_odd: bool, bend: float, steps: float, spread: float, drift: float) -> NormalPrior:
        slope_scale = self._usual_slope * BELIEFS.elasticity_scale / BELIEFS.elasticity
        if is_odd:
            slope_scale = max(4 * slope_scale, BELIEFS.widest_slope, self._fall / (1 + self._tilt))
        quality_bend = BELIEFS.quality_bend * max(self._gain, BELIEFS.quality)
        scales = np.r_[
            BELIEFS.level_scale,
            slope_scale,
            max(BELIEFS.quality_scale, self._gain),
            max(self._fall, 1e-9) * np.hypot(bend / _COSINES**2, steps / _COSINES),
            quality_bend / _SINES**2,
            quality_bend,
            BELIEFS.shifts,
            drift / _DRIFTS,
        ]
        centre = np.zeros(scales.size)
        centre[:3] = math.log(self._rate / (1 - self._rate)), self._usual_slope, BELIEFS.quality
        return NormalPrior(centre, scales, spread)

    def _observations(self) -> Observations:
        rows = self.rows
        features = self._grid.read(_features(self._grid, self._tilt), rows.price, rows.mean)
        group = ranks(rows.day) if self._is_dated else np.r_[0, np.diff(rows.price) != 0].cumsum()
        day = ranks(np.where(rows.day < 0, -1 - rows.day, rows.day))
        drift = np.cos(np.pi * np.outer(1 - day / max(day.max(), 1), _DRIFTS)) - 1
        features = np.c_[features, (rows.day < 0)[:, None] * features[:, SHIFTED], drift]
        return Observations(features, rows.visitors, rows.sales, group)

    def _surest_knots(self) -> tuple[Ints, Ints]:
        features = _features(self._grid, self._tilt)
        covariance = np.linalg.inv(self._components[self._weights.argmax()].fit.precision)
        covariance = covariance[: features.shape[2], : features.shape[2]]
        precisions = 1 / (features @ covariance * features).sum(axis=2)
        return np.argsort(-precisions.sum(axis=1), kind="stable"), np.argsort(
            -precisions.sum(axis=0), kind="stable"
        )


def _binned(rows: Rows) -> Rows:
    """Sorted by day, and then by price."""
    prices, means = _MOST_PRICES, _MOST_MEANS
    while True:
        keys: Ints = rows.day * prices * means + rows.offer_bins(prices, means)
        if np.unique(keys).size <= _MOST_ROWS or prices <= 8:
            return rows.merged(keys)
        prices, means = prices // 2, max(means * 3 // 4, 5)


def _features(grid: Grid, tilt: float) -> Floats:
    """What each coefficient but those of h multiplies, by knot of price and of quality."""
    centred = np.linspace(-0.5, 0.5, grid.qualities.size) * (grid.qualities.size > 1)
    t, x = (each[..., None] for each in np.meshgrid(grid.knots - 0.5, centred, indexing="ij"))
    index = 0.5 + (t - tilt * x) / (1 + 2 * ROOM + tilt)
    sines = np.sin(np.pi * _SINES * (x + 0.5)) * (grid.qualities.size > 1)
    return np.concatenate([np.ones_like(t), -t, x, np.cos(np.pi * _COSINES * index), sines, t * x], axis=2)

"""Find a change in demand during a dated log, by a Bayes factor for each day on which it may have begun.

From that day on, the smooth model's level and its slopes in price and quality are shifted. The log-likelihood
is taken as quadratic about the fit without a change, so sums over the later days give every factor at once.
"""

import math

import numpy as np

from ..._base.arrays import Floats
from .logistic import Laplace, Observations, residuals_and_weights
from .rows import Rows
from .smooth import SHIFTED, SmoothModel
from .support import supported_range

# Set by hand.
_SHIFT_SCALES = np.array([0.5, 0.6, 0.3])  # In log odds.
_LEAST_DAYS = 3  # On each side, so that a weekend or a day's campaign is no change.
_LEAST_FACTOR = 10.0
_ENOUGH_SALES, _ENOUGH_RANGE = 0.2, 0.75  # Shares of the whole log's.


def with_change_marked(rows: Rows) -> tuple[Rows, int | None]:
    """The rows to fit, and the first day of the latest demand if there was a change.

    Earlier rows are dropped if the later ones try much the same prices. Otherwise they are marked as past,
    and still tell the curve's shape.
    """
    latest = _since_last_change(rows, (rows.mean.min(), rows.mean.max()))
    if (since := int(latest.day.min())) == rows.day.min():
        return rows, None
    has_sales = latest.sales.sum() >= _ENOUGH_SALES * rows.sales.sum()
    if has_sales and np.ptp(supported_range(latest)) >= _ENOUGH_RANGE * np.ptp(supported_range(rows)):
        return latest, since
    return rows._replace(day=np.where(rows.day < since, -1 - rows.day, rows.day)), since


def _since_last_change(rows: Rows, qualities: tuple[float, float]) -> Rows:
    while np.unique(rows.day).size >= 2 * _LEAST_DAYS:
        model = SmoothModel(rows.tempered(), qualities, is_dated=True, may_drift=False)
        without = np.array([log_chance + fit.log_evidence for log_chance, fit in model.by_spread])
        factors = np.array([_log_factors(model.data, fit) for _, fit in model.by_spread])
        by_day = np.logaddexp.reduce(without[:, None] + factors) - np.logaddexp.reduce(without)
        by_day = by_day[_LEAST_DAYS : by_day.size + 1 - _LEAST_DAYS]
        if np.logaddexp.reduce(by_day) < math.log(_LEAST_FACTOR * by_day.size):
            break
        rows = rows.where(rows.day >= np.unique(rows.day)[_LEAST_DAYS + by_day.argmax()])
    return rows


def _log_factors(data: Observations, fit: Laplace) -> Floats:
    """For a change that starts on each day, against none."""
    residuals, weights = residuals_and_weights(data, fit.coefficients, fit.effects)
    shifted, weighted = data.features[:, SHIFTED], weights[:, None] * data.features
    cross, diagonal = data.sum_by_group(weighted), data.sum_by_group(weights) + fit.prior.spread**-2
    daily = data.sum_by_group(shifted[:, :, None] * weighted[:, None, :])
    daily -= cross[:, SHIFTED, None] * (cross / diagonal[:, None])[:, None, :]  # Without the day's effect.
    information, score = (
        each[::-1].cumsum(axis=0)[::-1] for each in (daily, data.sum_by_group(residuals[:, None] * shifted))
    )
    explained = information @ np.linalg.inv(fit.precision) @ information.transpose(0, 2, 1)
    precision = information[:, :, SHIFTED] - explained + np.diag(_SHIFT_SCALES**-2)
    gain = (score * np.linalg.solve(precision, score[..., None])[..., 0]).sum(axis=1)
    return (gain - np.linalg.slogdet(precision)[1]) / 2 - np.log(_SHIFT_SCALES).sum()

"""Fit a market to a table of what people would pay and how they rated the product.

The model is value = type + slope × quality. Least squares gives the slope, the ratings' shares the prior,
and the residuals the types, which are taken to be independent of quality.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.validation import as_positive, require_ordinary_size
from .._markets.market import Market
from .._model.distributions import Finite
from .tables.header import normalise_name
from .tables.quantities import as_grades, lacks_quality, read_numbers, read_qualities
from .tables.sources import open_table
from .tables.table import Table
from .tables.totals import ends_in_summary, labelled_totals

# More values than these are binned, since the time to solve and simulate a market grows with both.
MAX_FITTED_QUALITIES = 50
MAX_FITTED_TYPES = 1000
_TYPE_DIGITS = 12  # Significant digits kept, so that residuals which differ by rounding error are merged.
_WIDE_PRICE_RANGE = 8  # Warn if max_price is this many times the best price: most exploration is wasted.


def fit_market(
    table: Any,
    value: str,
    quality: str,
    *,
    order: Sequence[Any] | None = None,
    max_price: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    quiet: bool = False,
) -> Market:
    """The market in which a buyer's value is their type plus a fitted slope times quality.

    Args:
        table: The path of a CSV, TSV, xlsx or Parquet file, a data frame, or a dict of columns.
        value: The column of willingness to pay.
        quality: The column of ratings, higher for better.
        order: Its labels from worst to best, such as `["used", "new"]`, which then count as 0, 1, and so on.
        max_price: The highest price that a seller may ask. By default, the largest value.
        decimal: The decimal mark, "point" or "comma", for numbers such as 1,200 that fit both.
        encoding: A text file's encoding, where it is not recognised.
        sheet: The sheet of a workbook, where several have both columns.
        quiet: Do not describe the fit on standard error, and so do not solve the market.

    Example:
        >>> import persuasion_gym as pg
        >>> bids = {"bid": [15, 35, 20, 40], "rating": [1, 1, 2, 2]}
        >>> market = pg.fit_market(bids, value="bid", quality="rating", quiet=True)
        >>> market.types
        Finite([10.0, 30.0], [0.5, 0.5])
    """
    if normalise_name(value) == normalise_name(quality):
        raise ValueError(f"value and quality must be different columns, but both are {value!r}")
    if max_price is not None:
        max_price = as_positive("max_price", max_price)
    grades = () if order is None else as_grades(order)
    with open_table(table, [str(value), str(quality)], decimal, encoding, sheet) as data:
        values, qualities = read_bids(data, grades)
    slope = _fit_slope(values, qualities, value, quality)
    if max_price is None and values.max() <= 0:
        raise ValueError(f"no {value} is above 0, so there is no price at which anybody buys")
    decimals = _TYPE_DIGITS - 1 - math.floor(math.log10(np.abs(values).max()))
    residuals = np.round(values - slope * qualities, decimals) + 0.0  # Adding zero turns -0.0 into 0.0.
    prior, prior_note = _empirical_distribution(qualities, MAX_FITTED_QUALITIES, "qualities")
    types, types_note = _empirical_distribution(residuals, MAX_FITTED_TYPES, "types")
    market = Market(prior, types, (0, 1, slope, 0), max_price or float(values.max()))
    if not quiet:
        fit = f"Fitted {value} = type + slope × {quality}, with slope {slope:.8g} by least squares."
        independence = (
            f"Type and quality are assumed independent: who is buying says nothing about {quality}."
        )
        notes = filter(None, (prior_note, types_note))
        print(*_describe_rows(data, value, values), fit, independence, *notes, sep="\n", file=sys.stderr)
        print(*_describe_optimum(market), sep="\n", file=sys.stderr)
    return market


def read_bids(table: Table, grades: Sequence[str] = ()) -> tuple[Floats, Floats]:
    """The values and the qualities, from the rows that have both."""
    value, quality = table.columns.values()
    table.skip(labelled_totals([value]), "labelled as a total")
    table.skip(value.is_blank | lacks_quality(quality, grades), "without both numbers")
    if not table.used.any():
        raise ValueError(f"no row has a number under both {value.name!r} and {quality.name!r}")
    values = read_numbers(value, [] if grades else [quality])[table.used]
    qualities = read_qualities(quality, grades, value)
    if ends_in_summary(values, qualities):
        raise ValueError(
            f"{table.row_word} {table.row_numbers[table.used][-1]} looks like the total or average of the "
            "rows above; delete it, or move it up if it is data"
        )
    return values, qualities


def _fit_slope(values: Floats, qualities: Floats, value: str, quality: str) -> float:
    for name, column in (value, values), (quality, qualities):
        require_ordinary_size(name, column)
    if np.ptp(qualities) == 0:
        raise ValueError(
            f"every {quality} is {qualities[0]:g}. With a single quality no slope can be fitted and there is "
            "nothing to advertise; the table needs at least two different ratings"
        )
    centred = qualities - qualities.mean()
    slope = float(np.sum(centred * (values - values.mean())) / np.sum(centred**2))
    if abs(slope) * np.ptp(qualities) < 10.0**-_TYPE_DIGITS * np.abs(values).max():
        slope = 0.0
    if slope <= 0:
        raise ValueError(
            f"the slope of {value} on {quality} is {slope:.6g}, which is not positive: these buyers pay "
            "no more for a higher rating, so there is no quality to advertise. If a low rating is the "
            "better one, reverse the scale"
        )
    return slope


def _empirical_distribution(sample: Floats, max_points: int, noun: str) -> tuple[Finite, str]:
    """The distribution of `sample` on at most `max_points` points, and a note if that took binning."""
    points, counts = np.unique(sample, return_counts=True)
    shares = counts / sample.size
    if points.size <= max_points:
        return Finite(points, shares), ""
    # Average quantile bins, which are too wide in a long tail, with equal-width bins, too wide near the mode.
    rank = np.cumsum(shares) - shares / 2
    size = (points - points[0]) / np.ptp(points)
    indices = np.minimum((rank + size) / 2 * max_points, max_points - 1).astype(int)
    _, bins = np.unique(indices, return_inverse=True)
    totals = np.bincount(bins, counts)
    binned = Finite(np.bincount(bins, counts * points) / totals, totals / sample.size)
    return binned, (
        f"Binned {points.size:,} different {noun} into {totals.size:,}, each at the mean of its bin, "
        "so that the market is quick to solve and simulate."
    )


def _describe_rows(data: Table, value: str, values: Floats) -> Iterator[str]:
    yield f"Used {values.size:,} rows and skipped {data.used.size - values.size:,}."
    yield from data.notes
    if negative := np.count_nonzero(values < 0):
        yield f"{value} is negative in {negative:,} of them; if that means no answer, empty those cells."


def _describe_optimum(market: Market) -> Iterator[str]:
    best, unadvertised = market.optimum().revenue, market.optimum(advertising="none").revenue
    gain = max(best - unadvertised, 0.0)
    share = f" ({gain / unadvertised:.2%})" if unadvertised > 0 else ""
    yield (
        f"Advertising would be worth {gain:.6g} a buyer{share}: the best revenue is {best:.6g} with it "
        f"and {unadvertised:.6g} without."
    )
    price = market.optimum().offer.price
    if market.max_price > _WIDE_PRICE_RANGE * price:
        yield (
            f"max_price is {market.max_price:.6g}, far above the best price, {price:.6g}. Learners explore "
            "up to it, so they will be slow; --max-price lowers it."
        )

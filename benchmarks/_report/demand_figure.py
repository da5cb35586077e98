"""A sales log's fitted demand over the shares who bought, and its profit against the price."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import LEVEL, DemandFit, Floats, Ints, Rows, fitted_rows, grade_name

from .canvas import panel_grid

MOST_CONTEXTS = 12  # More would make the figure too long to look through.
_COLORS = "#0b4fa8", "#e6550d", "#14703a", "#c51b8a"  # More bands than these cannot be told apart.
_GREY, _BAND_ALPHA = "#555555", 0.18
_POINTS = 200  # Along a curve.
_MOST_DOTS, _DOT_VISITORS = 16, 40  # Of a curve. Prices are pooled until a dot has about so many visitors.
_DOT_AREAS = 6, 50  # Of the smallest and the largest, in points².
_PROFIT: dict[str, Any] = {"color": "black"}
_BEST: dict[str, Any] = {"color": "black", "linestyle": ":"}
_TODAY: dict[str, Any] = {"color": "#8c6bb1", "linestyle": "-.", "linewidth": 1}
_NEAR_BEST: dict[str, Any] = {"color": "#fdf3c4", "linewidth": 0, "zorder": 0}


def draw_demand(fit: DemandFit, advice: Mapping[Any, pg.Advice], grades: Sequence[str]) -> Figure:
    """Two panels for each of the largest contexts. `grades` has the qualities' labels, if any."""
    rows = {context: fitted_rows(fit, context) for context in advice}
    largest = sorted(rows, key=lambda context: -rows[context].visitors.sum())[:MOST_CONTEXTS]
    drawn = [context for context in rows if context in largest]
    every = Rows.joined([rows[context] for context in drawn])
    groups = _pools(every.mean, every.visitors, len(_COLORS))
    lows, highs = (
        [end(every.mean[groups == group]) for group in range(groups.max() + 1)] for end in (np.min, np.max)
    )
    names = [_group_name(*ends, grades, fit) for ends in zip(lows, highs, strict=True)]
    titles = [
        what.capitalize() if context is None else f"{context}: {what}"
        for context in drawn
        for what in ("demand", "profit")
    ]
    legend = _legend(names if np.ptp(every.mean) else ["Fitted demand"])
    figure, panels = panel_grid(titles, legend, columns=2)
    for context, demand, profit in zip(drawn, panels[::2], panels[1::2], strict=True):
        own = rows[context]
        _draw_demand(demand, fit, context, own, np.searchsorted(highs, own.mean), advice[context].offer.price)
        _draw_profit(profit, advice[context])
    return figure


def _draw_demand(axes: Axes, fit: DemandFit, context: Any, rows: Rows, groups: Ints, best: float) -> None:
    asked, largest = np.linspace(min(rows.price.min(), best), max(rows.price.max(), best), _POINTS), 0.0
    for group in np.unique(groups):
        own, color = rows.where(groups == group), _COLORS[group]
        curve = _mean_curve(fit, asked, own, context)
        _draw_curve(axes, asked, curve, color)
        shares = _draw_dots(axes, own, color)
        largest = max(largest, shares.max(), curve[0].max(), curve[2][curve[3] == 0].max(initial=0))
    axes.axvline(best, **_BEST)
    axes.set(xlabel="Price", ylabel="Chance of a sale")
    axes.set_ylim(-0.03 * largest, 1.08 * largest or 1)  # Only an extrapolated band may run off the top.


def _draw_profit(axes: Axes, advice: pg.Advice) -> None:
    prices, value, low, high = advice.curve
    axes.axvspan(*advice.near_best, **_NEAR_BEST)
    axes.fill_between(prices, low, high, color=_GREY, alpha=_BAND_ALPHA, linewidth=0)
    axes.plot(prices, value, marker="." if prices.size <= _MOST_DOTS else "", **_PROFIT)
    axes.axvline(advice.current, **_TODAY)
    axes.axvline(advice.offer.price, **_BEST)
    axes.set(xlabel="Price", ylabel="Profit for each visitor")
    if (top := max(advice.profit.high, value.max())) > 0:  # From 0, so that a flat curve looks flat.
        axes.set_ylim(max(min(value.min(), 0), -top), 1.15 * top)


def _pools(values: Floats, visitors: Floats, most: int) -> Ints:
    """Number the distinct values in order. If there are too many, pool them to about equal visitors."""
    distinct, numbers = np.unique(values, return_inverse=True)
    if distinct.size <= most:
        return numbers
    totals = np.bincount(numbers, visitors)
    ranks = (totals.cumsum() - totals / 2) / totals.sum()
    return np.unique(np.floor(most * ranks), return_inverse=True)[1][numbers]


def _group_name(low: float, high: float, grades: Sequence[str], fit: DemandFit) -> str:
    ends = dict.fromkeys(grade_name(end, grades, fit.prior.support()) for end in (low, high))
    return f"Shown {' to '.join(ends)}"


def _legend(names: list[str]) -> dict[str, Artist]:
    return {
        **{name: Line2D([], [], color=color) for name, color in zip(names, _COLORS, strict=False)},
        "Share who bought": Line2D([], [], color=_GREY, linestyle="", marker="o", markersize=4),
        "Extrapolated": Line2D([], [], color=_GREY, linestyle="--"),
        f"{LEVEL:.0%} interval": Patch(color=_GREY, alpha=_BAND_ALPHA, linewidth=0),
        "Profit at one price": Line2D([], [], **_PROFIT),
        "Near the best": Patch(**_NEAR_BEST),
        "Recommended price": Line2D([], [], **_BEST),
        "Today's price": Line2D([], [], **_TODAY),
    }


def _mean_curve(fit: DemandFit, prices: Floats, rows: Rows, context: Any) -> Floats:
    """The fields of an `Estimate`, averaged over the qualities that some visitors were shown, as dots are."""
    shown = rows.merged(_pools(rows.mean, rows.visitors, len(_COLORS)))
    estimate = fit.sale_chance(prices[:, None], shown.mean, context, LEVEL)
    return np.array(estimate) @ shown.visitors / shown.visitors.sum()


def _draw_curve(axes: Axes, prices: Floats, curve: Floats, color: str) -> None:
    value, low, high, extrapolated = curve
    axes.fill_between(prices, low, high, color=color, alpha=_BAND_ALPHA, linewidth=0)
    axes.plot(prices, value, color=color, linestyle="--", linewidth=0.8)
    axes.plot(prices, np.where(extrapolated > 0, np.nan, value), color=color)


def _draw_dots(axes: Axes, rows: Rows, color: str) -> Floats:
    """Larger for more visitors. Return their heights."""
    most = int(np.clip(rows.visitors.sum() / _DOT_VISITORS, _MOST_DOTS // 2, _MOST_DOTS))
    dots = rows.merged(_pools(rows.price, rows.visitors, most))
    areas = np.interp(dots.visitors, [0, max(dots.visitors.max(), 10 * _DOT_VISITORS)], _DOT_AREAS)
    shares = dots.sales / dots.visitors
    axes.scatter(dots.price, shares, areas, color=color, edgecolors="white", linewidths=0.5, zorder=3)
    return shares

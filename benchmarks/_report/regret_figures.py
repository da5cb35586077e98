"""Regret against the round and against the horizon: a panel for each market."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

from .._results.statistics import Cell, Curve
from .canvas import pages, panel_grid
from .figure_files import Drawing
from .styles import Style
from .text import counted

Panels = dict[str, dict[str, Curve]]  # By market, then agent.

_ROUNDS_SHOWN = 1e3  # Curves start at the horizon over this. Earlier, all learners explore and lines overlap.
_WIDEST_RANGE = 1e7  # Regret this many times below a panel's largest is drawn as zero.
_MAX_MARKED_POINTS = 12  # A curve with more points gets three markers.
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def curve_figures(curves: Mapping[Cell, Curve], styles: Mapping[str, Style]) -> list[Drawing]:
    """Regret % so far, which separates the agents' lines better than total regret does."""
    return [
        _drawing(name, f"Runs of {counted(horizon, 'round')}.", page, styles, "Round", "Regret % so far")
        for horizon, panels in by_horizon(curves).items()
        for name, page in pages(f"regret-{horizon}", panels)
    ]


def cumulative_figures(
    totals: Mapping[Cell, Curve], suite_percentages: Mapping[Cell, Curve], styles: Mapping[str, Style]
) -> list[Drawing]:
    """Total regret on linear axes. A suite's markets differ in money, so its total is a percentage."""
    curves = dict(totals)
    for cell, (rounds, *percentages) in suite_percentages.items():
        curves[cell] = Curve(rounds, *(each * rounds / cell.horizon for each in percentages))
    suites, drawings = {cell.market for cell in suite_percentages}, []
    for horizon, panels in by_horizon(curves).items():
        for name, page in pages(f"cumulative-{horizon}", panels):
            labels = ["Regret, % of best total" if title in suites else "Cumulative regret" for title in page]
            data = page, styles_in(page, styles), labels
            drawings.append(Drawing(name, f"Runs of {counted(horizon, 'round')}.", _draw_cumulative, data))
    return drawings


def by_horizon(curves: Mapping[Cell, Curve]) -> dict[int, Panels]:
    """The panels of each horizon. Horizons are not mixed, since an agent's play depends on its horizon."""
    panels: dict[int, Panels] = defaultdict(lambda: defaultdict(dict))
    for cell, curve in sorted(
        curves.items(), key=lambda item: (-item[0].horizon, item[0].market, item[0].agent)
    ):
        shown = curve.rounds >= cell.horizon / _ROUNDS_SHOWN
        panels[cell.horizon][cell.market][cell.agent] = Curve(*(series[shown] for series in curve))
    return panels


def horizon_figures(summary: pd.DataFrame, styles: Mapping[str, Style]) -> list[Drawing]:
    if summary["horizon"].nunique() < 2:
        return []
    panels: Panels = defaultdict(dict)
    numbers = summary[["horizon", "regret", "regret_low", "regret_high"]].to_numpy(dtype=np.float64)
    for (market, agent), rows in sorted(summary.groupby(["market", "agent"]).indices.items()):
        panels[market][agent] = Curve(*numbers[rows].T)
    return [
        _drawing(name, "Total regret, in each market's own money.", page, styles, "Horizon", "Regret")
        for name, page in pages("regret-by-horizon", panels)
    ]


def _drawing(name: str, caption: str, panels: Panels, styles: Mapping[str, Style], *labels: str) -> Drawing:
    return Drawing(name, caption, _draw_regret, (panels, styles_in(panels, styles), *labels))


def styles_in(panels: Panels, styles: Mapping[str, Style]) -> dict[str, Style]:
    """Those of the agents that have a curve in these panels."""
    return {agent: styles[agent] for agent in styles if any(agent in panel for panel in panels.values())}


def _draw_regret(panels: Panels, styles: Mapping[str, Style], x_label: str, y_label: str) -> Figure:
    figure, grid = panel_grid(list(panels), line_legend(styles))
    for axes, curves in zip(grid, panels.values(), strict=True):
        draw_curves(axes, curves, styles)
        _scale_regret_axis(axes, list(curves.values()))
        axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
        axes.grid()
    return figure


def _draw_cumulative(panels: Panels, styles: Mapping[str, Style], y_labels: list[str]) -> Figure:
    figure, grid = panel_grid(list(panels), line_legend(styles), height_scale=0.85)
    for axes, curves, y_label in zip(grid, panels.values(), y_labels, strict=True):
        draw_curves(axes, curves, styles, scale="linear")
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(_narrow_tick_label)
        axes.set(xlabel="Round", ylabel=y_label, axisbelow=True)
        axes.grid()
    return figure


def line_legend(styles: Mapping[str, Style]) -> dict[str, Line2D]:
    return {agent: Line2D([], [], markersize=5, **style._asdict()) for agent, style in styles.items()}


def draw_curves(
    axes: Axes, curves: Mapping[str, Curve], styles: Mapping[str, Style], scale: str = "log"
) -> None:
    """Draw each agent's curve with its band, against rounds on a "log" or a "linear" axis."""
    for place, (agent, style) in enumerate(styles.items()):
        if agent in curves:
            _draw_curve(axes, curves[agent], style, _marked(curves[agent], place / len(styles), scale))
    rounds = np.concatenate([curve.rounds for curve in curves.values()])
    if scale == "log":
        axes.set_xscale("log")
        axes.set_xlim(tick_log_axis(axes.xaxis, rounds.min(), rounds.max()))
    else:
        axes.update_datalim([(0, 0)])
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10], integer=True))
        axes.xaxis.set_major_formatter(_tick_label)


def _marked(curve: Curve, stagger: float, scale: str) -> list[int]:
    """The points that get a marker. Staggered markers reveal lines that lie on top of each other."""
    if len(curve.rounds) <= _MAX_MARKED_POINTS:
        return list(range(len(curve.rounds)))
    places = np.log(curve.rounds) if scale == "log" else curve.rounds
    return np.searchsorted(places, places[0] + np.ptp(places) * (np.arange(3) + stagger) / 3).tolist()


def _draw_curve(axes: Axes, curve: Curve, style: Style, marked: list[int]) -> None:
    if len(curve.rounds) == 1:  # A band of no width would not show.
        axes.vlines(curve.rounds, curve.low, curve.high, color=style.color, linewidth=1)
    else:
        axes.fill_between(curve.rounds, curve.low, curve.high, color=style.color, alpha=0.18, linewidth=0)
    axes.plot(curve.rounds, curve.regret, linewidth=1.3, markersize=4, markevery=marked, **style._asdict())


def _scale_regret_axis(axes: Axes, curves: list[Curve]) -> None:
    regrets = np.concatenate([curve.regret for curve in curves])
    top = np.nanmax(np.concatenate([regrets, *(curve.high for curve in curves)]))
    visible = regrets > max(top / _WIDEST_RANGE, 0)
    if visible.all():
        lows = np.concatenate([regrets, *(curve.low for curve in curves)])
        axes.set_yscale("log")
        axes.set_ylim(tick_log_axis(axes.yaxis, max(np.nanmin(lows), regrets.min() / 3), top))
    elif visible.any():  # Some agent has no regret, which a log axis cannot show: go linear near zero.
        linear_below = 10.0 ** math.floor(math.log10(regrets[visible].min()))
        axes.set_yscale("symlog", linthresh=linear_below)
        axes.set_ylim(min(-0.3 * linear_below, 1.5 * regrets.min()), 1.5 * top)
        axes.yaxis.set_major_formatter(_tick_label)
        axes.yaxis.set_minor_locator(NullLocator())


def tick_log_axis(axis: Axis, low: float, high: float) -> tuple[float, float]:
    """Choose ticks that suit a range, however narrow, and return limits with a margin around it."""
    if high / low < 6:  # Too narrow to hold several ticks at 1, 2 and 5 times a power of ten.
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=low >= 1, min_n_ticks=1))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 99 else (1,), numticks=9))
    axis.set_major_formatter(_tick_label)
    axis.set_minor_locator(NullLocator())  # Minor ticks would take most of the time to draw.
    margin = max((high / low) ** 0.04, 1.1)
    return low / margin, high * margin


def _narrow_tick_label(value: float, position: float) -> str:
    """15k, since 1.5×10⁴ would run into the label of the axis."""
    return EngFormatter(sep="")(value) if abs(value) >= 1000 else _tick_label(value, position)


def _tick_label(value: float, _position: float) -> str:
    if value == 0 or 0.01 <= abs(value) < 1e4:
        return f"{value:g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{float(mantissa):g}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}".removeprefix("1×")

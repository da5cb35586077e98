"""Regret against the round and against the horizon: a panel for each market, on log axes."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from .._results.statistics import Cell, Curve
from .canvas import pages, panel_grid
from .figure_files import Drawing
from .styles import Style
from .text import counted

Panels = dict[str, dict[str, Curve]]  # By market, then agent.

_ROUNDS_SHOWN = 1e3  # The last three decades; before them every learner is guessing, and the lines pile up.
_WIDEST_RANGE = 1e7  # Regret this many times below a panel's largest is as good as none.
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def curve_figures(curves: Mapping[Cell, Curve], styles: Mapping[str, Style]) -> list[Drawing]:
    """Of regret % so far. Total regrets all climb together in one narrow stripe; percentages fan out."""
    return [
        _drawing(name, f"Runs of {counted(horizon, 'round')}.", page, styles, "Round", "Regret % so far")
        for horizon, panels in by_horizon(curves).items()
        for name, page in pages(f"regret-{horizon}", panels)
    ]


def by_horizon(curves: Mapping[Cell, Curve]) -> dict[int, Panels]:
    """Apart, because an agent told of a longer horizon plays differently from the start."""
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
    drawn = {agent: styles[agent] for agent in styles if any(agent in panel for panel in panels.values())}
    return Drawing(name, caption, _draw_regret, (panels, drawn, *labels))


def _draw_regret(panels: Panels, styles: Mapping[str, Style], x_label: str, y_label: str) -> Figure:
    legend = {agent: Line2D([], [], markersize=5, **style._asdict()) for agent, style in styles.items()}
    figure, grid = panel_grid(list(panels), legend)
    for axes, curves in zip(grid, panels.values(), strict=True):
        for place, (agent, style) in enumerate(styles.items()):
            if agent in curves:
                draw_curve(axes, curves[agent], style, stagger=place / len(styles))
        _scale_axes(axes, list(curves.values()))
        axes.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
        axes.grid()
    return figure


def draw_curve(axes: Axes, curve: Curve, style: Style, stagger: float) -> None:
    points = len(curve.rounds)
    if points == 1:  # A band of no width would not show.
        axes.vlines(curve.rounds, curve.low, curve.high, color=style.color, linewidth=1)
    else:
        axes.fill_between(curve.rounds, curve.low, curve.high, color=style.color, alpha=0.18, linewidth=0)
    # Staggered markers reveal lines that lie on top of each other.
    step = 1 if points <= 12 else points // 3
    marked = slice(int(stagger * step), None, step)
    axes.plot(curve.rounds, curve.regret, linewidth=1.3, markersize=4, markevery=marked, **style._asdict())


def _scale_axes(axes: Axes, curves: list[Curve]) -> None:
    rounds = np.concatenate([curve.rounds for curve in curves])
    axes.set_xscale("log")
    axes.set_xlim(tick_log_axis(axes.xaxis, rounds.min(), rounds.max()))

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
        axes.set_ylim(-0.3 * linear_below, 1.5 * top)
        axes.yaxis.set_major_formatter(_tick_label)
    axes.xaxis.set_minor_locator(NullLocator())  # Minor ticks would take most of the time to draw.
    axes.yaxis.set_minor_locator(NullLocator())


def tick_log_axis(axis: Axis, low: float, high: float) -> tuple[float, float]:
    """Choose ticks that suit a range, however narrow, and return limits with a margin around it."""
    if high / low < 6:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=low >= 1, min_n_ticks=1))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 99 else (1,), numticks=9))
    axis.set_major_formatter(_tick_label)
    margin = max((high / low) ** 0.04, 1.1)
    return low / margin, high * margin


def _tick_label(value: float, _position: float) -> str:
    if value == 0 or 0.01 <= abs(value) < 1e4:
        return f"{value:g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{float(mantissa):g}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}".removeprefix("1×")

"""What each agent learned: its price over time, and its last offer."""

from collections import defaultdict
from collections.abc import Mapping

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from .._results.records import MarketRecord, Results, RunRecord
from .._results.statistics import Cell, Curve, by_cell
from .canvas import pages, panel_grid
from .figure_files import Drawing
from .regret_figures import Panels, by_horizon, draw_curve, tick_log_axis
from .styles import Style
from .text import counted


def typical_runs(results: Results) -> dict[str, list[RunRecord]]:
    """By market, each agent's run of median regret at its longest horizon, if that has its last offer."""
    longest: dict[str, dict[str, RunRecord]] = defaultdict(dict)
    for cell, runs in by_cell(results).items():
        if told := sorted(
            (run for run in runs if run.last_offer), key=lambda run: (run.regret_percent, run.seed)
        ):
            longest[cell.market][cell.agent] = told[(len(told) - 1) // 2]
    return {
        market: sorted(runs.values(), key=lambda run: run.regret_percent)
        for market, runs in sorted(longest.items())
    }


def price_figures(
    curves: Mapping[Cell, Curve], markets: Mapping[str, MarketRecord], styles: Mapping[str, Style]
) -> list[Drawing]:
    drawings = []
    for horizon, panels in by_horizon(curves).items():
        for name, page in pages(f"prices-{horizon}", panels):
            best = [
                None if markets[market].is_scenario else markets[market].optimal_offer.price
                for market in page
            ]
            drawn = {
                agent: styles[agent] for agent in styles if any(agent in panel for panel in page.values())
            }
            drawings.append(
                Drawing(name, f"Runs of {counted(horizon, 'round')}.", _draw_prices, (page, best, drawn))
            )
    return drawings


def _draw_prices(panels: Panels, best: list[float | None], styles: Mapping[str, Style]) -> Figure:
    legend = {agent: Line2D([], [], markersize=5, **style._asdict()) for agent, style in styles.items()}
    if any(price is not None for price in best):
        legend["the optimal price"] = Line2D([], [], color="black", linewidth=0.8)
    figure, grid = panel_grid(list(panels), legend, height_scale=0.75)
    for axes, curves, price in zip(grid, panels.values(), best, strict=True):
        for place, (agent, style) in enumerate(styles.items()):
            if agent in curves:
                draw_curve(axes, curves[agent], style, stagger=place / len(styles))
        if price is not None:
            axes.axhline(price, color="black", linewidth=0.8, zorder=5)
        rounds = next(iter(curves.values())).rounds
        axes.set(xscale="log", xlabel="Round", ylabel="Price")
        axes.set_xlim(tick_log_axis(axes.xaxis, rounds[0], rounds[-1]))
        axes.set_ylim(bottom=0)
        axes.xaxis.set_minor_locator(NullLocator())
    return figure

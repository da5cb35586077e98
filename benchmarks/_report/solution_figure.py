"""One market's demand, prior and optimal signals, with a colour for each signal."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import BaseMarket, Floats, offer_of, write_atomically

from .._results.solution import signals_for
from .canvas import house_style, panel_grid
from .prior_plot import frame_qualities, prior_bars
from .text import number

_MOST_IN_LEGEND = 12


def save_figure(draw: Callable[[], Figure], path: Path) -> None:
    """Draw into a file of the kind that its suffix names."""
    buffer = io.BytesIO()
    with house_style():
        draw().savefig(buffer, format=path.suffix[1:].lower())
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, buffer.getvalue())


def draw_solution(name: str, market: Any) -> Figure:
    action = market.optimum().offer
    offer = offer_of(market.prior, action)
    colors = signal_colors(offer)
    titles = [
        f"Demand in {name}",
        "Prior, by the signal sent",
        f"Optimal signals at price {number(offer.price, 4)}",
    ]
    figure, (demand, prior, signals) = panel_grid(titles, signal_legend(offer, colors))
    if isinstance(market, pg.CustomMarket):
        _draw_sale_chance(demand, market, offer, colors)
    else:
        _draw_demand(demand, market, action, colors)
    draw_prior(prior, market, action, colors)
    draw_signals(signals, market, offer, colors)
    return figure


def signal_colors(offer: pg.Offer) -> Floats:
    return colormaps["viridis"](np.linspace(0.05, 0.85, offer.means.size))


def signal_legend(offer: pg.Offer, colors: Floats) -> dict[str, Artist]:
    if offer.means.size > _MOST_IN_LEGEND:
        return {}
    return {f"Mean {mean:.6g}": Patch(color=color) for mean, color in zip(offer.means, colors, strict=True)}


def draw_signals(axes: Axes, market: BaseMarket, offer: pg.Offer, colors: Any) -> None:
    axes.vlines(offer.means, 0, offer.probs, color=colors, linewidth=2)
    axes.scatter(offer.means, offer.probs, color=colors)
    frame_qualities(axes, market.prior, "Posterior mean")


def _draw_demand(axes: Axes, market: Any, offer: pg.Offer | pg.Scheme, colors: Floats) -> None:
    critical = market.setting(1).critical_types(offer)
    shown = np.append(critical[np.isfinite(critical)], market.type_range)
    low, high = shown.min(), shown.max()
    margin = 0.03 * (high - low)
    types = np.linspace(low - margin, high + margin, 2000)
    axes.plot(types, market.demand(types), color="#444444", linewidth=1.3)
    # Optimal offers sit on ties, which buy, so a dot belongs at the top of its step.
    axes.scatter(critical.clip(types[0], types[-1]), market.demand(critical), color=colors, zorder=3)
    axes.set(xlabel="Type (dots: the signals' critical types)", ylabel="Chance of a sale", ylim=(-0.03, 1.05))


def _draw_sale_chance(axes: Axes, market: BaseMarket, offer: pg.Offer, colors: Floats) -> None:
    means = np.linspace(*market.prior.support(), 2000)
    axes.plot(means, market.sale_chance(offer.price, means), color="#444444", linewidth=1.3)
    axes.scatter(offer.means, market.sale_chance(offer.price, offer.means), color=colors, zorder=3)
    axes.set(xlabel="Posterior mean (dots: the signals)", ylabel="Chance of a sale at that price")
    axes.set_ylim(bottom=0)


def draw_prior(axes: Axes, market: BaseMarket, offer: pg.Offer | pg.Scheme, colors: Floats) -> None:
    signals = signals_for(market, offer)
    centres, width, ranks = prior_bars(market.prior)
    row_ranks = np.r_[0, np.cumsum(signals.share)]
    stacked = np.zeros(centres.size)
    for chances, color in zip(signals.table.T, colors, strict=True):
        masses = np.diff(np.interp(ranks, row_ranks, np.r_[0, np.cumsum(signals.share * chances)]))
        sent = masses > 0
        axes.bar(centres[sent], masses[sent], width, bottom=stacked[sent], color=color)
        stacked += masses
    frame_qualities(axes, market.prior, "Quality")
    axes.set_ylim(top=1.05 * stacked.max())

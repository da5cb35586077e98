"""What advertising is worth in each market, and the offer that earns it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

import persuasion_gym as pg

from .._results import MarketRecord
from .._solution import advertising_gain
from ._canvas import pages, panel_grid
from ._figure_files import Drawing
from ._prior_plot import frame_qualities, prior_bars
from ._text import number

# Greys, because colours belong to agents.
_PRIOR, _OPTIMAL = "#c4c9d1", "#222222"
_ADVERTISING = {"None": _PRIOR, "Full": "#868d99", "Optimal": _OPTIMAL}


def market_figures(markets: Mapping[str, MarketRecord]) -> list[Drawing]:
    revenues = {
        name: (market.no_information_revenue, market.full_information_revenue, market.optimal_revenue)
        for name, market in markets.items()
    }
    offers = {
        name: (
            market.spec,
            market.optimal_offer.price,
            market.optimal_offer.means,
            market.optimal_offer.probs,
        )
        for name, market in markets.items()
    }
    worth = "The best revenue per buyer with no information, full information and optimal advertising."
    signals = "The prior over qualities, and the posterior means that the optimal offer turns it into."
    return [
        *(Drawing(name, worth, draw_worth, (page,)) for name, page in pages("advertising", revenues)),
        *(Drawing(name, signals, draw_offers, (page,)) for name, page in pages("offers", offers)),
    ]


def draw_worth(revenues: Mapping[str, tuple[float, float, float]]) -> Figure:
    figure, grid = panel_grid(list(revenues), legend={}, height_scale=0.55)
    for axes, (none, full, optimal) in zip(grid, revenues.values(), strict=True):
        bars = axes.bar(list(_ADVERTISING), [none, full, optimal], color=list(_ADVERTISING.values()))
        gain = advertising_gain(optimal, none)
        best = number(optimal) + ("" if gain is None else f"\n+{gain:.1f}%")
        axes.bar_label(bars, [number(none), number(full), best], padding=2)
        axes.set(xlabel="Advertising", ylabel="Revenue", yticks=[], ylim=(0, 1.35 * optimal or 1))
    return figure


def draw_offers(offers: Mapping[str, tuple[dict[str, Any], float, Any, Any]]) -> Figure:
    legend = {
        "Prior (in bins if it is fine)": Patch(color=_PRIOR),
        "Posterior means": Line2D([], [], color=_OPTIMAL, marker="o", linestyle=""),
    }
    figure, grid = panel_grid(list(offers), legend, height_scale=0.7)
    for axes, (spec, price, means, probs) in zip(grid, offers.values(), strict=True):
        market = pg.load_market(spec)
        centres, width, ranks = prior_bars(market)
        axes.bar(centres, np.diff(ranks), width, color=_PRIOR)
        axes.vlines(means, 0, probs, color=_OPTIMAL, linewidth=1.2)
        axes.plot(means, probs, "o", color=_OPTIMAL, markersize=4)
        frame_qualities(axes, market, f"Quality (price {number(price, 4)})")
    return figure

"""Each market's optimal offer, over its prior."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from persuasion_gym._for_benchmarks import Floats

from .._results.market_specs import prior_of
from .._results.records import MarketRecord
from .._results.solution import advertising_gain
from .canvas import pages, panel_grid
from .figure_files import Drawing
from .prior_plot import MOST_BARS, frame_qualities, prior_bars
from .text import number

_PRIOR, _OFFER = "#c4c9d1", "#222222"  # Greys, because colours belong to agents.


class _Panel(NamedTuple):
    spec: dict[str, Any]
    means: Floats
    probs: Floats
    note: str


def offer_figures(markets: Mapping[str, MarketRecord]) -> list[Drawing]:
    panels = {name: _panel(market) for name, market in markets.items()}
    caption = "The prior over qualities, and the posterior means that the optimal offer turns it into."
    return [Drawing(name, caption, _draw_offers, (page,)) for name, page in pages("offers", panels)]


def _panel(market: MarketRecord) -> _Panel:
    offer = market.optimal_offer
    gain = advertising_gain(market.optimal_revenue, market.no_information_revenue)
    note = f"Price {number(offer.price, 4)}" + ("" if gain is None else f", advertising adds {gain:.1f}%")
    return _Panel(market.spec, offer.means, offer.probs, note)


def _draw_offers(panels: Mapping[str, _Panel]) -> Figure:
    legend = {
        f"Prior (binned beyond {MOST_BARS} qualities)": Patch(color=_PRIOR),
        "Posterior means": Line2D([], [], color=_OFFER, marker="o", linestyle=""),
    }
    figure, grid = panel_grid(list(panels), legend, height_scale=0.6)
    for axes, panel in zip(grid, panels.values(), strict=True):
        prior = prior_of(panel.spec)
        centres, width, ranks = prior_bars(prior)
        axes.bar(centres, np.diff(ranks), width, color=_PRIOR)
        axes.vlines(panel.means, 0, panel.probs, color=_OFFER, linewidth=1.2)
        axes.plot(panel.means, panel.probs, "o", color=_OFFER, markersize=4)
        axes.margins(y=0.25)
        axes.text(0.5, 0.98, panel.note, transform=axes.transAxes, ha="center", va="top", color="#555555")
        frame_qualities(axes, prior, "Quality")
    return figure

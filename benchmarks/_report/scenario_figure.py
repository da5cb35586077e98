"""A scenario's best price, against the stock and the time left."""

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import persuasion_gym as pg

from .._results.scenario_solution import price_map
from .canvas import panel_grid

_MOST_PANELS = 12


def draw_scenario(name: str, scenario: pg.Scenario, horizon: int) -> Figure:
    maps = [price_map(scenario, horizon, market) for market in range(len(scenario.markets))]
    noun = (scenario.vary or "market").removesuffix("s")
    if scenario.stock is None:
        figure, (axes,) = panel_grid([f"The best price in {name}"], {})
        axes.bar(range(len(maps)), [each.prices[0, 0] for each in maps], color="#0b4fa8")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set(xlabel="Market" if noun == "episode" else noun.capitalize(), ylabel="Price")
        return figure
    maps = maps[:_MOST_PANELS]
    titles = [
        f"The best price in {name}" + (f", {noun} {number}" if scenario.vary else "")
        for number in range(len(maps))
    ]
    figure, grid = panel_grid(titles, {})
    prices = np.concatenate([each.prices.ravel() for each in maps])
    scale = Normalize(prices.min(), prices.max())
    for axes, each in zip(grid, maps, strict=True):
        mesh = axes.pcolormesh(
            _edges(each.rounds_left), _edges(each.stock), each.prices, norm=scale, rasterized=True
        )
        axes.set(xlabel="Rounds left", ylabel="Units left")
        axes.invert_xaxis()  # So that time runs to the right.
        axes.locator_params(nbins=5, integer=True)
        figure.colorbar(mesh, ax=axes, fraction=0.07, pad=0.03)
    return figure


def _edges(centres: np.ndarray) -> np.ndarray:
    return np.concatenate([centres[:1] - 0.5, (centres[:-1] + centres[1:]) / 2, centres[-1:] + 0.5])

"""The first rounds of each best seller, where buyers remember."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import persuasion_gym as pg

from .._results.memory_solution import SELLERS, best_sellers, sample_rounds
from .canvas import label, panel_grid
from .text import number

_ROUNDS = 30
_BLUE, _ORANGE, _GREY = "#0b4fa8", "#e07b00", "#a9afb8"


def draw_memory(name: str, scenario: pg.Scenario) -> Figure:
    sellers, (low, high) = best_sellers(scenario), scenario.prior.support()
    titles = [
        f"{SELLERS[kind].capitalize()}: {number(each.rate, 3)} a round" for kind, each in sellers.items()
    ]
    legend = {"After a good signal": Patch(color=_ORANGE), "After a poor one, or none": Patch(color=_GREY)}
    figure, panels = panel_grid(titles + [""] * len(titles), legend, height_scale=0.5, columns=len(titles))
    figure.suptitle(label(f"The best sellers in {name}", width=40 * len(titles), lines=1), y=0.995)
    rounds, good = np.arange(1, _ROUNDS + 1), scenario.prior.mean() + 1e-6 * (high - low)
    plays = [sample_rounds(scenario, each, _ROUNDS) for each in sellers.values()]
    top_price, top_chance = (
        1.1 * max(getattr(each, field).max() for each in plays) or 1 for field in ("prices", "chances")
    )
    for played, prices, chances in zip(plays, panels, panels[len(titles) :], strict=False):
        prices.plot(rounds, played.prices, color=_BLUE, drawstyle="steps-mid")
        prices.set(ylabel="Price", xlim=(0, _ROUNDS + 1), ylim=(0, top_price))
        chances.bar(rounds, played.chances, color=np.where(played.means > good, _ORANGE, _GREY))
        chances.set(xlabel="Round", ylabel="Chance of a sale", xlim=(0, _ROUNDS + 1), ylim=(0, top_chance))
    return figure

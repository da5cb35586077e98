"""Draw the manual's pictures, beside this file."""

import runpy
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import persuasion_gym as pg
from persuasion_benchmarks._report.memory_figure import draw_memory
from persuasion_benchmarks._report.solution_figure import save_figure

HERE, MARKET = Path(__file__).parent, pg.load_market("two-segments")
BLUE, GREY = "#0b4fa8", "#e4e7ec"


def who_buys():
    figure = Figure(figsize=(9.6, 3.3), layout="constrained")
    rules = {"none": "Say nothing", "full": "Say everything", "any": "The best label"}
    for axes, (advertising, title) in zip(figure.subplots(1, 3, sharey=True), rules.items(), strict=True):
        best, types = MARKET.optimum(advertising), MARKET.types
        offer, lefts, bottoms = (
            best.offer,
            np.cumsum(best.offer.probs) - best.offer.probs,
            np.cumsum(types.probs) - types.probs,
        )
        for mean, prob, left in zip(offer.means, offer.probs, lefts, strict=True):
            for buyer, share, bottom in zip(types.values, types.probs, bottoms, strict=True):
                buys = buyer + mean >= offer.price - 1e-8
                axes.add_patch(
                    Rectangle(
                        (left, bottom), prob, share, facecolor=BLUE if buys else GREY, edgecolor="white", lw=2
                    )
                )
                words = f"{'buys' if buys else 'leaves'}\nworth {buyer + mean:.2f}"
                axes.text(
                    left + prob / 2,
                    bottom + share / 2,
                    words,
                    ha="center",
                    va="center",
                    color="white" if buys else "#444444",
                    size=8.5,
                )
        axes.set_title(
            f"{title}: price {offer.price:.2f}\nearns {best.revenue:.3f} a visitor",
            weight="bold" if advertising == "any" else "normal",
            size=11,
        )
        axes.set_xticks(
            lefts + offer.probs / 2,
            [
                f"{prob:.0%} look\nlike {mean:.2g}"
                for mean, prob in zip(offer.means, offer.probs, strict=True)
            ],
        )
        axes.set_yticks(bottoms + types.probs / 2, ["65% hunt\nbargains", "35% are\nkeen"])
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    figure.supxlabel("Products, by the quality that a visitor expects", size=10)
    figure.savefig(HERE / "why-advertising-pays.png", dpi=110)


def what_it_learns():
    run = pg.simulate(runpy.run_path(HERE.parent / "examples" / "optimist.py")["Optimist"], MARKET, 100_000)
    agent, figure = run.agent, Figure(figsize=(9.6, 3.3), layout="constrained")
    demand, prices = figure.subplots(1, 2)
    types, tried = np.linspace(0, 1, 2001), agent.tries > 0
    demand.plot(types, MARKET.demand(types), color="#444444", label="true demand")
    rates = agent.sales[tried] / agent.tries[tried]
    demand.scatter(
        agent.types[tried],
        rates,
        6 + np.sqrt(agent.tries[tried]),
        BLUE,
        alpha=0.6,
        label="sales seen, larger for more tries",
    )
    demand.set(xlabel="Critical type", ylabel="Chance of a sale", ylim=(-0.06, 1.1))
    prices.plot(run.curve_rounds, [offer.price for offer in run.curve_offers], color=BLUE, label="its price")
    prices.axhline(MARKET.optimum().offer.price, color="#444444", lw=1, label="the best price")
    prices.set(xscale="log", xlabel="Round", ylabel="Price", ylim=(0, None))
    for axes in (demand, prices):
        axes.legend(frameon=False)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(HERE / "what-it-learns.png", dpi=110)


if __name__ == "__main__":
    who_buys()
    what_it_learns()
    save_figure(
        lambda: draw_memory("patient-buyers", pg.load_market("patient-buyers")), HERE / "patient-buyers.png"
    )

"""`persuasion-gym solve`."""

import json
from pathlib import Path
from typing import Any

import click

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import BaseMarket, offer_of

from .._results.formats import offer_data
from .._results.memory_solution import has_memory
from .._results.segment_solution import segment_revenues, segment_sales, segment_shares, trusting_seller
from .._results.solution import action_data, advertising_gain, merge_alike, signals_for
from .columns import MOST_COLUMNS, OFFER_HEADINGS, aligned, digits, offer_cells
from .compare import number
from .solve_scenario import scenario_as_data, scenario_as_text

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_ADVERTISING = {"any": "optimal", "full": "full_information", "none": "no_information"}
_MOST_ROWS = 20  # Of the signal table, before qualities that are advertised alike share a row.


@click.command()
@click.argument("source", metavar="MARKET")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, at full precision.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Draw demand or each segment, the prior and the optimal signals, or a scenario's best prices, in "
    "this PNG, PDF or SVG file.",
)
@click.option("--horizon", type=number, default=1000, show_default=True, help="A scenario's rounds.")
def solve(source: str, as_json: bool, plot: Path | None, horizon: int) -> None:
    """Find the best offer in MARKET, a built-in name, a JSON or TOML file or my_file.py:market.

    It may be a scenario.
    """
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise ValueError(f"--plot needs a file name ending in one of {', '.join(_PLOT_SUFFIXES)}, not {plot}")
    from .._learners.own_markets import opened_market

    market, name = click.get_current_context().with_resource(opened_market(source))
    horizon = market.setting(horizon).horizon
    if isinstance(market, pg.Scenario):
        data = scenario_as_data(market, horizon)
        answer = json.dumps(data, indent=2) if as_json else scenario_as_text(market, data)
    elif isinstance(market, pg.SegmentedMarket):
        data = _as_data(market) | _segments_as_data(market)
        answer = json.dumps(data, indent=2) if as_json else f"{_as_text(market)}\n\n{_segments_as_text(data)}"
    else:
        answer = json.dumps(_as_data(market), indent=2) if as_json else _as_text(market)
    if plot:
        _plot(name, market, horizon, plot)
    click.echo(answer)


def _plot(name: str, market: Any, horizon: int, path: Path) -> None:
    # Matplotlib is slow to import.
    from .._report.memory_figure import draw_memory
    from .._report.scenario_figure import draw_scenario
    from .._report.segment_figure import draw_segments
    from .._report.solution_figure import draw_solution, save_figure

    if has_memory(market):
        save_figure(lambda: draw_memory(name, market), path)
    elif isinstance(market, pg.Scenario):
        save_figure(lambda: draw_scenario(name, market, horizon), path)
    elif isinstance(market, pg.SegmentedMarket):
        save_figure(lambda: draw_segments(name, market), path)
    else:
        save_figure(lambda: draw_solution(name, market), path)


def _segments_as_data(market: pg.SegmentedMarket) -> dict[str, Any]:
    offer, trusting = market.optimum().offer, trusting_seller(market)
    columns = segment_shares(market), segment_sales(market, offer), segment_revenues(market, offer)
    return {
        "segments": [
            {"share": share, "sale_chance": chance, "revenue": revenue}
            for share, chance, revenue in zip(*columns, strict=True)
        ],
        "trusting": trusting._asdict() | {"offer": offer_data(trusting.offer)},
    }


def _segments_as_text(data: dict[str, Any]) -> str:
    rows = [["Segment", "Share", "Chance of a sale", "Revenue per buyer"]]
    rows += [[str(index), *map(digits, each.values())] for index, each in enumerate(data["segments"])]
    trusting = data["trusting"]
    return "\n\n".join(
        [
            "What each segment does at that offer, and its part of the revenue:",
            aligned(rows),
            f"Trusting the told valuation loses {trusting['loss_percent']:z.2f}%. A seller who does, and who "
            "knows demand without advertising,\n"
            f"expects {digits(trusting['expected_revenue'])} and earns {digits(trusting['revenue'])} from:",
            aligned([OFFER_HEADINGS, offer_cells(trusting["offer"])]),
        ]
    )


def _as_data(market: BaseMarket) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for advertising, key in _ADVERTISING.items():
        best = market.optimum(advertising)
        data[key] = {
            "revenue": best.revenue,
            "upper_bound": best.upper_bound,
            "offer": action_data(market, best.offer),
        }
    signals = signals_for(market, market.optimum().offer)
    return data | {
        "advertising_gain_percent": _gain(market),
        "signal_table": signals.table.tolist(),
        "signal_rows": [
            {"low": low, "high": high, "share": share}
            for low, high, share in zip(signals.low, signals.high, signals.share, strict=True)
        ],
    }


def _as_text(market: BaseMarket) -> str:
    revenues = [["Advertising", "Revenue per buyer", "Certified bound", "Price"]]
    for advertising in _ADVERTISING:
        best = market.optimum(advertising)
        revenues.append([advertising, *map(digits, (best.revenue, best.upper_bound, best.offer.price))])
    gain = _gain(market)
    offer = offer_of(market.prior, market.optimum().offer)
    means = [[digits(mean), digits(prob)] for mean, prob in zip(offer.means, offer.probs, strict=True)]
    return "\n\n".join(
        [
            aligned(revenues),
            "Nothing is earned without advertising."
            if gain is None
            else f"Advertising is worth {gain:.2f}%.",
            f"The optimal offer, at price {digits(offer.price)}:",
            aligned([["Posterior mean", "Probability"], *means]),
            "Its signal table, the chance of each posterior mean given the quality:",
            aligned(_signal_rows(market, offer)),
        ]
    )


def _signal_rows(market: BaseMarket, offer: pg.Offer) -> list[list[str]]:
    signals = signals_for(market, market.optimum().offer)
    if len(signals.table) > _MOST_ROWS:
        signals = merge_alike(signals, decimals=6)
    means = [digits(mean) for mean in offer.means]
    wide = len(means) > MOST_COLUMNS
    rows = [["Quality", "Share", *(["Mean", "Chance"] if wide else (f"mean {mean}" for mean in means))]]
    for low, high, share, chances in zip(*signals, strict=True):
        start = [f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}", f"{share:.6f}"]
        if wide:
            rows += [[*start, means[sent], f"{chances[sent]:.6f}"] for sent in chances.round(6).nonzero()[0]]
        else:
            rows.append([*start, *(f"{chance:.6f}" for chance in chances)])
    return rows


def _gain(market: BaseMarket) -> float | None:
    return advertising_gain(market.optimum().revenue, market.optimum("none").revenue)

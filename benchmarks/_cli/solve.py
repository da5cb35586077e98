"""`persuasion-gym solve`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import BaseMarket, offer_of

from .._results.formats import offer_data
from .._results.market_specs import describe_market, describe_rules
from .._results.scenario_solution import first_offers
from .._results.segment_solution import segment_revenues, segment_sales, segment_shares, trusting_seller
from .._results.solution import action_data, advertising_gain, merge_alike, signals_for
from .compare import number

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_ADVERTISING = {"any": "optimal", "full": "full_information", "none": "no_information"}
_OFFER_HEADINGS = ["Price", "Posterior means (probability)"]
_MOST_ROWS = 20  # Of the signal table, before qualities that are advertised alike share a row.
_MOST_COLUMNS = 8  # Of the signal table, before each row lists only the means it is sent to.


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
        data = _scenario_as_data(market, horizon)
        answer = json.dumps(data, indent=2) if as_json else _scenario_as_text(market, data)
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
    from .._report.scenario_figure import draw_scenario
    from .._report.segment_figure import draw_segments
    from .._report.solution_figure import draw_solution, save_figure

    if isinstance(market, pg.Scenario):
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
    rows += [[str(index), *map(_digits, each.values())] for index, each in enumerate(data["segments"])]
    trusting = data["trusting"]
    return "\n\n".join(
        [
            "What each segment does at that offer, and its part of the revenue:",
            _aligned(rows),
            f"Trusting the told valuation loses {trusting['loss_percent']:z.2f}%. A seller who does, and who "
            "knows demand without advertising,\n"
            f"expects {_digits(trusting['expected_revenue'])} and earns {_digits(trusting['revenue'])} from:",
            _aligned([_OFFER_HEADINGS, _offer_cells(trusting["offer"])]),
        ]
    )


def _offer_cells(offer: dict[str, Any]) -> list[str]:
    signals = [f"{mean:.6g} ({prob:.6g})" for mean, prob in zip(offer["means"], offer["probs"], strict=True)]
    means = ", ".join(signals) if len(signals) <= _MOST_COLUMNS else f"{len(signals)} means"
    return [_digits(offer["price"]), means]


def _scenario_as_data(scenario: pg.Scenario, horizon: int) -> dict[str, Any]:
    return {
        "horizon": horizon,
        "stock": scenario.setting(horizon).stock,
        "best_revenue": scenario.best_revenue(horizon),
        "upper_bound": scenario.upper_bound(horizon),
        "first_offers": [action_data(scenario, offer) for offer in first_offers(scenario, horizon)],
    }


def _scenario_as_text(scenario: pg.Scenario, data: dict[str, Any]) -> str:
    rows = [["Market", "Weight", *_OFFER_HEADINGS]]
    for market, (weight, offer) in enumerate(zip(scenario.weights, data["first_offers"], strict=True)):
        rows.append([str(market), f"{weight:.6g}", *_offer_cells(offer)])
    revenue = "revenue, net of the cost," if scenario.cost else "revenue"
    stock = "" if data["stock"] is None else f", with {data['stock']:,} units"
    return "\n\n".join(
        [
            f"A scenario with {describe_rules(describe_market(scenario))}.",
            f"The best {revenue} in {data['horizon']:,} rounds{stock}: {_digits(data['best_revenue'])}\n"
            f"No seller earns more than {_digits(data['upper_bound'])}.",
            f"The best first offer in each market{stock and ', with all the stock left'}:",
            _aligned(rows),
            *(
                ["These are schemes; --json gives their tables."]
                if "table" in data["first_offers"][0]
                else []
            ),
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
        revenues.append([advertising, *map(_digits, (best.revenue, best.upper_bound, best.offer.price))])
    gain = _gain(market)
    offer = offer_of(market.prior, market.optimum().offer)
    means = [[_digits(mean), _digits(prob)] for mean, prob in zip(offer.means, offer.probs, strict=True)]
    return "\n\n".join(
        [
            _aligned(revenues),
            "Nothing is earned without advertising."
            if gain is None
            else f"Advertising is worth {gain:.2f}%.",
            f"The optimal offer, at price {_digits(offer.price)}:",
            _aligned([["Posterior mean", "Probability"], *means]),
            "Its signal table, the chance of each posterior mean given the quality:",
            _aligned(_signal_rows(market, offer)),
        ]
    )


def _signal_rows(market: BaseMarket, offer: pg.Offer) -> list[list[str]]:
    signals = signals_for(market, market.optimum().offer)
    if len(signals.table) > _MOST_ROWS:
        signals = merge_alike(signals, decimals=6)
    means = [_digits(mean) for mean in offer.means]
    wide = len(means) > _MOST_COLUMNS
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


def _digits(value: float) -> str:
    return f"{value:.8g}"


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    """Plain columns. A terminal table would cut digits off in a narrow window."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

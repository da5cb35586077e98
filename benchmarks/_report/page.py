"""Fill in the page's template. Everything that goes into it is escaped."""

import base64
import itertools
from collections.abc import Mapping

import jinja2
import pandas as pd

from .._results.bootstrap import Estimate
from .._results.labels import printable
from .._results.market_specs import describe_rules
from .._results.records import Failure, MarketRecord, RunRecord
from .._results.solution import advertising_gain
from .figure_files import Image
from .leaderboards import Leaderboard
from .styles import Style
from .text import MISSING, counted, interval, number

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    base64=lambda data: base64.b64encode(data).decode(),
    counted=counted,
    describe_rules=describe_rules,
    interval=interval,
    number=number,
    printable=printable,
)
_TEMPLATES.globals.update(Estimate=Estimate, MISSING=MISSING, advertising_gain=advertising_gain, zip=zip)


def render_page(
    summary: pd.DataFrame,
    leaderboards: list[Leaderboard],
    scores: pd.DataFrame,
    exponents: pd.DataFrame,
    failures: list[Failure],
    markets: Mapping[str, MarketRecord],
    last_runs: Mapping[str, list[RunRecord]],
    styles: Mapping[str, Style],
    images: Mapping[str, list[Image]],
) -> str:
    fits: dict[str, dict[str, object]] = {}
    for fit in exponents.itertuples():
        fits.setdefault(fit.agent, {})[fit.market] = fit
    by_cell = itertools.groupby(failures, key=lambda run: (run.agent, run.market, run.horizon))
    # The table of suites is left out if the leaderboards already give each of its scores.
    ranked = {(board.suite, board.horizon, row.agent) for board in leaderboards for row in board.rows}
    if all((row.suite, row.horizon, row.agent) in ranked for row in scores.itertuples()):
        scores = scores[:0]
    return _TEMPLATES.get_template("report.html.jinja").render(
        run_count=int(summary["seeds"].sum()),
        failure_count=len(failures),
        summary=list(summary.itertuples()),
        leaderboards=leaderboards,
        suites={
            key: {row.agent: row for row in rows.itertuples()}
            for key, rows in scores.groupby(["suite", "horizon"], sort=False)
        },
        scored=list(scores.groupby("agent")["regret_percent"].median().sort_values().index),
        last_runs=last_runs,
        fits=fits,
        fitted_markets=sorted(set(exponents["market"])),
        failures=[list(runs) for _, runs in by_cell],
        markets=markets,
        has_costs=any(market.spec.get("cost") for market in markets.values()),
        styles=styles,
        images=images,
    )

"""The files of a report.

A figure is redrawn only when it would change. A generated suite gets one panel of mean regret in place of its
markets', and past 16 markets a leaderboard has no column for each. Control characters, stray bytes of file
names and letters that the font lacks are written as Python escapes, and a figure shortens a long name, with a
checksum for its middle. No file is named after an agent or a market.
"""

from dataclasses import replace
from operator import attrgetter
from pathlib import Path

from persuasion_gym._for_benchmarks import write_atomically

from .._results.labels import unused_label
from .._results.records import Results
from .._results.statistics import (
    aggregate,
    exponents,
    median_runs,
    paired_differences,
    price_curves,
    regret_curves,
    suite_curves,
    suite_scores,
    summarize,
)
from .._results.suites import whole_suites
from .figure_files import Submit, save_figures
from .latex import leaderboards_latex, markets_latex
from .leaderboards import make_leaderboards
from .market_figures import offer_figures
from .page import render_page
from .price_figures import price_figures
from .regret_figures import cumulative_figures, curve_figures, horizon_figures
from .styles import agent_styles
from .suite_figure import suite_figures
from .tables import RUN_KEY, curves_csv, failure_table, market_tables, run_table, wide_table
from .text import csv_text

# These suites have a panel for each market. Any other has one panel, for its mean.
_SMALL_SUITES = ("core", "weaver")


def write_report(results: Results, folder: Path, helper: Submit | None = None) -> None:
    """Write `report.html`, the CSV and LaTeX tables and `figures/`, each file atomically."""
    summary, ranking = summarize(results), aggregate(results)
    differences, fits = paired_differences(results), exponents(results)
    in_order = attrgetter(*RUN_KEY)
    runs, failures = sorted(results.runs, key=in_order), sorted(results.failures, key=in_order)
    suites = whole_suites(results.markets)
    scores = suite_scores(results, suites)
    leaderboards = make_leaderboards(ranking, summary, differences, suites)
    by_market = market_tables(summary, ranking)

    folder.mkdir(parents=True, exist_ok=True)
    for name, text in {
        "summary.csv": csv_text(summary),
        "leaderboard.csv": csv_text(ranking),
        "differences.csv": csv_text(differences),
        "exponents.csv": csv_text(fits),
        "failures.csv": csv_text(failure_table(failures)),
        "runs.csv": csv_text(run_table(runs)),
        "markets.csv": csv_text(wide_table(by_market)),
        "markets.tex": markets_latex(by_market),
        "leaderboard.tex": leaderboards_latex(leaderboards),
        **({"suites.csv": csv_text(scores)} if suites else {}),
    }.items():
        write_atomically(folder / name, text.encode())
    write_atomically(folder / "curves.csv", curves_csv(runs))

    markets = dict(sorted(results.markets.items()))
    styles = agent_styles({*summary["agent"], *(failure.agent for failure in failures)})
    large = {suite: names for suite, names in suites.items() if suite not in _SMALL_SUITES}
    with_panel = markets.keys() - {name for names in large.values() for name in names}
    # A suite's panel must not replace that of a market with the same name.
    titles = [unused_label(f"{suite} (suite)", markets) if suite in markets else suite for suite in large]
    titled = dict(zip(titles, large.values(), strict=True))
    drawn = replace(results, runs=[run for run in results.runs if run.market in with_panel])
    by_suite = suite_curves(results, titled)
    figures = {
        "suites": suite_figures(scores, styles),
        "curves": curve_figures(regret_curves(drawn, percent=True) | by_suite, styles),
        "cumulative": cumulative_figures(regret_curves(drawn), by_suite, styles),
        "prices": price_figures(price_curves(drawn), markets, styles),
        "horizons": horizon_figures(summary[summary["market"].isin(with_panel)], styles),
        "offers": offer_figures(
            {name: each for name, each in markets.items() if name in with_panel and not each.is_scenario}
        ),
    }
    images = save_figures(figures, folder / "figures", helper)
    page = render_page(
        summary, leaderboards, scores, fits, failures, markets, median_runs(results), styles, images
    )
    write_atomically(folder / "report.html", page.encode(errors="backslashreplace"))

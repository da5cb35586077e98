"""The files of a report."""

from pathlib import Path

import pandas as pd

from persuasion_gym._for_benchmarks import write_atomically

from .._results.records import Failure, Results
from .._results.statistics import aggregate, exponents, paired_differences, regret_curves, summarize
from .boards import leaderboards
from .figure_files import save_figures
from .latex import latex_tables
from .market_figures import offer_figures
from .page import render_page
from .regret_figures import curve_figures, horizon_figures
from .styles import agent_styles
from .text import csv_text


def write_report(results: Results, folder: Path) -> None:
    """Write `report.html`, `leaderboard.tex`, the CSV tables and `figures/`, each file atomically."""
    summary, ranking = summarize(results), aggregate(results)
    differences, fits = paired_differences(results), exponents(results)
    failures = sorted(results.failures, key=lambda run: (run.agent, run.market, run.horizon, run.seed))
    boards = leaderboards(ranking, summary, differences)

    folder.mkdir(parents=True, exist_ok=True)
    for name, text in {
        "summary.csv": csv_text(summary),
        "leaderboard.csv": csv_text(ranking),
        "differences.csv": csv_text(differences),
        "exponents.csv": csv_text(fits),
        "failures.csv": csv_text(_failure_table(failures)),
        "leaderboard.tex": latex_tables(boards),
    }.items():
        write_atomically(folder / name, text.encode())

    markets = dict(sorted(results.markets.items()))
    styles = agent_styles({*summary["agent"], *(failure.agent for failure in failures)})
    figures = {
        "curves": curve_figures(regret_curves(results), markets, styles),
        "horizons": horizon_figures(summary, styles),
        "offers": offer_figures(markets),
    }
    images = save_figures(figures, folder / "figures")
    page = render_page(summary, boards, fits, failures, markets, styles, images)
    write_atomically(folder / "report.html", page.encode(errors="backslashreplace"))


def _failure_table(failures: list[Failure]) -> pd.DataFrame:
    columns = ["agent", "market", "horizon", "seed", "round", "message"]
    table = pd.DataFrame([vars(failure) for failure in failures], columns=columns)
    return table.astype({"round": "Int64"})

"""`persuasion-gym compare`."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .._sweep.defaults import DEFAULT_AGENTS, DEFAULT_HORIZON, DEFAULT_SEEDS

if TYPE_CHECKING:
    import pandas as pd

    from .._results.records import Failure
    from .._sweep.sweep import Sweep


def number(text: str) -> float:
    """Takes 1000000, 1_000_000 and 1e6. The sweep checks the range."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return float(text)
    raise ValueError(f"{text!r} is not a number such as 1000 or 1e6")


@click.command(context_settings={"show_default": True})
@click.option(
    "--agent",
    "agents",
    multiple=True,
    default=DEFAULT_AGENTS,
    metavar="AGENT",
    help="A name, 'ucb(epsilon=0.1)', my_file.py:Mine or my.module:Mine. Repeat for more.",
)
@click.option(
    "--market",
    "markets",
    multiple=True,
    metavar="MARKET",
    help="A name, or a JSON or TOML file. Repeat for more.  [default: the core markets]",
)
@click.option(
    "--suite", "suites", multiple=True, metavar="SUITE", help="All of a suite's markets. Repeat for more."
)
@click.option(
    "--horizon",
    "horizons",
    multiple=True,
    type=number,
    help="Rounds in a run, such as 1e6. Repeat to fit a regret exponent.  "
    f"[default: {DEFAULT_HORIZON}, or a suite's own]",
)
@click.option("--seeds", type=number, default=DEFAULT_SEEDS, help="Runs of each agent, market and horizon.")
@click.option("--jobs", type=number, help="Worker processes.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
@click.option(
    "--out", type=click.Path(file_okay=False), default="results", help="Folder for runs and report."
)
def compare(
    agents: tuple[str, ...],
    markets: tuple[str, ...],
    suites: tuple[str, ...],
    horizons: tuple[float, ...],
    seeds: float,
    jobs: float | None,
    scheduler: str | None,
    out: str,
) -> None:
    """Run agents on markets, and report their regret.

    Runs already in the folder are not played again, so the same command resumes after an interruption.
    """
    from .._results.statistics import suite_scores, summarize
    from .._results.suites import whole_suites
    from .._sweep.plan import as_jobs, make_plan
    from .._sweep.sweep import Sweep

    folder, workers = Path(out).expanduser(), as_jobs(jobs)
    sweep = Sweep(make_plan(agents, markets or None, horizons or None, seeds, folder, suites or None), folder)
    try:
        failures = _run_with_progress(sweep, workers, scheduler)
    except KeyboardInterrupt:
        click.echo("Finished runs are stored; the same command resumes.", err=True)
        raise
    results = sweep.report()
    summary, held = summarize(results), whole_suites(results.markets)
    scored = {suite: names for suite, names in held.items() if suite != "core" or suite in suites}
    _print_summary(
        summary[
            ~summary["market"].isin([name for suite in scored.keys() - {"core"} for name in scored[suite]])
        ]
    )
    _print_scores(suite_scores(results, scored))
    click.echo(f"Wrote {folder / 'summary.csv'} and {folder / 'report.html'}", err=True)
    if failures:
        raise click.ClickException(f"{len(failures):,} of {sweep.total:,} runs failed")


def _run_with_progress(sweep: Sweep, jobs: int, scheduler: str | None) -> list[Failure]:
    from rich import progress

    from .._sweep.sweep import describe_failure
    from .terminal import plain_console, printable

    console = plain_console(stderr=True)
    with console.status("Preparing the agents; the first use compiles them"):
        sweep.rehearse()
    to_play = len(sweep.missing)
    console.print(f"{sweep.total:,} runs: {sweep.total - to_play:,} already stored, {to_play:,} to play")

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    bar = progress.Progress(*columns, progress.TimeRemainingColumn(), console=console, disable=not to_play)
    counter = bar.add_task("runs", total=to_play)
    shown = set()

    def on_run(failure: Failure | None) -> None:
        bar.advance(counter)
        if failure is not None:
            console.print(printable(describe_failure(failure)), soft_wrap=True)
            if failure.traceback and failure.traceback not in shown:
                shown.add(failure.traceback)
                console.print(printable(failure.traceback), soft_wrap=True)

    with bar:
        return sweep.run(jobs, scheduler, on_run)


def _print_summary(summary: pd.DataFrame) -> None:
    from .terminal import print_table

    groups = [
        [
            (
                row.market,
                row.agent,
                f"{row.horizon:,}",
                f"{row.seeds:,}",
                _amount(row.regret),
                f"{_amount(row.regret_low)} to {_amount(row.regret_high)}" if row.seeds > 1 else "",
                f"{row.regret_percent:.2f}",
            )
            for row in group.sort_values("regret").itertuples()
        ]
        for _, group in summary.groupby(["market", "horizon"])
    ]
    if groups:
        headers = ("market", "agent", "horizon", "seeds", "regret", "95% interval", "regret %")
        print_table(headers, groups, text_columns=2)


def _print_scores(scores: pd.DataFrame) -> None:
    from .terminal import print_table

    groups = [
        [
            (
                row.suite,
                row.agent,
                f"{row.horizon:,}",
                f"{row.seeds:,}",
                f"{row.regret_percent:.2f}",
                f"{row.regret_percent_low:.2f} to {row.regret_percent_high:.2f}" if row.seeds > 1 else "",
            )
            for row in group.sort_values("regret_percent").itertuples()
        ]
        for _, group in scores.groupby(["suite", "horizon"], sort=False)
    ]
    if groups:
        print_table(
            ("suite", "agent", "horizon", "seeds", "regret %", "95% interval"), groups, text_columns=2
        )


def _amount(regret: float) -> str:
    return f"{regret:,.0f}" if abs(regret) >= 100 else f"{regret:.3g}"

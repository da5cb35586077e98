"""`persuasion-gym compare`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
    help="A name, a JSON or TOML file, or my_file.py:market. Repeat for more.  [default: the core markets]",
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
    from .._results.labels import printable
    from .._results.statistics import suite_scores, summarize
    from .._results.suites import whole_suites
    from .._sweep.arguments import as_jobs
    from .._sweep.plan import make_plan
    from .._sweep.sweep import Sweep

    folder, workers = Path(out).expanduser(), as_jobs(jobs)
    sweep = Sweep(make_plan(agents, markets or None, horizons or None, seeds, folder, suites or None), folder)
    try:
        failures = _run_with_progress(sweep, workers, scheduler)
    except KeyboardInterrupt:
        click.echo("Finished runs are stored; the same command resumes.", err=True)
        raise
    results = sweep.report(workers)
    summary, complete = summarize(results), whole_suites(results.markets)
    # A suite's score replaces its markets' rows. The core markets keep theirs, and are scored only if asked.
    scored = {suite: names for suite, names in complete.items() if suite != "core" or suite in suites}
    replaced = [name for suite, names in scored.items() if suite != "core" for name in names]
    listed = summary[~summary["market"].isin(replaced)].sort_values(["market", "horizon"])
    _print_regret(listed, "market", "regret", _amount)
    _print_regret(suite_scores(results, scored), "suite", "regret_percent", "{:.2f}".format)
    click.echo(printable(f"Wrote {folder / 'summary.csv'} and {folder / 'report.html'}"), err=True)
    if failures:
        raise click.ClickException(f"{len(failures):,} of {sweep.total:,} runs failed")


def _run_with_progress(sweep: Sweep, jobs: int, scheduler: str | None) -> list[Failure]:
    from rich import progress

    from .._results.labels import printable
    from .._sweep.sweep import describe_failure
    from .terminal import plain_console

    console = plain_console(stderr=True)
    to_play = len(sweep.missing)
    console.print(f"{sweep.total:,} runs: {sweep.total - to_play:,} already stored, {to_play:,} to play")

    columns: tuple[progress.ProgressColumn, ...]
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    columns += (progress.TimeRemainingColumn(), progress.TextColumn("{task.description}"))
    bar = progress.Progress(*columns, console=console, disable=not to_play)
    counter = bar.add_task("an agent's first use compiles it", total=to_play)
    shown = set()

    def on_run(failure: Failure | None) -> None:
        bar.update(counter, advance=1, description="")
        if failure is not None:
            text = describe_failure(failure)
            if failure.traceback and failure.traceback not in shown:
                shown.add(failure.traceback)
                text += f"\n{failure.traceback}"
            console.print("\n".join(map(printable, text.split("\n"))), soft_wrap=True)

    with bar:
        return sweep.run(jobs, scheduler, on_run)


def _print_regret(table: pd.DataFrame, group: str, column: str, show: Callable[[float], str]) -> None:
    """Print a block of rows for each `group` and horizon, ranked by `column`, which gets an interval."""
    from .terminal import print_table

    def cells(row: dict[str, Any]) -> dict[str, str]:
        interval = f"{show(row[f'{column}_low'])} to {show(row[f'{column}_high'])}"
        return {
            group: row[group],
            "agent": row["agent"],
            "horizon": f"{row['horizon']:,}",
            "seeds": f"{row['seeds']:,}",
            column.replace("_percent", " %"): show(row[column]),
            "95% interval": interval if row["seeds"] > 1 else "",
            "regret %": f"{row['regret_percent']:.2f}",  # For suites, this is `column` itself.
        }

    by_group = table.groupby([group, "horizon"], sort=False)
    if blocks := [list(map(cells, rows.sort_values(column).to_dict("records"))) for _, rows in by_group]:
        print_table(list(blocks[0][0]), [[list(row.values()) for row in rows] for rows in blocks], 2)


def _amount(regret: float) -> str:
    return f"{regret:,.0f}" if abs(regret) >= 100 else f"{regret:.3g}"

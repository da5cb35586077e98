"""`persuasion-gym report`."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(exists=True, file_okay=False, path_type=Path))
def report(folder: Path) -> None:
    """Rebuild the report from the runs stored in DIR, running nothing."""
    # Imported here so that other commands start without pandas and Matplotlib.
    from .._report import write_report
    from .._results.store import load_results

    results = load_results(folder)
    if not (results.runs or results.failures):
        raise ValueError(f"{folder} holds no runs; `persuasion-gym compare --out DIR` stores them")
    write_report(results, folder)
    click.echo(f"Wrote {click.format_filename(folder / 'report.html')}")
    if results.failures:
        click.echo(f"It lists the runs that failed: {len(results.failures):,}.", err=True)

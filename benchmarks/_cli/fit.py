"""`persuasion-gym fit`: its options, for a sales log or for a table of bids and ratings."""

import json
from pathlib import Path
from typing import Any

import click

from persuasion_gym import fit_market
from persuasion_gym._for_benchmarks import write_atomically

_FILE = click.Path(dir_okay=False, path_type=Path)
# The options that belong to one form. It requires the first two.
_OF_BIDS = "value", "quality"
_OF_LOG = (
    *("price", "purchased", "shown", "visitors", "context", "day"),
    *("cost", "current", "prices", "min_price", "seed", "plot", "advice"),
)
_FORMS = "A sales log needs --price and --purchased; a table of bids needs --value and --quality."


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--price", metavar="COLUMN", help="Log: the column of prices.")
@click.option("--purchased", metavar="COLUMN", help="Log: yes or no; or with --visitors, how many bought.")
@click.option("--shown", metavar="COLUMN", help="Log: the quality that the visitor was led to expect.")
@click.option("--visitors", metavar="COLUMN", help="Log: how many saw the offer, if a row has several.")
@click.option(
    "--context",
    metavar="COLUMN",
    multiple=True,
    help="Log: labels, such as regions, each with its own demand. Repeat it to combine columns.",
)
@click.option("--day", metavar="COLUMN", help="Log: dates or day numbers.")
@click.option("--cost", metavar="NUMBER|COLUMN", help="Log: what each sale costs the seller.  [default: 0]")
@click.option(
    "--current", type=float, help="Log: today's price.  [default: the latest, or else the most visited]"
)
@click.option("--prices", metavar="LIST", help="Log: the prices to choose from, such as 19.99,24.99,29.99.")
@click.option(
    "--min-price", type=float, help="Log: the lowest price to recommend.  [default: the log's lowest]"
)
@click.option("--advice", type=_FILE, help="Log: write the advice in this CSV file, a row for each context.")
@click.option("--seed", type=int, help="Log: the same seed gives the same fit.  [default: 0]")
@click.option(
    "--plot",
    type=_FILE,
    help="Log: the figure, a PNG, PDF or SVG file.  [default: a new file, such as sales-demand.png]",
)
@click.option("--value", metavar="COLUMN", help="Bids: the column of willingness to pay.")
@click.option("--quality", metavar="COLUMN", help="Bids: the column of ratings, higher for better.")
@click.option(
    "--order",
    metavar="LABELS",
    help="The qualities from worst to best, if they are no numbers: used,new or 'used < new'.",
)
@click.option("--out", type=_FILE, help="Save the market as JSON. For bids, it is otherwise printed.")
@click.option(
    "--max-price", type=float, help="The highest price a seller may ask.  [default: the table's highest]"
)
@click.option(
    "--decimal", metavar="point|comma", help="The decimal mark, for numbers like 1,200 that fit both."
)
@click.option("--encoding", metavar="NAME", help="The text encoding, such as cp850, if it is not recognised.")
@click.option("--sheet", metavar="NAME", help="The sheet to read, if several have the columns.")
def fit(file: Path, order: str | None, out: Path | None, **options: Any) -> None:
    """Decide on a price from a sales log, or fit a market to bids and ratings.

    FILE is a CSV, TSV, xlsx or Parquet table. A sales log needs --price and --purchased.
    A table of bids needs --value and --quality.
    """
    given = {name: value for name, value in options.items() if value not in (None, ())}
    is_log = _form(given) is _OF_LOG
    if out is not None:
        _check_destination(out, file)
    if order is not None:
        separator = "<" if " < " in order or "," not in order else ","
        given["order"] = [label.strip() for label in order.split(separator)]
    if is_log:
        from .fit_log import fit_log  # Matplotlib is slow to import.

        for path, market in fit_log(file, out, **given).items():
            _write(market, path)
    else:
        _write(fit_market(file, **given), out)


def _form(given: dict[str, Any]) -> tuple[str, ...]:
    of_bids, of_log = ([name for name in form if name in given] for form in (_OF_BIDS, _OF_LOG))
    if of_bids and of_log:
        raise click.UsageError(f"--{of_bids[0]} does not go with --{of_log[0].replace('_', '-')}. {_FORMS}")
    form: tuple[str, ...] = _OF_LOG if of_log else _OF_BIDS
    for name in form[:2]:
        if name not in given:
            raise click.UsageError(f"Missing option '--{name}'. {_FORMS}")
    return form


def _write(market: Any, out: Path | None) -> None:
    text = json.dumps(market.to_dict()) + "\n"
    if out is None:
        click.echo(text, nl=False)
    else:
        write_atomically(out, text.encode())
        click.echo(f"Saved the market in {out}.", err=True)


def _check_destination(out: Path, table: Path) -> None:
    if out.exists() and out.samefile(table):
        raise ValueError(f"--out {out} is the table itself, which would be overwritten")
    if out.suffix.lower() in {".csv", ".tsv", ".xlsx", ".toml"}:
        raise ValueError(f"--out {out}: the market is saved as JSON, so use a name such as {out.stem}.json")
    if out.exists() and not out.is_file():
        raise ValueError(f"--out {out} is not an ordinary file; leave --out off to print the market")
    if not out.parent.is_dir():
        raise ValueError(f"--out {out}: there is no folder {out.parent}")

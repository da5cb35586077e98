"""`persuasion-gym fit`: a market from a table of willingness to pay and ratings."""

import json
from pathlib import Path

import click

from persuasion_gym import fit_market
from persuasion_gym._for_benchmarks import write_atomically


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--value", required=True, metavar="COLUMN", help="The column of willingness to pay.")
@click.option("--quality", required=True, metavar="COLUMN", help="The column of ratings, higher for better.")
@click.option(
    "--order",
    metavar="LABELS",
    help="Its labels from worst to best, if they are no numbers: used,new or 'used < new'.",
)
@click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path), help="Save the JSON, instead of printing it."
)
@click.option(
    "--max-price", type=float, help="The highest price a seller may ask.  [default: the largest value]"
)
@click.option(
    "--decimal", metavar="point|comma", help="The decimal mark, for numbers like 1,200 that fit both."
)
@click.option("--encoding", metavar="NAME", help="The text encoding, such as cp850, if it is not recognised.")
@click.option("--sheet", metavar="NAME", help="The sheet to read, if several have both columns.")
def fit(
    file: Path,
    value: str,
    quality: str,
    order: str | None,
    out: Path | None,
    max_price: float | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
) -> None:
    """Fit a market to a CSV, TSV or xlsx table of bids and ratings."""
    if out is not None:
        _check_destination(out, file)
    labels = (
        None
        if order is None
        else [label.strip() for label in order.split("<" if " < " in order or "," not in order else ",")]
    )
    market = fit_market(
        file,
        value,
        quality,
        order=labels,
        max_price=max_price,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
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

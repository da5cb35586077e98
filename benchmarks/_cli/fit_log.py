"""`persuasion-gym fit` for a sales log: advice for each context, and a figure of demand and profit."""

import itertools
import os
import re
import sys
from pathlib import Path
from typing import Any

import click

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import write_atomically

from .._report.demand_figure import MOST_CONTEXTS, draw_demand
from .._report.solution_figure import save_figure
from .._results.labels import printable
from .fit_files import advice_csv, markets_to_save

_PLOT_SUFFIXES = ".png", ".pdf", ".svg"
_LONGEST_STEM = 50  # Letters, so that the figure's name is within any file system's limit.
_ASSUMPTION = "All this assumes that the logged prices were not set in response to demand."
_NUMBER = r"\d+(?:\.\d*)?|\.\d+"


def fit_log(
    file: Path,
    out: Path | None,
    plot: Path | None = None,
    advice: Path | None = None,
    cost: str = "0",
    current: float | None = None,
    prices: str | None = None,
    min_price: float | None = None,
    max_price: float | None = None,
    seed: int = 0,
    **reading: Any,
) -> dict[Path, Any]:
    """Return the markets to save. `reading` has the keywords of `read_sales`."""
    _check_files(file, {"--out": out, "--plot": plot, "--advice": advice})
    listed, flat_cost = None if prices is None else _price_list(prices), _as_number(cost)
    log = pg.read_sales(file, cost=cost if flat_cost is None else None, **reading)
    for note in log.notes:
        _say(note, err=True)
    fit = pg.fit_demand(log, max_price=max_price, seed=seed)
    contexts: tuple[Any, ...] = fit.contexts or (None,)
    advised, refusals = {}, {}
    for context in contexts:
        try:
            advised[context] = fit.advice(context, flat_cost, current, listed, min_price)
        except (
            ValueError
        ) as error:  # As when one product costs more than its prices. The others lose nothing.
            refusals[context] = str(error)
    if not advised:
        raise ValueError(refusals[contexts[0]])

    _say(f"The log has {log.visitors.sum():,} visitors, of whom {log.purchased.sum():,} bought.")
    for context in contexts:
        words = str(advised[context]) if context in advised else f"No advice: {refusals[context]}."
        for line in "", *[f"Context {context}"] * (context is not None), *words.split("\n"):
            _say(line)
    _say("")
    _say(_ASSUMPTION)

    if advice is not None:
        advice.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(advice, advice_csv(advised, refusals))
        _say(f"Wrote the advice in {advice}.", err=True)
    path = plot or _unused_path(file, out)
    save_figure(lambda: draw_demand(fit, advised, log.grades), path)
    which = f" for the {MOST_CONTEXTS} contexts with most visitors" * (len(advised) > MOST_CONTEXTS)
    _say(f"Drew demand and profit{which} in {path}.", err=True)
    if out is None:
        return {}
    costs = log.costs or [flat_cost or 0.0] * len(contexts)
    markets = markets_to_save(fit, out, costs, advised, listed is not None or min_price is not None)
    if len(markets) > 1:
        lacks = "has no cost" if len(set(costs)) > 1 else "pools the shares of the grades"
        _say(f"{out} {lacks}, as the contexts' differ. Each context's own file has its own.", err=True)
    if any(each.profit.extrapolated for each in advised.values()):
        _say(
            "A saved market has only the buyers that the log shows, so it lacks what is extrapolated.",
            err=True,
        )
    return markets


def _as_number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _price_list(text: str) -> list[float]:
    parts = re.split(r"\s*[,;]\s*|\s+", text.strip(" ,;"))
    has_decimal_commas = re.search(r"\d,\d", text) and re.search(r"[;\s]", text.strip())
    if has_decimal_commas or not all(re.fullmatch(_NUMBER, part) for part in parts):
        raise ValueError(f"--prices needs numbers with a decimal point, such as 19.99,24.99, not {text!r}")
    listed = list(map(float, parts))
    has_thousands = re.search(r"(?<![\d.])\d{1,2},\d{3}\b", text) and max(listed) > 20 * min(listed)
    if has_thousands or len(set(listed)) < len(listed):
        raise ValueError(f"--prices {text}: commas go only between different prices, as in 1299,1499.50")
    return listed


def _say(line: str, err: bool = False) -> None:
    """Control characters, and letters that the stream's encoding lacks, are written as Python escapes."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "ascii"
    click.echo(printable(line).encode(encoding, "backslashreplace").decode(encoding), err=err)


def _check_files(table: Path, options: dict[str, Path | None]) -> None:
    paths = {option: path for option, path in options.items() if path is not None}
    for option, path in paths.items():
        if option == "--plot" and path.suffix.lower() not in _PLOT_SUFFIXES:
            raise ValueError(
                f"--plot needs a file name ending in one of {', '.join(_PLOT_SUFFIXES)}, not {path}"
            )
        if path.exists() and path.samefile(table):
            raise ValueError(f"{option} {path} is the table itself, which would be overwritten")
        if option == "--advice" and path.suffix.lower() not in ("", ".csv", ".txt"):
            raise ValueError(
                f"--advice {path}: the advice is saved as CSV, so use a name such as {path.stem}.csv"
            )
    for (one, path), (other, same) in itertools.combinations(paths.items(), 2):
        if path.resolve() == same.resolve():
            raise ValueError(f"{one} and {other} are both {path}; give each a file of its own")


def _unused_path(table: Path, out: Path | None) -> Path:
    """In the working folder: sales-demand.png, or else sales-demand-2.png, and so on."""
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (Path(f"{table.stem[:_LONGEST_STEM]}-demand{ending}.png") for ending in endings)
    return next(path for path in paths if not os.path.lexists(path) and path != out)

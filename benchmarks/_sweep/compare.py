"""`compare` from Python. Its imports are deferred, so that the command line starts quickly."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from .defaults import DEFAULT_AGENTS, DEFAULT_SEEDS

if TYPE_CHECKING:
    import pandas as pd


def compare(
    agents: Any = DEFAULT_AGENTS,
    markets: Any = None,
    horizons: float | Iterable[float] | None = None,
    seeds: int | Iterable[int] = DEFAULT_SEEDS,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    suites: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """Run every agent on every market, at every horizon, and return the table in `summary.csv`.

    A learner is labelled by its class and parameters, as in `Mine(extra=0.1)`, and a market by its name or
    its file's, or else `market-` and eight characters of its key. Files that share a name keep enough of
    their paths, yours beside a built-in of its name is `own/uniform`, and others that would print alike are
    numbered. A Series with an integer index counts as a list.

    A class is played as you hold it, with any setting that you changed in its modules after importing them.
    An agent named in a string, or installed, is played as its files stand, and a `RuntimeWarning` names any
    change that is not played.

    Args:
        agents: Classes, each perhaps in a `functools.partial`, or strings such as `"ucb(epsilon=0.1)"`,
            `"my_file.py:Mine"`, `"my.module:Mine"`. One, a list, or a dict or Series from names to them.
        markets: Anything that `load_market` takes. One, a list, or a dict or Series from names to them.
            With neither these nor suites, the core markets.
        horizons: The rounds in a run. By default 100,000, or a suite's own number.
        seeds: A number N, for the seeds 0 to N - 1, or a list of seeds. A seed gives every agent the same
            buyers.
        jobs: Worker processes on this machine. None is one for each core.
        scheduler: The address of a Dask scheduler to use in their place.
        out: A folder for the runs and the report. Runs already there are not played again, and the table
            covers all that it holds. With None, nothing is kept.
        suites: Names that `load_suite` takes.

    Returns:
        A row for each agent, market and horizon, with its mean regret over seeds and a 95% interval.

    Warns:
        RuntimeWarning: Lists the runs in which a learner raised. The table leaves them out.

    Example:
        >>> from persuasion_benchmarks import compare
        >>> table = compare(["ucb", "random"], {"shop": "two-segments"}, horizons=100, seeds=2, jobs=1)
        >>> table[["agent", "market", "horizon", "seeds"]]
            agent market  horizon  seeds
        0  random   shop      100      2
        1     ucb   shop      100      2
    """
    from .._results.statistics import summarize
    from .._results.store import load_results
    from .arguments import as_jobs
    from .plan import make_plan
    from .sweep import Sweep, describe_failure

    jobs = as_jobs(jobs)
    with TemporaryDirectory() if out is None else nullcontext(out) as place:
        folder = Path(place).expanduser()
        sweep = Sweep(make_plan(agents, markets, horizons, seeds, folder, suites), folder)
        failures = sweep.run(jobs, scheduler)
        results = load_results(folder) if out is None else sweep.report(jobs)
    if failures:
        listed = "\n".join([*map(describe_failure, failures), failures[-1].traceback])
        warnings.warn(
            f"{len(failures)} of {sweep.total} runs failed.\n{listed}", RuntimeWarning, stacklevel=2
        )
    return summarize(results)

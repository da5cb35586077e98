"""`persuasion-gym speed`."""

import math
import os
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version

import click

from .._speed.growth import HORIZONS, QUALITIES, Cost, growth_with_horizon, growth_with_qualities
from .._speed.ratios import MARKET, measure_ratios
from .._speed.waits import WAITS, seconds_of

_LEAST_SPEEDUP = 1.7
_RESUMED_RUNS = 10_000


@click.command()
@click.option(
    "--repeats",
    type=click.IntRange(min=1),
    default=7,
    show_default=True,
    help="Time each side of a ratio this often, and keep the best.",
)
@click.option(
    "--growth",
    type=click.Choice(["horizon", "qualities"]),
    multiple=True,
    help="Instead, measure how time and peak memory grow with this. Takes minutes.",
)
@click.option("--sweeps", is_flag=True, help="Instead, time parallel and resumed sweeps. Takes minutes.")
@click.option("--waits", is_flag=True, help="Instead, time compiling, solving and stepping. Takes minutes.")
@click.option(
    "--against-plain-numba", "plain", is_flag=True, help="Time the waits with and without Numba's internals."
)
def speed(repeats: int, growth: tuple[str, ...], sweeps: bool, waits: bool, plain: bool) -> None:
    """Time the environments against CartPole, and the learners against CartPole and linprog."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("gymnasium", "numpy", "scipy", "numba"))
    click.echo(
        f"{platform.machine()}, {os.cpu_count()} CPUs, Python {platform.python_version()}, {libraries}"
    )
    if "horizon" in growth:
        _show_growth(f"Horizon, on {MARKET}", HORIZONS, growth_with_horizon())
    if "qualities" in growth:
        _show_growth("Qualities", QUALITIES, growth_with_qualities())
    if sweeps:
        _show_sweeps()
    if waits or plain:
        _show_waits(plain)
    if not (growth or sweeps or waits or plain):
        _show_ratios(repeats)


def _show_ratios(repeats: int) -> None:
    click.echo(f"CPU time on {MARKET}, best of {repeats}.\n")
    line = "{:<25}{:>9}   {:<25}{:>9}{:>11}{:>10}  {}".format
    click.echo(line("What", "Time", "Against", "Time", "Ratio", "At most", "").rstrip())
    for ratio in measure_ratios(repeats):
        sides = ratio.name, _duration(ratio.seconds), ratio.baseline, _duration(ratio.baseline_seconds)
        click.echo(
            line(*sides, _ratio(ratio.value), _ratio(ratio.target), _verdict(ratio.value <= ratio.target))
        )


def _show_waits(against_plain: bool) -> None:
    line = "{:<31}{:>9}{:>9}{:>8}".format
    click.echo(line("What", "CPU time", *(("Plain", "Ratio") if against_plain else ("", ""))).rstrip())
    for name in WAITS:
        seconds, cells = seconds_of(name), ["", ""]
        if against_plain:
            plain = seconds_of(name, PERSUASION_GYM_PLAIN_NUMBA="1")
            cells = [_duration(plain), _ratio(seconds / plain if plain else math.nan)]
        click.echo(line(name, _duration(seconds), *cells).rstrip())


def _show_growth(title: str, sizes: Sequence[int], rows: Iterable[tuple[str, list[Cost]]]) -> None:
    click.echo(f"\n{title:<24}" + "".join(f"{size:>22,}" for size in sizes))
    click.echo(" " * 24 + f"{'CPU time':>12}{'Peak':>10}" * len(sizes))
    for name, costs in rows:
        cells = (f"{_duration(cost.seconds):>12}{cost.peak_bytes / 1e6:>7.2f} MB" for cost in costs)
        click.echo(f"{name:<24}" + "".join(cells))


def _show_sweeps() -> None:
    # Imported here, as pandas and joblib are slow to import.
    from .._speed.sweeps import parallel_speedup, resume_seconds

    speedup = parallel_speedup()
    verdict = _verdict(speedup >= _LEAST_SPEEDUP)
    click.echo(
        f"\nTwo jobs give {speedup:.2f} times the throughput of one (at least {_LEAST_SPEEDUP}: {verdict})."
    )
    click.echo(f"Resuming {_RESUMED_RUNS:,} finished runs takes {_duration(resume_seconds(_RESUMED_RUNS))}.")


def _duration(seconds: float) -> str:
    for unit, size in (("us", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def _ratio(value: float) -> str:
    return f"1/{1 / value:,.0f}" if 0 < value < 0.01 else f"{value:.2f}"


def _verdict(met: bool) -> str:
    return "met" if met else "MISSED"

"""The measurements are run small and checked for sense; no test depends on how fast they are."""

from functools import partial

import numpy as np
import pytest
from click.testing import CliRunner
from gymnasium.envs.classic_control import CartPoleEnv

import persuasion_gym as pg
from persuasion_benchmarks._cli import main, speed
from persuasion_benchmarks._speed import growth, ratios, steps, timing
from persuasion_benchmarks._speed.linprog import best_revenue, make_programs
from persuasion_gym._envs.base import MarketEnv
from persuasion_gym._envs.offers import PersuasionPricingEnv
from persuasion_gym._envs.vector import MarketVectorEnv
from persuasion_gym._solver.lattice import build_lattice


def run(*arguments):
    result = CliRunner().invoke(main, ["speed", *arguments])
    assert result.exit_code == 0, result.output
    return [" ".join(line.split()) for line in result.output.splitlines()]


def test_the_linprog_baseline_solves_the_problem_that_ucb_solves():
    market = pg.load_market("five-grades")
    lattice, programs = (
        build_lattice(market.setting(10**6), market.prior, 0.05),
        make_programs(market, 10**6, 0.05),
    )
    assert len(programs) == 40
    all_means = np.split(lattice.means, lattice.offsets[1:-1])
    for price, means, program in zip(lattice.prices, all_means, programs, strict=True):
        sales, _ = pg.persuade(market.prior, means, market.demand(price - means))
        assert best_revenue([program]) == pytest.approx(price * sales, abs=1e-6)


def test_jobs_take_turns_and_keep_their_best_time_for_each_unit(monkeypatch):
    clock, durations = [0.0], iter([8, 30, 4, 50, 6, 40])
    monkeypatch.setattr(timing.time, "process_time", lambda: clock[-1])

    def work():
        clock.append(clock[-1] + next(durations))

    assert timing.best_seconds({"a": timing.Job(work, 2), "b": timing.Job(work, 10)}, 3) == {"a": 2, "b": 3}


def test_the_peak_counts_an_array_that_is_freed():
    assert timing.peak_bytes(timing.Job(lambda: np.ones(10**6).sum())) == pytest.approx(8e6, rel=0.01)


def test_every_ratio_is_that_of_the_jobs_that_it_names(monkeypatch):
    def numbered_times(jobs, repeats):
        for name, job in jobs.items():
            job.run()
            seconds[name] = len(seconds) + 1.0
        return seconds

    seconds = {"one second": 1.0}
    monkeypatch.setattr(ratios, "best_seconds", numbered_times)
    measured = ratios.measure_ratios(1, horizon=1000, steps=1000)
    assert len(measured) == 15
    assert [each.value for each in measured] == [
        seconds[each.name] / seconds[each.baseline] for each in measured
    ]


@pytest.mark.parametrize(
    ("make_job", "owner", "method"),
    [
        (lambda market: steps.repeated_offer_steps(market, 30), MarketEnv, "step"),
        (lambda market: steps.new_offer_steps(market, 30), PersuasionPricingEnv, "_plan"),
        (lambda market: steps.box_steps(market, 30), MarketEnv, "step"),
        (lambda market: steps.cartpole_steps(30), CartPoleEnv, "step"),
        (lambda market: steps.vector_steps("PersuasionPricingBox-v0", 4, 30), MarketVectorEnv, "step"),
    ],
)
def test_a_job_does_as_much_work_as_it_is_divided_by(make_job, owner, method, monkeypatch):
    original, calls = getattr(owner, method), []
    monkeypatch.setattr(owner, method, lambda *given: calls.append(0) or original(*given))
    job = make_job(pg.load_market("five-grades"))
    calls.clear()
    job.run()
    assert len(calls) == job.units >= 30


def test_waits_are_timed_beside_plain_numba(monkeypatch):
    assert 0 < speed.seconds_of("persuade") < 1
    monkeypatch.setattr(speed, "WAITS", {"persuade": None})
    with monkeypatch.context() as patch:
        patch.setattr(speed, "seconds_of", lambda name, **variables: 4.0 if variables else 1.0)
        assert run("--waits")[-1] == "persuade 1 s"
        assert run("--against-plain-numba")[-1] == "persuade 1 s 4 s 0.25"
    with pytest.raises(ValueError, match="could not time 'nothing': KeyError"):
        speed.seconds_of("nothing")


def test_a_miss_is_shown(monkeypatch):
    rows = [ratios.Ratio("quick", 1e-6, "base", 0.1, 1 / 50_000), ratios.Ratio("slow", 3.0, "base", 1.0, 2.0)]
    monkeypatch.setattr(speed, "measure_ratios", lambda repeats: rows)
    assert run()[-2:] == [
        "quick 1 us base 100 ms 1/100,000 1/50,000 met",
        "slow 3 s base 1 s 3.00 2.00 MISSED",
    ]


def test_growth_has_a_time_and_a_peak_for_each_size(monkeypatch):
    monkeypatch.setattr(growth, "_SHORT_JOB_SECONDS", 0)
    monkeypatch.setattr(speed, "growth_with_horizon", partial(growth.growth_with_horizon, [10, 20]))
    monkeypatch.setattr(speed, "growth_with_qualities", partial(growth.growth_with_qualities, [2, 3], 10, 10))
    rows = [line for line in run("--growth", "horizon", "--growth", "qualities") if line.count(" MB") == 2]
    agents = ["ucb", "pooling-ucb", "isotonic-ucb"]
    assert [row.split()[0] for row in rows] == [*agents, "step,", *agents, "optimum", "step,", "Box"]


def test_sweeps_are_reported_beside_their_target(monkeypatch):
    monkeypatch.setattr("persuasion_benchmarks._speed.sweeps.parallel_speedup", lambda: 1.5)
    monkeypatch.setattr("persuasion_benchmarks._speed.sweeps.resume_seconds", lambda runs: runs / 4000)
    assert run("--sweeps")[-2:] == [
        "Two jobs give 1.50 times the throughput of one (at least 1.7: MISSED).",
        "Resuming 10,000 finished runs takes 2.5 s.",
    ]

"""What the sweep benchmarks time, checked on a clock that counts runs."""

from contextlib import nullcontext
from types import SimpleNamespace
from unittest import mock

import pytest

from persuasion_benchmarks._speed import sweeps
from persuasion_benchmarks._sweep import sweep


@pytest.fixture
def calls(monkeypatch):
    """The runs and jobs of each sweep. A run takes one second of one job."""
    calls = []

    def play(jobs, tasks):
        calls.append((len(tasks), len(jobs) or 1))
        return (task.play() for task in tasks)

    monkeypatch.setattr(sweep, "local_workers", lambda jobs: nullcontext([mock.Mock()] * jobs))
    monkeypatch.setattr(sweep, "play_on", play)
    monkeypatch.setattr(sweeps, "time", SimpleNamespace(perf_counter=lambda: sum(n / k for n, k in calls)))
    return calls


def test_both_job_counts_play_the_same_long_enough_sweep(calls):
    assert sweeps.parallel_speedup(seconds=10, horizon=10) == pytest.approx(2)
    runs = calls[-1][0]
    assert runs >= 10
    assert calls[-2:] == [(runs, 1), (runs, 2)]


def test_resuming_is_timed_on_a_finished_folder(calls):
    assert sweeps.resume_seconds(runs=20) == 0
    assert [runs for runs, _ in calls] == [4, 0]

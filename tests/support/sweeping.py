"""Small learners and shortcuts for the tests of sweeps."""

import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import psutil

from persuasion_benchmarks._results.store import load_results
from persuasion_benchmarks._sweep import sweep as sweep_module
from persuasion_benchmarks._sweep.plan import make_plan
from persuasion_benchmarks._sweep.sweep import Sweep

# One quality worth nothing, and buyers who pay up to 0.8: a price p <= 0.8 loses 0.8 - p a round.
FLAT = {"prior": {"values": [0], "probs": [1]}, "types": {"values": [0.8], "probs": [1]}, "max_price": 1}

LEARNER = """
import os, random, signal, sys, time
import numpy as np
import persuasion_gym as pg
{imports}

class Mine(pg.Agent):
    def __init__(self, setting, rng, extra=0.0):
        super().__init__(setting, rng)
        self.extra, self.round = extra, 0
        {on_start}

    def act(self):
        self.round += 1
        {on_act}
        return pg.Offer({price} + self.extra, [self.setting.prior.mean()], [1.0])
"""


def write_learner(path, price=0.5, imports="", on_start="", on_act=""):
    """Write a learner that never advertises, and return its `--agent`."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(LEARNER.format(price=price, imports=imports, on_start=on_start, on_act=on_act))
    return f"{path}:Mine"


def make_sweep(folder, agents, markets=(FLAT,), horizons=10, seeds=1):
    return Sweep(make_plan(agents, markets, horizons, seeds, Path(folder)), Path(folder))


def no_workers():
    """Play tasks in this process, for tests that are not about processes."""
    return mock.patch.multiple(
        sweep_module,
        local_workers=lambda _: nullcontext([]),
        play_on=lambda _, tasks: (task.play() for task in tasks),
    )


def play(folder, *plan, **options):
    """Carry out a sweep without workers or a report, and return how many runs it played."""
    sweep = make_sweep(folder, *plan, **options)
    with no_workers():
        sweep.run(1, None)
    return len(sweep.missing)


def numbers(folder):
    """The stored runs, without their timings."""
    return load_results(folder).runs


def regrets(folder):
    return {run.agent: round(run.regret, 6) for run in load_results(folder).runs}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def start_command(*arguments, **options):
    """`persuasion-gym`, in a process group of its own."""
    command = [sys.executable, "-P", "-m", "persuasion_benchmarks", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, start_new_session=True, **pipes, **options)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def is_running(pid):
    """False also for a zombie, which a container may never reap."""
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stored_runs(folder):
    return sorted(Path(folder).glob("store/runs/*.json"))

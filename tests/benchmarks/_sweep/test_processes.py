"""Real worker processes, and what happens when they or their parent die."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from sweeping import (
    FLAT,
    contents,
    is_running,
    make_sweep,
    numbers,
    play,
    start_command,
    stored_runs,
    wait_for,
    write_learner,
)

from persuasion_benchmarks._results.store import load_results
from persuasion_benchmarks._sweep.local import _Queue

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals"),
]


def test_results_do_not_depend_on_jobs_even_for_a_careless_learner():
    price = "(random.random() + np.random.rand() + shared.random()) / 3"
    agents = ["ucb", write_learner("agents.py", price, imports="shared = np.random.default_rng(0)")]
    make_sweep("two", agents, "bimodal", 50, seeds=4).run(2, None)
    play("one", agents, "bimodal", 50, seeds=4)
    assert numbers("two") == numbers("one")
    assert len({run.regret for run in numbers("two") if run.agent == "Mine"}) == 4


def test_a_dead_worker_fails_only_a_run_that_always_kills_it():
    die_once = "os.path.exists('died') or (open('died', 'w'), os.kill(os.getpid(), signal.SIGKILL))"
    agents = [
        write_learner("always.py", on_start="os._exit(1)"),
        write_learner("once.py", on_start=die_once),
        write_learner("exits.py", on_act="sys.exit(0)"),
        write_learner("sound.py"),
    ]
    make_sweep("out", agents).run(2, None)
    results = load_results("out")
    assert [run.agent for run in results.runs] == ["once.py:Mine", "sound.py:Mine"]
    messages = {failure.agent: failure.message for failure in results.failures}
    assert "died on every try" in messages["always.py:Mine"]
    assert messages["exits.py:Mine"] == "SystemExit: 0"


def test_a_worker_that_has_grown_is_replaced_without_a_warning(recwarn):
    # With psutil, joblib checks once a second whether a worker has grown by 300 MB since its first run.
    grow = "setattr(sys, f'kept{time.time()}', np.ones(45_000_000)), time.sleep(1.1)"
    note = "open(f'{os.getpid()}.pid', 'w').close()"
    make_sweep("out", write_learner("agents.py", on_start=f"{grow}, {note}"), seeds=3).run(1, None)
    assert len(load_results("out").runs) == 3
    assert len(list(Path().glob("*.pid"))) == 2
    assert not recwarn.list


# A worker plays one run, then notes its process id and waits for as long as the file `hold` exists.
HOLD = """
        os.environ["PLAYED"] = os.environ.get("PLAYED", "") + "x"
        while len(os.environ["PLAYED"]) > 1 and os.path.exists("hold"):
            open(f"{os.getpid()}.pid", "w").close()
            time.sleep(0.05)
"""


def test_interrupted_commands_resume_to_the_numbers_of_a_clean_one(monkeypatch):
    monkeypatch.setenv("PLAYED", "")
    agent = write_learner("mine.py", "self.rng.random()", on_start=HOLD)
    command = ["compare", "--agent", agent, "--market", "uniform", "--horizon", 10, "--seeds", 6]
    Path("hold").touch()

    def hear_interrupts():  # A shell's background jobs, and all their children, start deaf to them.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def interrupt(send, number, runs):
        process = start_command(*command, "--jobs", 1, "--out", "out", preexec_fn=hear_interrupts)
        try:
            pid_file = wait_for(lambda: next(Path().glob("*.pid"), None))
            wait_for(lambda: len(stored_runs("out")) == runs)
        finally:
            send(process.pid, number)
        wait_for(lambda: not is_running(int(pid_file.stem)))
        pid_file.unlink()
        return process.communicate(timeout=60)[1], process.returncode

    errors, status = interrupt(os.killpg, signal.SIGINT, runs=1)
    assert status == 130
    assert "the same command resumes" in errors
    assert "Traceback" not in errors
    interrupt(os.kill, signal.SIGKILL, runs=2)  # The parent alone: its worker must not outlive it.

    Path("hold").unlink()
    assert play("out", agent, "uniform", seeds=6) == 4
    play("clean", agent, "uniform", seeds=6)
    assert numbers("out") == numbers("clean")


def test_two_commands_share_a_folder():
    # Neither command plays until the other does too.
    meet = """
        open(f"{os.getppid()}.here", "w").close()
        while sum(name.endswith(".here") for name in os.listdir()) < 2: time.sleep(0.02)
    """
    agent = write_learner("mine.py", "self.rng.random() / 2", on_start=meet)
    common = ["compare", "--agent", agent, "--market", "uniform", "--horizon", 10, "--seeds", 8, "--jobs", 1]
    others = [f"{agent}(extra=0.1)", f"{agent}(extra=0.2)"]
    processes = [start_command(*common, "--agent", other) for other in others]
    try:
        for process in processes:
            errors = process.communicate(timeout=300)[1]
            assert process.returncode == 0, errors
    finally:
        for process in processes:
            process.kill()
    play("clean", [agent, *others], "uniform", seeds=8)
    assert numbers("results") == numbers("clean")
    assert pd.read_csv("results/summary.csv").seeds.tolist() == [8, 8, 8]


def test_a_script_compares_its_own_class_without_a_main_guard():
    write_learner("script.py", "prices.PRICE", imports="import prices")
    Path("prices.py").write_text("PRICE = 0.5")
    with open("script.py", "a") as script:
        script.write(
            "import persuasion_benchmarks\n"
            "market = pg.Market(pg.Finite([0], [1]), pg.Finite([0.8], [1]))\n"
            "table = persuasion_benchmarks.compare(Mine, market, 10, seeds=2, jobs=1)\n"
            "print(table.agent[0], table.seeds[0], round(table.regret[0], 6))\n"
        )
    done = subprocess.run([sys.executable, "-B", "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("Mine 2 3.0\n", "")
    assert sorted(os.listdir()) == ["prices.py", "script.py"]


def test_a_comparison_runs_inside_a_worker_of_a_pool():
    Path("script.py").write_text(f"""
import multiprocessing
from persuasion_benchmarks import compare

def regret(agent):
    table = compare(agent, {FLAT}, 10, seeds=1, jobs=1)
    return round(float(table.regret[0]), 6), multiprocessing.current_process().daemon

if __name__ == "__main__":
    with multiprocessing.Pool(1) as pool:
        print(pool.map(regret, [{write_learner("mine.py")!r}]))
""")
    done = subprocess.run([sys.executable, "-B", "script.py"], capture_output=True, text=True)
    assert done.stdout == "[(3.0, True)]\n", done.stderr


def test_no_second_worker_takes_an_agent_that_may_be_compiling_while_others_wait():
    tasks = [
        SimpleNamespace(key=SimpleNamespace(agent=agent, seed=seed)) for seed in range(3) for agent in "ab"
    ]
    queue = _Queue(tasks)
    slow, quick = queue.take(), queue.take()
    queue.finish(quick)
    assert [queue.take(), queue.take()] == [tasks[3], tasks[5]]
    assert queue.take() is tasks[2]  # Nothing else is left.
    queue.finish(slow)
    assert [queue.take(), queue.take()] == [tasks[4], None]


def test_a_second_process_draws_the_same_figures(monkeypatch):
    monkeypatch.setattr("persuasion_benchmarks._sweep.sweep._MARKETS_WORTH_HELP", 1)
    sweep, drawn = make_sweep("out", "random"), []
    play("out", "random")
    for jobs in (1, 2):
        sweep.report(jobs)
        drawn.append(contents("out/figures"))
        shutil.rmtree("out/figures")
    assert len(drawn[0]) == 8
    assert drawn[0] == drawn[1]

"""A real Dask scheduler and two worker processes, on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from sweeping import make_sweep, numbers, play, wait_for, write_learner

from persuasion_benchmarks._sweep import cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    home = tmp_path_factory.mktemp("cluster")
    environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(home)}

    def start(role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1", *arguments]
        command += [
            "--scheduler-file",
            "scheduler.json",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        return subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0")]
    processes += [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
    try:
        file = home / "scheduler.json"
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        found = json.loads(file.read_text())["address"]
        with distributed.Client(found) as client:
            client.wait_for_workers(2, timeout=120)
        yield found
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_sweep_survives_a_killed_worker_and_needs_no_shared_disk(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The Dask worker that starts the fifth run is killed in the middle of it.
    kill = f"""
        if self.round == 3 and "persuasion-gym-" in __file__:
            with open({str(tmp_path / "starts")!r}, "ab", buffering=0) as log:
                log.write(b"x")
                if log.tell() == 5: os.kill(os.getppid(), signal.SIGKILL), time.sleep(60)
    """
    agents = [
        "ucb",
        write_learner("code/agents.py", "prices.draw(self.rng)", "import prices", on_act=kill),
        write_learner("code/failing.py", on_act="raise KeyError('lost')"),
    ]
    Path("code/prices.py").write_text("def draw(rng): return rng.random()")
    play("clean", agents, "bimodal", 20, seeds=8)
    sweep = make_sweep("out", agents, "bimodal", 20, seeds=8)
    shutil.rmtree("code")

    failures = sweep.run(1, address)

    assert len(numbers("out")) == 16
    assert numbers("out") == numbers("clean")
    assert [failure.agent for failure in failures] == ["failing.py:Mine"] * 8
    assert "raise KeyError('lost')" in failures[0].traceback
    with distributed.Client(address) as client:
        assert len(client.nthreads()) == 1


def test_a_learner_that_iterates_over_a_set_has_one_result(address, tmp_path):
    order = "sum(place * ord(letter) for place, letter in enumerate(set('abcdefghijklmnop'))) % 997 / 1250"
    agent = write_learner(tmp_path / "mine.py", order)
    make_sweep(tmp_path / "here", agent).run(1, None)
    make_sweep(tmp_path / "there", agent).run(1, address)
    assert numbers(tmp_path / "here") == numbers(tmp_path / "there") != []


def test_scenarios_travel_too(address, tmp_path):
    plan = "grid-ucb", ["limited-edition", "regions", "sceptics", {"markets": "wrong-slope", "cost": 0.1}], 50
    make_sweep(tmp_path / "there", *plan).run(1, address)
    play(tmp_path / "here", *plan)
    assert numbers(tmp_path / "here") == numbers(tmp_path / "there") != []


def test_a_users_buyers_travel_without_their_file(address, tmp_path):
    (shop := tmp_path / "shop.py").write_text(
        "import persuasion_gym as pg\n"
        "market = pg.CustomMarket(pg.Finite([0], [1]), lambda p, q: p <= 0.75, 1)"
    )
    sweep = make_sweep(tmp_path / "out", write_learner(tmp_path / "mine.py"), f"{shop}:market")
    shop.unlink()
    assert sweep.run(1, address) == []
    assert [run.regret for run in numbers(tmp_path / "out")] == [pytest.approx(2.5)]


def test_a_worker_with_other_code_is_refused(address, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "library_digest", lambda _: "another release")
    with pytest.raises(ValueError, match="Install the same versions"):
        make_sweep(tmp_path, "ucb").run(1, address)
    assert numbers(tmp_path) == []


def test_an_absent_scheduler_is_named_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:  # Ours, and not listening.
        reserved.bind(("127.0.0.1", 0))
        nowhere = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(OSError, match=f"cannot reach a Dask scheduler at '{nowhere}'"):
            make_sweep(tmp_path / "out", "ucb").run(1, nowhere)
    assert not (tmp_path / "out").exists()

import os
import subprocess
import sys

import pytest

import persuasion_gym as pg
from persuasion_gym._base import linking

CALLER = """
from persuasion_gym._base.jit import kernel
from callee import answer

@kernel
def ask():
    return answer()

print(ask(), sum(ask.stats.cache_hits.values()))
"""
CALLEE = """
from persuasion_gym._base.jit import kernel

@kernel
def answer():
    return {}
"""


def python(*arguments, **variables):
    result = subprocess.run(
        [sys.executable, "-B", *arguments], env=os.environ | variables, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def test_cache_is_used_but_never_stale_and_never_required(tmp_path):
    caller, cache = tmp_path / "caller.py", str(tmp_path / "cache")
    caller.write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    assert python(caller, NUMBA_CACHE_DIR=cache) == ["1", "0"]
    assert python(caller, NUMBA_CACHE_DIR=cache) == ["1", "1"]
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert python(caller, NUMBA_CACHE_DIR=cache) == ["2", "0"]
    assert python(caller, NUMBA_CACHE_DIR=str(caller / "not a folder")) == ["2", "0"]


def test_import_is_light_and_a_second_process_compiles_nothing():
    run = pg.simulate("ucb", "five-grades", 1000)
    script = """
import sys
from numba.core import event

with event.install_recorder("numba:compile") as compiled:
    import persuasion_gym as pg
    print(len({"torch", "matplotlib", "pandas", "dask"} & set(sys.modules)))
    print(pg.simulate("ucb", "five-grades", 1000).regret)
print(len(compiled.buffer))
"""
    assert python("-c", script) == ["0", str(run.regret), "0"]


def test_a_damaged_or_full_cache_only_costs_compiling(tmp_path):
    caller, cache = tmp_path / "caller.py", tmp_path / "cache"
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    full_disk = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (9, 9))"
    for prelude in [full_disk, ""] if os.name == "posix" else [""]:
        caller.write_text(prelude + CALLER)
        assert python(caller, NUMBA_CACHE_DIR=str(cache)) == ["1", "0"]
    for pattern, spoil in [
        ("*.nb?", lambda data: data[: len(data) // 2]),
        ("*.nbc", lambda data: data[:500] + bytes(byte ^ 1 for byte in data[500:900]) + data[900:]),
    ]:
        for path in cache.rglob(pattern):
            path.write_bytes(spoil(path.read_bytes()))
        assert python(caller, NUMBA_CACHE_DIR=str(cache)) == ["1", "0"]
        assert python(caller, NUMBA_CACHE_DIR=str(cache)) == ["1", "1"]


def test_everything_runs_without_the_compiler():
    script = """
import gymnasium, persuasion_gym as pg
for name in "ucb price-ucb1 price-thompson grid-ucb zooming hct random".split():
    print(pg.simulate(name, "off-grid", 30).regret)
print(pg.simulate("isotonic-ucb", "off-grid", 2, compiled=False).regret)
for form in ("Box", "Discrete"):
    envs = gymnasium.make_vec(f"PersuasionPricing{form}-v0", 9, market="off-grid")
    envs.reset(seed=0), envs.action_space.seed(0)
    print(envs.step(envs.action_space.sample())[1].sum())
"""
    slow, quick = (python("-W", "error", "-c", script, NUMBA_DISABLE_JIT=flag) for flag in "10")
    assert list(map(float, slow)) == pytest.approx(list(map(float, quick)))


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling_and_only_once(terminal, tmp_path):
    script = f"""
import sys
import numpy as np
from persuasion_gym._base.searching import first_at_least

sys.stderr = sys.stdout
sys.stdout.isatty = lambda: {terminal}
first_at_least(np.zeros(1), 0.0), first_at_least(np.zeros(1, "f4"), 0.0)
"""
    assert python("-c", script, NUMBA_CACHE_DIR=str(tmp_path)).count("compiling.") == terminal
    assert python("-c", script, NUMBA_CACHE_DIR=str(tmp_path)) == []


def test_an_untried_numba_compiles_the_plain_way(monkeypatch):
    monkeypatch.setattr(linking, "_NEWEST_TRIED", (0, 1))
    dispatcher = linking.make_dispatcher(lambda x: x + 1, allocates=False)
    assert (type(dispatcher).__name__, dispatcher(1)) == ("CPUDispatcher", 2)

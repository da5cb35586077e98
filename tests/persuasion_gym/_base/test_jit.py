import os
import subprocess
import sys

import persuasion_gym as pg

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

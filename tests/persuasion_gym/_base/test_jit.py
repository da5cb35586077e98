import functools
import os
import subprocess
import sys

import numba
import pytest

import persuasion_gym as pg

CALLER = """
from numba.core import event
from persuasion_gym._base.jit import kernel, kernel_method
from callee import answer
from owner import Owner

@kernel_method
def bonus(owner):
    return 0

@kernel
def ask(owner):
    return answer() + bonus(owner)

with event.install_recorder("numba:compile") as compiled:
    print(ask(Owner(0)), int(not compiled.buffer))
"""
CALLEE = """
from persuasion_gym._base.jit import kernel

@kernel
def answer():
    return {}
"""
OWNER = """
from typing import NamedTuple
from persuasion_gym._base.jit import kernel

class Owner(NamedTuple):
    unused: int

    @kernel
    def bonus(self):
        return {}
"""


def python(*arguments, **variables):
    result = subprocess.run(
        [sys.executable, "-B", *arguments], env=os.environ | variables, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@pytest.mark.parametrize("plain", ["", "1"])
def test_cache_is_used_but_never_stale_and_never_required(plain, tmp_path, monkeypatch):
    monkeypatch.setenv("PERSUASION_GYM_PLAIN_NUMBA", plain)
    (tmp_path / "owner.py").write_text(OWNER.format(0))
    caller, cache = tmp_path / "caller.py", str(tmp_path / "cache")
    caller.write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    assert python(caller, NUMBA_CACHE_DIR=cache) == ["1", "0"]
    assert python(caller, NUMBA_CACHE_DIR=cache) == ["1", "1"]
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert python(caller, NUMBA_CACHE_DIR=cache) == ["2", "0"]
    (tmp_path / "owner.py").write_text(OWNER.format(10))
    assert python(caller, NUMBA_CACHE_DIR=cache) == ["12", "0"]
    assert python(caller, NUMBA_CACHE_DIR=str(caller / "not a folder")) == ["12", "0"]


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
    (tmp_path / "owner.py").write_text(OWNER.format(0))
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


EVERYTHING = """
import gymnasium, persuasion_gym as pg
for name in {agents!r}.split():
    print(pg.simulate(name, "off-grid", 30).regret)
print(pg.simulate({stepped!r}, pg.Scenario(["collectors"] * 2, "contexts"), 2, compiled=False).regret)
for form in ("Box", "Discrete"):
    envs = pg.RecordVectorRegret(gymnasium.make_vec(f"PersuasionPricing{{form}}-v0", 9, market="off-grid"))
    envs.reset(seed=0), envs.action_space.seed(0)
    print(envs.step(envs.action_space.sample())[1].sum(), envs.regret.sum())
"""


def test_everything_runs_without_the_compiler():
    agents = "ucb price-ucb1 price-thompson grid-ucb zooming hct random"
    script = EVERYTHING.format(agents=agents, stepped="isotonic-ucb")
    slow, quick = (python("-W", "error", "-c", script, NUMBA_DISABLE_JIT=flag) for flag in "10")
    assert list(map(float, slow)) == pytest.approx(list(map(float, quick)))


def test_plain_numba_gives_the_same_numbers():
    script = EVERYTHING.format(agents="ucb", stepped="ts-update")
    assert python("-c", script, PERSUASION_GYM_PLAIN_NUMBA="1") == python("-c", script)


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


SEARCH = """
import warnings, numba, numpy as np
{}
from persuasion_gym._base import compiler, searching
with warnings.catch_warnings(record=True) as caught:
    print(searching.interpolate(np.arange(5.0), np.arange(5.0), 2.5), bool(compiler.load_internals()))
print(sum("times slower" in str(each.message) for each in caught))
"""


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.codegen.JITCodeLibrary",
        "from persuasion_gym._base import numba_internals; numba_internals.cgutils = None",  # Fails in use.
    ],
)
def test_a_numba_with_other_internals_is_used_the_plain_way_with_a_warning(change, tmp_path):
    assert python("-c", SEARCH.format(change), NUMBA_CACHE_DIR=str(tmp_path)) == ["2.5", "False", "1"]


def test_a_newer_numba_whose_internals_work_is_as_quick(tmp_path):
    change = "numba.__version__, numba.version_info = '9.0.0', numba.version_info._replace(short=(9, 0))"
    assert python("-c", SEARCH.format(change), NUMBA_CACHE_DIR=str(tmp_path)) == ["2.5", "True", "0"]


@pytest.mark.parametrize("setting", ["disable_jit: 1", "cache_dir: there", "locator"])
def test_numbas_own_settings_are_followed(setting, tmp_path, monkeypatch):
    pytest.importorskip("yaml")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    variables = {"XDG_CACHE_HOME": str(tmp_path / "usual")}
    if setting == "locator":
        if not hasattr(numba.config, "CACHE_LOCATOR_CLASSES"):
            pytest.skip("this Numba has no such setting")
        (tmp_path / "locating.py").write_text(
            "from numba.core.caching import InTreeCacheLocator\n"
            "class There(InTreeCacheLocator):\n"
            "    def get_cache_path(self): return 'there'"
        )
        variables["NUMBA_CACHE_LOCATOR_CLASSES"] = "locating.There"
    else:
        (tmp_path / ".numba_config.yaml").write_text(setting)
    compiles = "disable" not in setting
    assert python("-c", SEARCH.format(""), **variables) == ["2.5", str(compiles), "0"]
    checked = {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("checksum")}
    written = {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbc")}
    assert checked == written == ({"there"} if compiles else set())


def test_a_kernel_that_two_others_call_is_translated_by_one_process_only(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "callers.py").write_text("""
import sys
from numba.core import event
from persuasion_gym._base.jit import kernel
from callee import answer

@kernel
def plus(number):
    return answer() + number

with event.install_recorder("numba:run_pass") as passes:
    print(plus(eval(sys.argv[1])), any("answer" in each.data["qualname"] for _, each in passes.buffer))
""")
    run = functools.partial(python, tmp_path / "callers.py", NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert run("1") == ["2", "True"]
    assert run("0.5") == ["1.5", "False"]
    for path in (tmp_path / "cache").glob("*/parts/" + "?" * 16):
        path.write_bytes(path.read_bytes()[:-1])
    assert run("True") == ["2", "True"]


def test_a_record_of_constants_from_another_file_is_never_stale(tmp_path):
    (tmp_path / "user.py").write_text(
        "from persuasion_gym._base.jit import kernel\nfrom tuned import TUNED\n"
        "print(kernel(lambda: TUNED.rate)())"
    )
    for rate in ("1", "2"):
        (tmp_path / "tuned.py").write_text(
            f"import collections\nTUNED = collections.namedtuple('T', 'rate')({rate})"
        )
        assert python(tmp_path / "user.py", NUMBA_CACHE_DIR=str(tmp_path / "cache")) == [rate]

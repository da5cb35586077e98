import os
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest

import persuasion_gym as pg
from persuasion_gym._base import jit
from persuasion_gym._simulation.agents.compiled import _play

FORMS = ("", "Box", "Discrete")


@pytest.fixture
def set_python_seconds(monkeypatch):
    """Make every lazy kernel forget its machine code, and return a function that sets their allowance."""
    monkeypatch.setattr(jit, "_is_cached", lambda key: False)
    modules = [module for name, module in sys.modules.items() if name.startswith("persuasion_gym.")]
    for kernel in {v for module in modules for v in vars(module).values() if isinstance(v, jit.Kernel)}:
        if kernel._is_short:
            for name, fresh in (("_compiled", {}), ("_was_cached", {}), ("_python_seconds", 0.0)):
                monkeypatch.setattr(kernel, name, fresh)
    return lambda seconds: monkeypatch.setattr(jit, "_PYTHON_SECONDS", seconds)


def started(form, market):
    env = pg.RecordRegret(gymnasium.make(f"PersuasionPricing{form}-v0", market=market))
    env.action_space.seed(1)
    return env, env.reset(seed=0)


def play(env, steps=30):
    """As text, so that types and last bits count. Box actions often lie on the faces of the box."""
    results = []
    for step in range(steps):
        action = env.action_space.sample()
        if isinstance(action, np.ndarray) and step % 2:
            action = np.clip(2 * action, -1, 1)
        seen, *rest = env.step(action)
        results.append(repr([seen.tobytes(), *rest]))
    return [*results, env.regret]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("market", ["five-grades", "continuous", "sceptics", "regions", "limited-edition"])
def test_a_run_is_the_same_across_the_switch_and_across_pickles(form, market, set_python_seconds):
    set_python_seconds(np.inf)
    env, first = started(form, market)
    as_python, early = play(env), pickle.dumps(env)
    set_python_seconds(0)
    compiled, late = play(env), pickle.dumps(env)

    reference, again = started(form, market)
    assert repr(again) == repr(first)
    assert [play(reference), play(reference)] == [as_python, compiled]
    assert play(pickle.loads(early)) == compiled
    assert play(pickle.loads(late)) == play(reference)


def test_a_pickle_from_compiled_code_plays_on_as_python(set_python_seconds):
    set_python_seconds(0)
    env, _ = started("Box", "regions")
    play(env)
    saved, expected = pickle.dumps(env), play(env)
    set_python_seconds(np.inf)
    copy = pickle.loads(saved)
    kernels = copy.unwrapped._play._kernel, copy.unwrapped._plan._kernel
    for kernel in kernels:
        kernel._compiled.clear()
    assert play(copy) == expected
    assert not any(kernel._compiled for kernel in kernels)


@pytest.mark.parametrize("name", ["two-segments", "off-grid", "collectors"])
def test_a_small_market_has_the_same_optimum_either_way(name, set_python_seconds):
    found = []
    for seconds in (np.inf, 0):
        set_python_seconds(seconds)
        best = pg.load_market(pg.load_market(name).to_dict()).optimum()
        found.append((best.revenue, best.offer.price, best.offer.means.tolist(), best.offer.probs.tolist()))
    assert found[0] == found[1]


@pytest.mark.parametrize("market", ["two-segments", "regions", "limited-edition"])
def test_a_short_run_of_the_default_learner_is_the_same_either_way(market, set_python_seconds):
    found = []
    for seconds in (np.inf, 0):
        set_python_seconds(seconds)
        run = pg.simulate("isotonic-ucb", market, 300)
        found.append((run.regret, run.reward, run.curve_regret.tolist()))
        assert bool(_play._compiled) == (seconds == 0)
    assert found[0] == found[1]


def words_printed(script, cache):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.check_output([sys.executable, "-c", script], env=variables, text=True).split()


def test_first_steps_import_neither_the_compiler_nor_scipy_stats(tmp_path):
    script = f"""
import sys, gymnasium, persuasion_gym as pg
for form in {FORMS}:
    for market in ("five-grades", "regions"):
        env = gymnasium.make(f"PersuasionPricing{{form}}-v0", market=market)
        env = pg.RecordRegret(env) if market == "regions" else env
        env.reset(seed=0)
        env.step(env.action_space.sample())
print(env.regret > 0, *{{"numba", "scipy.stats", "pandas"}} & set(sys.modules))
"""
    assert words_printed(script, tmp_path) == ["True"]


def test_a_long_call_is_compiled_at_once_and_cached_code_is_preferred(tmp_path):
    (tmp_path / "counting.py").write_text("""
from persuasion_gym._base.jit import lazy_kernel_if

@lazy_kernel_if(lambda count: count < 10)
def twice(count):
    return 2 * count
""")
    script = f"""
import sys
sys.path.append({str(tmp_path)!r})
from counting import twice
print(twice(1), "numba" in sys.modules, twice(10), "numba" in sys.modules)
"""
    assert words_printed(script, tmp_path / "cache") == ["2", "False", "20", "True"]
    assert words_printed(script, tmp_path / "cache") == ["2", "True", "20", "True"]

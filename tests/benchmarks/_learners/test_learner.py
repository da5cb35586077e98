"""Finding a user's learner, and noticing when it has changed."""

import importlib
import sys
from pathlib import Path

import pytest
from sweeping import play, regrets, write_learner

import persuasion_gym as pg
from persuasion_benchmarks._learners import sources
from persuasion_benchmarks._learners.agent_specs import parse_agent
from persuasion_benchmarks._learners.finding import find_learner
from persuasion_benchmarks._results.store import load_results
from persuasion_gym._simulation.agents.registry import _registered, resolve_agent

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ucb", (None, "ucb", {})),
        (" isotonic-ucb ( epsilon = 1e-1 ) ", (None, "isotonic-ucb", {"epsilon": 0.1})),
        ("ucb(note='a:b(c)', sizes=[1, -2])", (None, "ucb", {"note": "a:b(c)", "sizes": [1, -2]})),
        ("mine (1).py:Mine(price=0.3)", ("mine (1).py", "Mine", {"price": 0.3})),
        ("a(b).py:Mine(w='c (2).py:D(e)')", ("a(b).py", "Mine", {"w": "c (2).py:D(e)"})),
        ("my.module:Outer.Mine()", ("my.module", "Outer.Mine", {})),
        (r"C:\code (old)\a.py:Mine(x={'k': None})", (r"C:\code (old)\a.py", "Mine", {"x": {"k": None}})),
    ],
)
def test_agent_specs_are_read(text, expected):
    assert parse_agent(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ucb(epsilon=open('made', 'w'))", "epsilon .* must be a literal"),
        ("ucb(epsilon=1)(open('made', 'w'))", "cannot read the parameters"),
        ("ucb(**{'epsilon': 1})", "once, as name=value"),
        ("ucb(epsilon=1, epsilon=2)", "once, as name=value"),
        ("ucb(0.1)", "name=value"),
        ("ucb(epsilon=" + "[" * 900 + "]" * 900 + ")", "cannot read the parameters"),
        ("ucb(epsilon=0.1", "cannot read the agent"),
        ("", "cannot read the agent"),
        ("u" * 20_000, "the limit is"),
        ("mine.py", "mine.py:ClassName"),
        ("ubc", "Did you mean 'ucb'"),
        ("ucb(epsilom=0.1)", "Did you mean 'epsilon'"),
        ("mine.py:Mien", "Did you mean 'Mine'"),
        ("mine.py:Mine(extar=1)", "Did you mean 'extra'"),
        ("mine.py:os", "not a subclass"),
        ("absent.py:Mine", "no agent file absent.py"),
        ("absent.module:Mine", "no module 'absent.module'"),
        ("broken.py:Mine", r"ZeroDivisionError.*broken.py, line 2"),
        ("unfinished.py:Mine", r"SyntaxError.*line 1"),
        ("quits.py:Mine", "SystemExit"),
        (3, "must be a name or a subclass"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_mistakes_are_refused_and_nothing_is_executed(text, message):
    write_learner("mine.py")
    Path("broken.py").write_text("\n1 / 0")
    Path("unfinished.py").write_text("def (")
    Path("quits.py").write_text("raise SystemExit(0)")
    with pytest.raises((ValueError, OSError, ImportError), match=message):
        find_learner(text)
    assert not Path("made").exists()


@pytest.mark.parametrize("file", ["agents.py", "random.py", "my learner.v2.py", "persuasion_gym.py"])
def test_any_file_name_works_and_hides_nothing(file):
    before = sys.modules.get(Path(file).stem)
    play("out", write_learner(file, on_act="random.random()"))
    assert regrets("out") == {"Mine": 3.0}
    assert sys.modules.get(Path(file).stem) is before


def test_learners_with_one_name_keep_their_own_code_and_labels():
    for folder, price in [("a", 0.7), ("b", 0.4)]:
        write_learner(f"{folder}/agents.py", "utils.PRICE", imports="import utils")
        Path(folder, "utils.py").write_text(f"PRICE = {price}")
        play("out", f"{folder}/agents.py:Mine")
    assert regrets("out") == {"a/agents.py:Mine": 1.0, "b/agents.py:Mine": 4.0}


def test_spellings_of_one_agent_are_one_agent(tmp_path):
    write_learner("mine.py")
    assert play("out", ["mine.py:Mine(extra=0.1)", f"{tmp_path}/mine.py:Mine( extra=.1 )"]) == 1
    assert play("out", ["mine:Mine(extra=0.1)", "mine:Mine"]) == 1
    assert regrets("out") == {"Mine": 3.0, "Mine(extra=0.1)": 2.0}
    spellings = ["ucb", "persuasion_agents.ucb:UCB", resolve_agent("ucb")]
    assert len({(learner.name, learner.key()) for learner in map(find_learner, spellings)}) == 1


@pytest.mark.parametrize(
    ("agent", "learner", "helper", "imports", "on_act"),
    [
        ("a.py:Mine", "a.py", "prices.py", "from prices import PRICE", ""),
        ("a.py:Mine", "a.py", "lib/prices.py", "", "from lib.prices import PRICE"),
        ("pack.a:Mine", "pack/a.py", "pack/prices.py", "from .prices import PRICE", ""),
        ("pack/a.py:Mine", "pack/a.py", "pack/prices.py", "from .prices import PRICE", ""),
        ("pack/a.py:Mine", "pack/a.py", "pack/prices.py", "from prices import PRICE", ""),
    ],
)
def test_an_edit_to_an_imported_file_is_run_afresh(agent, learner, helper, imports, on_act):
    for folder in ("pack", "lib"):
        Path(folder).mkdir()
    Path("pack/__init__.py").touch()
    write_learner(learner, "PRICE", imports, on_act=on_act)
    Path(helper).write_text("PRICE = 0.5")
    assert play("out", agent, seeds=2) == 2
    Path("unrelated.py").write_text("PRICE = 0.1")
    assert play("out", agent, seeds=2) == 0
    Path(helper).write_text("PRICE = 0.6")
    assert play("out", agent, seeds=1) == 1
    assert [run.regret for run in load_results("out").runs] == [pytest.approx(2.0)]


def test_an_edit_on_the_python_path_changes_the_key(tmp_path, monkeypatch):
    Path("far").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "far")
    agent, keys = write_learner("mine.py", "far_prices.PRICE", "import far_prices"), set()
    for price in (0.5, 0.5, 0.6):
        Path("far/far_prices.py").write_text(f"PRICE = {price}")
        keys.add(find_learner(agent).key())
    assert len(keys) == 2


def test_a_learner_is_played_as_it_was_when_keyed():
    learner = find_learner(write_learner("mine.py", 0.5))
    for change in (lambda: write_learner("mine.py", 0.7), Path("mine.py").unlink):
        change()
        with learner.loaded() as (agent, _):
            assert pg.make_agent(agent, pg.load_market("uniform").setting(1)).act().price == 0.5


def test_a_built_in_key_covers_its_imports_and_the_simulators_revision(monkeypatch):
    learner, read = find_learner("pooling-ucb"), Path.read_bytes

    def key_after_editing(name, addition=b"\nedited = 1"):
        monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + addition * (path.name == name))
        return learner.key()

    original = key_after_editing("")
    for name in ("zooming.py", "optimum.py"):
        assert key_after_editing(name) == original
    for name in ("pooling_ucb.py", "ucb.py"):
        assert key_after_editing(name) != original
        assert key_after_editing(name, b"\n# A comment.") == original
    monkeypatch.setattr(sources, "SIMULATOR_REVISION", -1)
    assert key_after_editing("") != original


PLAIN = """
import persuasion_gym as pg
class Mine(pg.Agent):
    def update(self, outcome):
        pass
    def act(self):
        try: price = 0.5 if self.setting.horizon else 0.1
        except KeyError: price = 0
        return pg.Offer(price, [0.0], [1.0])
"""
DRESSED = """
'About the module.'
import persuasion_gym as pg  # A comment.


class Mine(pg.Agent):
    'About the class.'

    def update(self, outcome):
        'Nothing to do.'

    def act(self):
        'About the method.'
        try:
            price = (
                5e-1 if self.setting.horizon
                else .1
            )
        except KeyError:
            price = 0
        return pg.Offer(
            price, [0.], [1.],
        )
"""


@pytest.mark.parametrize("in_a_file", [True, False])
def test_comments_docstrings_and_layout_are_no_part_of_a_key(in_a_file):
    def key(text):
        Path("mine.py").write_text(text)
        return find_learner("mine.py:Mine" if in_a_file else run_cell(text)).key()

    assert key(PLAIN) == key(DRESSED) == key(DRESSED.replace("\n", "\r\n"))
    assert key(PLAIN) != key(PLAIN.replace("0.5", "0.6")) != key(PLAIN.replace("KeyError", "TypeError"))


def test_a_docstring_that_is_read_is_part_of_the_key():
    for price in (0.5, 0.6):
        play("out", write_learner("mine.py", "float(price.__doc__)", f"def price(): '{price}'"))
        assert regrets("out") == {"Mine": round(8 - 10 * price, 6)}


def test_an_entry_point_from_another_package(tmp_path, monkeypatch, request):
    write_learner("site/their_learner.py")
    metadata = Path("site/theirs-1.0.dist-info")
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: theirs\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[persuasion_gym.agents]\ntheirs = their_learner:Mine\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    _registered.cache_clear()
    request.addfinalizer(_registered.cache_clear)

    play("out", "theirs(extra=0.2)")
    assert regrets("out") == {"theirs(extra=0.2)": 1.0}
    assert sources.is_installed("their_learner", tmp_path / "site/their_learner")
    write_learner("site/their_learner.py", 0.1)
    with pytest.warns(RuntimeWarning, match="another version of, their_learner.Mine.act"):
        assert play("out", "theirs(extra=0.2)") == 1


def test_an_imported_class_is_the_agent_in_its_file(tmp_path, monkeypatch):
    play("out", write_learner("imported_learner.py"))
    monkeypatch.syspath_prepend(tmp_path)
    assert play("out", importlib.import_module("imported_learner").Mine) == 0


NOTEBOOK = """
import dataclasses
import numba, numpy as np, persuasion_gym as pg
PRICES, rounds = np.array([0.5]), {unused}

@dataclasses.dataclass
class Config:
    index: int = 0

@numba.njit
def shift(price):
    return price + 0.0

class Mine(pg.Agent):
    config = Config()

    @property
    def rounds(self):
        return {{"a", "b"}}

    def act(self):
        return pg.Offer(shift.py_func(PRICES[self.config.index]), [0.0], [len(self.rounds) / 2])
"""


def run_cell(text, name="<cell>", unused=0):
    namespace = {"__name__": "__main__"}
    exec(compile(text.format(unused=unused), name, "exec"), namespace)
    return namespace["Mine"]


def test_a_notebook_class_is_keyed_by_its_code_and_the_values_it_uses():
    assert play("out", run_cell(NOTEBOOK)) == 1
    assert play("out", run_cell("\n\n" + NOTEBOOK, "<another cell>", unused=1)) == 0
    assert play("out", run_cell(NOTEBOOK.replace("[0.5]", "[0.6]"))) == 1
    assert regrets("out") == {"Mine": 2.0}
    assert play("out", run_cell(NOTEBOOK.replace("price + 0.0", "price + 0.2"))) == 1
    assert regrets("out") == {"Mine": 1.0}


def test_classes_from_one_factory_are_told_apart():
    def fixed(price):
        class Fixed(pg.Agent):
            def act(self):
                return pg.Offer(price, [0.0], [1.0])

        return Fixed

    play("out", [fixed(0.5), fixed(0.7), fixed(0.5), fixed(0.7)])
    assert regrets("out") == {"Fixed": 3.0, "Fixed (2)": 1.0}

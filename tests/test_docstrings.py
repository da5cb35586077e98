"""Every public class and function documents its parameters, and has an example that runs."""

import doctest
import inspect
import pkgutil

import gymnasium
import pytest

import persuasion_gym as pg
from persuasion_benchmarks import compare
from persuasion_gym._simulation.agents.registry import resolve_agent

AGENTS = [resolve_agent(name) for name in pg.agent_names()]
SPECS = [spec for name, spec in gymnasium.registry.items() if name.startswith("PersuasionPricing")]
PUBLIC = [
    *filter(callable, map(vars(pg).get, pg.__all__)),
    compare,
    *AGENTS,
    *(pkgutil.resolve_name(spec.entry_point) for spec in SPECS),
]


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_the_example_runs(thing, in_empty_folder):
    examples = doctest.DocTestFinder().find(thing, globs={})
    assert examples[0].examples
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert [example.name for example in examples if runner.run(example).failed] == []


@pytest.mark.parametrize("thing", [each for each in PUBLIC if each is not pg.BayesConsistencyError])
def test_each_parameter_is_described(thing):
    names = set(inspect.signature(thing).parameters) - ({"setting", "rng"} if thing in AGENTS else set())
    assert [
        name for name in names if f"{name}:" not in thing.__doc__ and f"`{name}`" not in thing.__doc__
    ] == []


@pytest.mark.parametrize("agent", AGENTS)
def test_a_learner_has_references(agent):
    assert "References:" in agent.__doc__

"""Agents by name. The built-in ones are found through entry points too."""

import inspect
from collections.abc import Mapping
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import numpy as np

from ..._base.validation import as_choice, unknown_name
from ..._model.setting import Setting
from .agent import Agent


@cache
def _registered() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="persuasion_gym.agents")}


def agent_names() -> tuple[str, ...]:
    """The names of all installed agents.

    Example:
        >>> import persuasion_gym as pg
        >>> "ucb" in pg.agent_names()
        True
    """
    return tuple(sorted(_registered()))


def split_partial(agent: Any) -> tuple[Any, dict[str, Any]]:
    """What a `functools.partial` calls, and its parameters. Anything else has none."""
    if not isinstance(agent, partial):
        return agent, {}
    if agent.args:
        raise ValueError(f"a partial must give a learner's parameters by keyword, not as {agent.args!r}")
    inner, params = split_partial(agent.func)
    return inner, params | agent.keywords


def resolve_agent(agent: str | type[Agent]) -> type[Agent]:
    found = (
        _registered()[as_choice("agent", agent, agent_names())].load() if isinstance(agent, str) else agent
    )
    if not (isinstance(found, type) and issubclass(found, Agent)):
        raise ValueError(f"an agent must be a name or a subclass of persuasion_gym.Agent, not {found!r}")
    return found


def check_parameters(agent: type[Agent], params: Mapping[str, Any]) -> None:
    signature = inspect.signature(agent)
    own = list(signature.parameters.values())[2:]
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
        known = [parameter.name for parameter in own]
        for name in params:
            if name not in known:
                raise ValueError(unknown_name(f"{agent.__name__} parameter", name, known))
    try:
        signature.bind("setting", "rng", **params)
    except TypeError as error:
        raise ValueError(f"cannot call {agent.__name__}(setting, rng, ...): {error}") from None


def make_agent(
    agent: str | type[Agent] | partial[Agent],
    setting: Setting,
    rng: np.random.Generator | int | None = None,
    **params: Any,
) -> Agent:
    """Construct an agent.

    Args:
        agent: Its name, its class or a `functools.partial` of that.
        setting: From `market.setting(horizon)`.
        rng: A NumPy generator, or a seed for one.
        **params: The agent's parameters.

    Example:
        >>> import persuasion_gym as pg
        >>> agent = pg.make_agent("ucb", pg.load_market("uniform").setting(1000), rng=0, epsilon=0.25)
        >>> agent.act()
        Offer(price=0.5, means=[0.5], probs=[1.0])
    """
    agent, given = split_partial(agent)
    agent_class, params = resolve_agent(agent), given | params
    check_parameters(agent_class, params)
    if not isinstance(setting, Setting):
        raise ValueError(f"setting must come from market.setting(horizon), not be a {type(setting).__name__}")
    return agent_class(setting, np.random.default_rng(rng), **params)

"""Read `ucb(epsilon=0.1)`, `my_file.py:Mine` or `my.module:Mine`. Nothing in the text is ever executed."""

import ast
import re
from typing import Any, NamedTuple

_MAX_LENGTH = 10_000

# The origin is as short as it can be, so a colon within the parameters does not end it.
_SPEC = re.compile(r"(?:(?P<origin>.+?):)??\s*(?P<name>[\w.-]+)\s*(?P<parameters>\(.*\))?", re.DOTALL)


class AgentSpec(NamedTuple):
    origin: str | None  # A file or a module; None for a registered name.
    name: str
    params: dict[str, Any]


def parse_agent(text: str) -> AgentSpec:
    if len(text) > _MAX_LENGTH:
        raise ValueError(f"an agent is described in {len(text):,} characters; the limit is {_MAX_LENGTH:,}")
    parts = _SPEC.fullmatch(text.strip())
    if text.strip().endswith(".py"):
        raise ValueError(f"agent {text!r} names no class; write {text.strip()}:ClassName")
    if parts is None:
        raise ValueError(
            f"cannot read the agent {text!r}; write a name, name(parameter=value), "
            "my_file.py:Mine or my.module:Mine"
        )
    return AgentSpec(parts["origin"], parts["name"], _parse_parameters(text, parts["parameters"] or "()"))


def with_parameters(name: str, params: dict[str, Any]) -> str:
    """One spelling, whatever the order and spacing that were typed."""
    listed = ", ".join(f"{key}={_spell(value)}" for key, value in sorted(params.items()))
    return f"{name}({listed})" if params else name


def _spell(value: Any) -> str:
    if isinstance(value, set) and value:  # Its order differs between processes.
        return "{" + ", ".join(sorted(map(repr, value))) + "}"
    return repr(value)


def _parse_parameters(text: str, parameters: str) -> dict[str, Any]:
    try:
        call = ast.parse(f"agent{parameters}", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        call = None
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name) or call.args:
        raise ValueError(f"cannot read the parameters of {text!r}; write them as (name=value, name=value)")
    params = {}
    for keyword in call.keywords:
        if keyword.arg is None or keyword.arg in params:
            raise ValueError(f"each parameter of {text!r} must be given once, as name=value")
        try:
            params[keyword.arg] = ast.literal_eval(keyword.value)
        except (ValueError, TypeError, OverflowError, RecursionError):
            raise ValueError(
                f"parameter {keyword.arg} of {text!r} must be a literal: a number, a quoted string, "
                "True, False, None, or a list or dict of those"
            ) from None
    return params

"""Read `ucb(epsilon=0.1)`, `my_file.py:Mine` or `my.module:Mine`. Nothing in the text is ever executed."""

import ast
import re
import warnings
from contextlib import suppress
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from .pickling import Description

_MAX_LENGTH = 10_000
_MOST_COLONS = 20

# An origin may hold brackets and colons, and so may parameters. Parameters must parse, which decides.
_NAME = re.compile(r"\s*([\w.-]+)\s*(?=\(|$)")
_LONGEST_SPELLING = 60


class AgentSpec(NamedTuple):
    origin: str | None  # A file or a module; None for a registered name.
    name: str
    params: dict[str, Any]


def parse_agent(text: str) -> AgentSpec:
    if len(text) > _MAX_LENGTH:
        raise ValueError(f"an agent is described in {len(text):,} characters; the limit is {_MAX_LENGTH:,}")
    text = text.strip()
    if text.endswith(".py"):
        raise ValueError(f"agent {text!r} names no class; write {text}:ClassName")
    errors = []
    colons = [place for place, letter in enumerate(text) if letter == ":" and place]
    for colon in [-1, *colons[:_MOST_COLONS]]:
        if (name := _NAME.match(text, colon + 1)) and (name.end() == len(text) or text.endswith(")")):
            try:
                params = _parse_parameters(text, text[name.end() :] or "()")
                return AgentSpec(text[:colon] if colon > 0 else None, name[1], params)
            except ValueError as error:
                errors.append(error)
    if errors:
        raise errors[-1]
    raise ValueError(
        f"cannot read the agent {text!r}; write a name, name(parameter=value), "
        "my_file.py:Mine or my.module:Mine"
    )


def with_parameters(name: str, params: dict[str, Any]) -> str:
    """One spelling, whatever the order and spacing that were typed."""
    listed = ", ".join(f"{key}={_spell(value)}" for key, value in sorted(params.items()))
    return f"{name}({listed})" if params else name


def _spell(value: Any) -> str:
    if isinstance(value, set) and value:  # Its order differs between processes.
        return "{" + ", ".join(sorted(map(repr, value))) + "}"
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, type | FunctionType):
        return value.__name__
    text = repr(value)
    with suppress(ValueError, SyntaxError):
        ast.literal_eval(text)
        return text
    if len(text) <= _LONGEST_SPELLING and " at 0x" not in text:
        return " ".join(text.split())
    return f"<{type(value).__name__} {Description(value).key[:6]}>"


def _parse_parameters(text: str, parameters: str) -> dict[str, Any]:
    try:
        with warnings.catch_warnings(action="ignore"):  # Of odd literals, which are judged below.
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

"""Code as plain data, without its comments, docstrings and layout."""

import ast
import bisect
import dis
import functools
import re
from types import CodeType
from typing import Any

# Code that may read a docstring, as a prompt or a table, keeps its docstrings.
READS_DOCSTRINGS = re.compile(rb"__doc__|getdoc")


@functools.lru_cache(maxsize=512)
def plain_source(text: bytes, docstrings: bool = False) -> Any:
    try:
        return _plain_node(ast.parse(text), docstrings)
    except (SyntaxError, ValueError, RecursionError):  # Importing the file reports this, and better.
        return text.splitlines()


def _plain_node(node: Any, docstrings: bool) -> Any:
    """Empty fields are left out, so that one added by a later Python changes nothing."""
    if isinstance(node, list):
        return [_plain_node(item, docstrings) for item in node if docstrings or not _does_nothing(item)]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return node
    fields = {name: _plain_node(value, docstrings) for name, value in ast.iter_fields(node)}
    return [type(node).__name__, {name: value for name, value in fields.items() if value not in (None, [])}]


def _does_nothing(node: Any) -> bool:
    return isinstance(node, ast.Pass) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))


def plain_bytecode(code: CodeType) -> tuple[Any, ...]:
    """Each instruction with the value that it acts on, and jumps counted in instructions."""
    bytecode: Any = dis.Bytecode(code)
    steps = [step for step in bytecode if step.opname not in ("NOP", "EXTENDED_ARG")]  # A NOP marks a line.
    place = functools.partial(bisect.bisect_left, [step.offset for step in steps])
    listed = [
        (step.opname, place(step.argval) if step.opcode in dis.hasjrel else step.argval) for step in steps
    ]
    handlers = [(*map(place, entry[:3]), *entry[3:]) for entry in bytecode.exception_entries]
    arguments = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags)
    return listed, handlers, arguments, code.co_varnames, code.co_freevars

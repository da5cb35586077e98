"""Find a market by name, or read it from a JSON or TOML file."""

import functools
import json
import os
import re
import reprlib
import tomllib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar

from .._base.limits import MAX_MARKET_FILE_BYTES, MAX_NESTING
from .._base.text import decode, read_limited
from .._base.validation import unknown_name
from .._model.beta import StandardBeta
from .._model.distributions import Continuous, Distribution, Finite, Mixture
from .base import BaseMarket, are_named_markets
from .catalog import builtin_spec, is_builtin_market, market_names
from .market import Market

Loaded = TypeVar("Loaded")

# tomllib's memory grows with the square of a dotted key's length, so those are refused unparsed.
_DEEP_TOML_KEY = re.compile(rf"""(?:\.[ \t]*(?:[\w-]+|"[^"\n]*"|'[^'\n]*')[ \t]*){{{4 * MAX_NESTING}}}""")


def load_plain_market(source: Any) -> BaseMarket:
    """`load_market`, without scenarios."""
    return load(source, _build, market_names())


def load(source: Any, build: Callable[[object, Path], Loaded], names: Collection[str]) -> BaseMarket | Loaded:
    """`build` gets a dict or a file's content, and the folder that its paths start from."""
    if isinstance(source, BaseMarket):
        return source
    if are_named_markets(source):
        raise ValueError(
            f"this dict has no prior, and seems to name markets ({reprlib.repr(list(source))}), where one is "
            "needed. Pass one of its values, or combine them with Scenario(markets, vary=...)"
        )
    if isinstance(source, Mapping):
        return build(source, Path())
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"market must be a name, a path, a dict or a Market, not {type(source).__name__}")
    if isinstance(source, str) and is_builtin_market(source):
        return _builtin(source.strip().lower())
    path = Path(os.path.expanduser(source))
    if isinstance(source, str) and not (path.suffix or path.parent.name or path.is_file()):
        raise ValueError(unknown_name("market", source, names) + " Or give a JSON or TOML file.")
    try:
        return build(_parse(path), path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


@functools.cache  # A market keeps its optimum, so each is solved once a process.
def _builtin(name: str) -> BaseMarket:
    spec = builtin_spec(name)
    if spec.keys() != {"prior", "types", "valuation"}:
        return _build(spec, Path())
    return Market(_trusted(spec["prior"]), _trusted(spec["types"]), spec["valuation"])


def _trusted(spec: dict[str, Any]) -> Distribution:
    """A distribution of a built-in market. It needs no checks, so pydantic need not be imported."""
    if "mixture" in spec:
        return Mixture(map(_trusted, spec["mixture"]), [part["weight"] for part in spec["mixture"]])
    if "scipy" in spec:
        return Continuous(StandardBeta(spec["scipy"], spec["scipy"], spec["args"]))
    return Finite(spec["values"], spec["probs"])


def _build(spec: object, folder: Path) -> BaseMarket:
    from .market_schema import build_market  # Keeps pydantic out of `import persuasion_gym`.

    return build_market(spec)


def _parse(path: Path) -> object:
    suffix = path.suffix.lower()
    if suffix in {".csv", ".tsv", ".xlsx"}:
        raise ValueError("this is a table, not a market file; `persuasion-gym fit` makes a market from it")
    if re.search(r"\.py(:\w+)?$", path.name):
        raise ValueError(
            "a market file holds no code; import the market, or give this to a command or `compare`"
        )
    data = read_limited(path, MAX_MARKET_FILE_BYTES)
    text, _ = decode(data)
    if not text.strip():
        raise ValueError("the file is empty")
    is_json = suffix == ".json" or text.lstrip().startswith("{")
    try:
        if is_json:
            return json.loads(text, object_pairs_hook=_without_repeats)
        if not _DEEP_TOML_KEY.search(text):
            return tomllib.loads(text)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
        raise ValueError(f"not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    except RecursionError:
        pass
    raise ValueError(f"the file is nested more deeply than the limit of {MAX_NESTING} levels")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    section = {}
    for key, value in pairs:
        if key in section:
            raise ValueError(f"the key {key!r} is given twice")
        section[key] = value
    return section

"""Key the files that a learner's parameters name, such as its weights."""

import hashlib
import inspect
import itertools
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .pickling import Description
from .sources import digest

_MOST_FILES = 10_000


def data_digest(agent: type, params: dict[str, Any], file: str | None) -> str:
    """Defaults and class attributes count as parameters. A name may be relative to the learner's `file`."""
    defaults = {name: each.default for name, each in inspect.signature(agent).parameters.items()}
    attributes = [value for cls in agent.__mro__ for name, value in vars(cls).items() if name[:2] != "__"]
    values = [*(defaults | params).values(), *attributes]
    data = [
        value
        for value in values
        if not (inspect.isroutine(value) or inspect.isclass(value) or isinstance(value, property))
    ]
    texts = set().union(*(Description(value).texts for value in data))
    folders = [os.curdir, *([os.path.dirname(file)] if file else [])]
    # Stable-Baselines3 adds the suffix itself.
    names = [
        os.path.expanduser(text + suffix)
        for text in sorted(texts)
        if text and "\0" not in text
        for suffix in ("", ".zip")
    ]
    found = (
        [name, *sorted({_content(os.path.join(folder, name)) for folder in folders} - {""})] for name in names
    )
    return digest([each for each in found if len(each) > 1])


def _content(path: str) -> str:
    """A key for a file or a folder; empty if there is none, and always new if it cannot be read."""
    try:
        if os.path.isfile(path):
            with open(path, "rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
        if not os.path.isdir(path):
            return ""
        files = sorted(itertools.islice(_files_under(path), _MOST_FILES + 1))
        if len(files) <= _MOST_FILES:
            return digest([(Path(file).relative_to(path).parts, _content(file)) for file in files])
    except OSError:
        pass
    return secrets.token_hex(8)


def _files_under(path: str) -> Iterator[str]:
    for folder, _, names in os.walk(path):
        if os.path.basename(folder) != "__pycache__":
            yield from (os.path.join(folder, name) for name in names)

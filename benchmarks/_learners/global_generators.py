"""Seeds for learners that draw from the global generators in place of their own `rng`."""

import importlib
import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np


def seed_global_generators(seed: int, uses_torch: bool = False) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := _torch(uses_torch):
        torch.manual_seed(seed)


@contextmanager
def borrowed_generators(uses_torch: bool) -> Iterator[None]:
    """Seeded within the block, and as they were after it."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        if torch := _torch(uses_torch):
            stack.enter_context(torch.random.fork_rng(devices=[]))
        seed_global_generators(0)
        yield


def _torch(load: bool) -> Any:
    if load:
        with suppress(ImportError):
            importlib.import_module("torch")
    return sys.modules.get("torch")

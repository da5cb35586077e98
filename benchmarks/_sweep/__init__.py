"""Plan a comparison, play its missing runs on workers, and store each as it arrives."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .._results import Results


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Everything current in a results folder. Runs nothing, and imports nothing of the user's."""
    from .store import Store  # Here, so that `--help` does not wait for NumPy.

    store = Store(Path(folder))
    if not store.exists():
        raise FileNotFoundError(f"{folder} holds no stored runs; `compare --out` writes such a folder")
    return store.load()

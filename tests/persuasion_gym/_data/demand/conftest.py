import importlib
from pathlib import Path

import pytest


@pytest.fixture
def studies(monkeypatch):
    """The script that measures the manual's tables of advice."""
    monkeypatch.syspath_prepend(Path(__file__).parents[4] / "docs")
    return importlib.import_module("reproduce_advice")

import sys

import pytest


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    """Work in an empty folder, and afterwards forget the modules imported from it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # It would hide a quick edit of the same size.
    yield
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]

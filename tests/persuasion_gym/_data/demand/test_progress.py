import io
import sys
import time

import pytest

from persuasion_gym._data.demand import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "quiet_seconds", "is_shown"),
    [(Terminal, 0, True), (Terminal, 60, False), (io.StringIO, 0, False)],
)
def test_only_a_long_wait_on_a_terminal_shows_a_bar(stream, quiet_seconds, is_shown, capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet_seconds)
    monkeypatch.setattr(sys, "stderr", errors := stream())
    with progress.delayed_progress("Fitting", 2) as advance:
        advance()
        time.sleep(0.3)
    assert ("50%" in errors.getvalue()) == is_shown
    assert capsys.readouterr().out == ""

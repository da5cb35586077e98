"""A progress bar for work that turns out to be slow."""

import contextlib
import importlib.util
import sys
import threading
from collections.abc import Callable, Iterator

_QUIET_SECONDS = 2.0  # A shorter wait needs no explanation.


@contextlib.contextmanager
def delayed_progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Give a function to call after each step. The bar is on standard error, if a person is watching that."""
    in_notebook = "ipykernel" in sys.modules
    if not in_notebook and not (sys.stderr and sys.stderr.isatty()):
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import Progress

    # Rich draws in a notebook through ipywidgets. Without them, it writes as to a terminal.
    as_text = in_notebook and importlib.util.find_spec("ipywidgets") is None
    console = (
        Console(stderr=True, force_jupyter=False, force_terminal=True) if as_text else Console(stderr=True)
    )
    bar = Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
    task, timer = bar.add_task(title, total=total), threading.Timer(_QUIET_SECONDS, bar.start)
    timer.start()
    try:
        yield lambda: bar.advance(task)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()

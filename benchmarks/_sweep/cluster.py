"""Play runs on a Dask cluster. Tasks carry the learner and the market, and results come back by network."""

from __future__ import annotations

import functools
import threading
from collections import deque
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

from persuasion_gym._for_benchmarks import RELEASE

from .._learners.sources import library_digest
from .local import Worker, allowing_children, play_on
from .tasks import Result, Task

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10  # Short, so that a mistyped address is soon reported.
_QUEUED_PER_WORKER = 2  # One playing and one waiting, so that no worker idles between runs.

_one_run_at_a_time = threading.Lock()
# A Dask worker plays in a child process, which has the same hash seed and thread limits as a local worker.
_worker = Worker()


@functools.cache
def _installation(libraries: frozenset[str]) -> tuple[str, str]:
    return RELEASE, library_digest(libraries)


def connect(address: str) -> Client:
    if not isinstance(address, str) or not address.strip():
        raise ValueError(f"scheduler must be an address such as tcp://HOST:8786, not {address!r}")
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("a scheduler needs Dask: pip install 'persuasion-gym[cluster]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None


def play_on_cluster(tasks: list[Task], client: Client) -> Generator[Result, None, None]:
    """The result of each task, as it finishes. Dask itself moves a dead worker's tasks to another."""
    to_retry = []
    try:
        for task, result in _results(tasks, client, alone=False):
            if result is None:  # Retried alone, since another run may have killed its workers.
                to_retry.append(task)
            else:
                yield result
        for task, result in _results(to_retry, client, alone=True):
            yield result or task.killed_its_worker()
    except (ImportError, ValueError):
        raise
    except Exception as error:  # Dask reports a lost scheduler in many ways.
        raise OSError(f"the cluster stopped answering; finished runs are stored ({error!r})") from error


def _results(tasks: list[Task], client: Client, alone: bool) -> Iterator[tuple[Task, Result | None]]:
    """Keeps a few tasks on each worker. The result is None if Dask gave up, as its workers kept dying."""
    from distributed import KilledWorker, as_completed

    digests = {
        modules: (RELEASE, library_digest(modules)) for modules in {task.learner.libraries for task in tasks}
    }
    waiting, sent, arrivals = deque(tasks), dict[object, Task](), as_completed(loop=client.loop)
    while waiting or sent:
        room = 1 if alone else _QUEUED_PER_WORKER * max(1, len(client.nthreads()))
        while waiting and len(sent) < room:
            task = waiting.popleft()
            future = client.submit(
                functools.partial(_play, task, digests[task.learner.libraries]), pure=False
            )
            sent[future] = task
            arrivals.add(future)
        future = next(arrivals)
        try:
            result = future.result()
        except KilledWorker:
            result = None
        yield sent.pop(future), result


def _play(task: Task, expected: tuple[str, str]) -> Result:
    if _installation(task.learner.libraries) != expected:
        raise ValueError(
            f"a Dask worker has other code than this machine for persuasion-gym or {task.learner.name}. "
            "Install the same versions on both, and restart the workers."
        )
    with _one_run_at_a_time, allowing_children():
        (result,) = play_on([_worker], [task])
        return result

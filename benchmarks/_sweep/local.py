"""Play runs in worker processes on this machine, with joblib's executor.

One dead process breaks a whole pool, and nobody can tell which run killed it. So each worker is a pool of
its own, with one run at a time.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from .tasks import Result, Task

_TRIES = 2  # A worker may die once for a reason other than its run, such as the system's lack of memory.
_WAKE_SECONDS = 0.5  # On Windows, Ctrl-C cannot end a wait that has no timeout.
_PR_SET_PDEATHSIG = 1  # From <linux/prctl.h>: signal this process when its parent dies.
_WORKER_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYTHONHASHSEED": "0",  # Else the order of a learner's sets would depend on the worker.
}


@contextmanager
def local_workers(count: int) -> Iterator[list["Worker"]]:
    workers = [Worker() for _ in range(count)]
    try:
        with allowing_children(), warnings.catch_warnings():
            # joblib replaces a worker that has grown by 300 MB, as compiling can make it. No run is lost.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
            yield workers
        for worker in workers:
            worker.stop(kill=False)
    finally:
        for worker in workers:
            worker.stop()


@contextmanager
def allowing_children() -> Iterator[None]:
    """A daemon, such as a worker of a `multiprocessing.Pool` or of Dask, may not start processes.

    The rule is there to prevent orphans, and our workers end with their parent.
    """
    process = multiprocessing.current_process()
    was_daemon, process.daemon = process.daemon, False
    try:
        yield
    finally:
        process.daemon = was_daemon


def play_on(workers: list["Worker"], tasks: list[Task]) -> Generator[Result, None, None]:
    """The result of each task, as it finishes."""
    waiting = _Queue(tasks)
    busy = {worker.start(task): worker for worker in workers if (task := waiting.take())}
    while busy:
        for future in wait(busy, _WAKE_SECONDS, return_when=FIRST_COMPLETED).done:
            worker = busy.pop(future)
            try:
                result = future.result()
            except BrokenExecutor:
                worker.stop()
                if worker.tries < _TRIES:
                    busy[worker.start(worker.task, worker.tries + 1)] = worker
                    continue
                result = worker.task.killed_its_worker()
            waiting.finish(worker.task)
            if task := waiting.take():  # First, so that the worker plays while this is stored.
                busy[worker.start(task)] = worker
            yield result


class _Queue:
    """Tasks in order, except that an agent's others are put off while its first run may be compiling it."""

    def __init__(self, tasks: list[Task]) -> None:
        self._waiting, self._put_off = deque(tasks), deque[Task]()
        self._has_finished_one: dict[str, bool] = {}  # For each agent that has started one.

    def take(self) -> Task | None:
        while self._waiting:
            task = self._waiting.popleft()
            if self._has_finished_one.get(task.key.agent, True):
                self._has_finished_one.setdefault(task.key.agent, False)
                return task
            self._put_off.append(task)
        return self._put_off.popleft() if self._put_off else None

    def finish(self, task: Task) -> None:
        if not self._has_finished_one[task.key.agent]:
            self._has_finished_one[task.key.agent] = True
            self._waiting.extendleft(reversed(self._put_off))
            self._put_off.clear()


class Worker:
    """One process, started on first use and again after it dies."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None

    def start(self, task: Task, tries: int = 1) -> Future[Result]:
        self.task, self.tries = task, tries
        return self.submit(task.play)

    def submit(self, job: Callable[[], Any]) -> Future[Any]:
        """Jobs are done in the order in which they are submitted."""
        if self._pool is None:
            self._pool = ProcessPoolExecutor(
                1, initializer=_exit_with_parent, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
            )
        try:
            with _blocking_interrupts():
                return self._pool.submit(job)
        except BrokenExecutor:  # It died between two jobs.
            self.stop()
            return self.submit(job)

    def stop(self, kill: bool = True) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=kill)
            self._pool = None


@contextmanager
def _blocking_interrupts() -> Iterator[None]:
    """A process started in this block never sees Ctrl-C, so it prints no traceback while it imports."""
    if sys.platform == "win32":
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _exit_with_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even by `kill -9`."""
    multiprocessing.set_start_method(None, force=True)  # Undo joblib's, for a learner's processes.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # The thread below cannot run while compiled code holds the interpreter.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def poll_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if sys.platform != "win32":  # On Windows, `getppid` does not change when the parent dies.
        threading.Thread(target=poll_parent, daemon=True).start()

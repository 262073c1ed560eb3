"""Running many independent tasks: here, in local processes, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from numbers import Integral
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from bayescreen.errors import InputError, WorkerLostError, warn
from bayescreen.support.progress import progress as progress_bar

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_SECONDS = 10.0
ATTEMPTS = 3
#: Python refuses a larger pool there.
_MOST_ON_WINDOWS = 61
#: Each thread holds its own arrays, and all wait for Python's lock now and then.
_MOST_THREADS = 4


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(
    function: Callable[..., Result], arguments: Iterable[tuple[Any, ...]]
) -> Iterator[Result]:
    """As `itertools.starmap`, on a few cores, for work that is mostly in NumPy or in kernels.

    Arguments are made in the caller's thread, only just ahead of their use.
    """
    threads = min(cores(), _MOST_THREADS)
    running: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for each in arguments:
            running.append(pool.submit(function, *each))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


@contextmanager
def open_executor(
    workers: int | None = None, scheduler: str | None = None, executor: Executor | None = None
) -> Iterator[Executor]:
    """Give an executor for `run_tasks`, and close it afterwards unless it is the caller's.

    Parameters
    ----------
    workers
        The number of local processes; by default one for each core. With 1, tasks run in
        this process. It is not used with `scheduler` or `executor`.
    scheduler
        The address of a Dask scheduler, such as ``tcp://head-node:8786``.
    executor
        Any `concurrent.futures.Executor`. It is left open.
    """
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise InputError(f"workers must be a whole number, 1 or more, not {workers!r}.")
    if executor is not None:
        if scheduler is not None:
            raise InputError("give a scheduler or an executor, not both.")
        if not isinstance(executor, Executor):
            raise InputError(
                f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
                "For a Dask client, pass client.get_executor(pure=False)."
            )
        yield executor
        return
    count = workers or cores()
    opened: _Own
    if scheduler is not None:
        opened = _Dask(scheduler)
    elif count == 1:
        opened = _Here()
    else:
        opened = _Local(count)
    try:
        yield opened
    finally:
        opened.shutdown()


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    executor: Executor,
    *,
    description: str = "Running",
    progress: bool = True,
) -> Iterator[tuple[Task, Result]]:
    """Yield ``(task, function(task))`` for every task, in the order in which they finish.

    Only a few tasks for each worker are in flight at once. Those lost with a killed worker are
    run again, so `function` must be safe to repeat. An error that it raises ends the run.

    Raises
    ------
    WorkerLostError
        If one task loses its worker three times, or the caller's own executor breaks.
    """
    # Each entry is a task and the number of times that it has been lost.
    waiting = deque((task, 0) for task in tasks)
    running: dict[Future[Result], tuple[Task, int]] = {}

    def has_room() -> bool:
        # A dying process takes the whole pool's tasks with it. Lost tasks therefore run again
        # alone, so that only the one at fault uses up its attempts.
        if waiting[0][1] or any(losses for _, losses in running.values()):
            return not running
        return len(running) < (executor.room() if isinstance(executor, _Own) else 4 * cores())

    with progress_bar(description, len(waiting), progress) as advance:
        try:
            while waiting or running:
                while waiting and has_room():
                    task, losses = waiting.popleft()
                    running[_submit(executor, function, task)] = (task, losses)
                # The timeout lets a cluster that has grown take more tasks.
                done, _ = wait(running, timeout=5, return_when=FIRST_COMPLETED)
                for future in done:
                    task, losses = running.pop(future)
                    if not _was_lost(future):
                        result = future.result()
                        advance()
                        yield task, result
                    elif losses + 1 < ATTEMPTS:
                        waiting.appendleft((task, losses + 1))
                    else:
                        raise WorkerLostError(
                            f"a task lost its worker {ATTEMPTS} times. The workers may be out of "
                            "memory: try fewer. A script that starts local workers must do so "
                            'under `if __name__ == "__main__":`.'
                        )
        finally:
            for future in running:
                future.cancel()


def _submit(executor: Executor, function: Callable[[Task], Result], task: Task) -> Future[Result]:
    try:
        return executor.submit(function, task)
    except BrokenExecutor as error:
        raise WorkerLostError(f"the executor is broken and cannot be restarted: {error}") from error


def _was_lost(future: Future[Any]) -> bool:
    if future.cancelled():
        return True
    error = future.exception()
    # By name, since Dask is optional.
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


class _Own(Executor):
    """An executor that knows how many tasks keep it busy."""

    def room(self) -> int:
        return 1


class _Here(_Own):
    """Runs each task at once, in this process."""

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class _Local(_Own):
    """A pool of spawned processes that replaces itself when one of them dies."""

    def __init__(self, workers: int) -> None:
        self._workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
        self._start()

    def _start(self) -> None:
        # Forking is unsafe once Numba or BLAS has started threads.
        context = multiprocessing.get_context("spawn")
        self._lifeline, self._holder = context.Pipe(duplex=False)
        self._pool = ProcessPoolExecutor(
            self._workers, context, initializer=_prepare_worker, initargs=(self._lifeline,)
        )
        self._unfinished: set[Future[Any]] = set()

    def room(self) -> int:
        return 2 * self._workers

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        try:
            future = self._pool.submit(fn, *args, **kwargs)
        except BrokenExecutor:
            self.shutdown()
            self._start()
            future = self._pool.submit(fn, *args, **kwargs)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._unfinished:
            self._holder.close()  # After an error or Ctrl-C, do not sit through long tasks.
        self._pool.shutdown()
        self._holder.close()
        self._lifeline.close()


def _prepare_worker(lifeline: Connection) -> None:
    """Keep a worker to one thread, and end it when its parent lets go of the pipe or dies."""
    for name in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{name}_NUM_THREADS", "1")
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C for all.

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _Dask(_Own):
    """A connection to a running Dask cluster, which is left running."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                "a scheduler needs Dask, which comes with the extra: pip install 'bayescreen[dask]'"
            ) from error
        if not address.strip():  # Dask would start a cluster of its own.
            raise InputError("the scheduler's address is empty. It looks like tcp://HOST:8786.")
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address!r} ({error}). Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from error
        self._address = address
        self._executor = self._client.get_executor(pure=False)
        if not self._client.nthreads():
            warn([f"the Dask scheduler at {address} has no workers yet. Waiting for some."])

    def room(self) -> int:
        if self._client.status == "running":
            with suppress(OSError):
                return max(2, 2 * sum(self._client.nthreads().values()))
        raise WorkerLostError(f"the connection to the Dask scheduler at {self._address} was lost.")

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        self.room()  # Raises if the scheduler has gone.
        return self._executor.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._client.close()

"""Perform tasks in this process, on this machine's cores, or on a Dask cluster.

This module imports nothing heavy, so that a new worker starts to watch its parent at once.
"""

import os
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import contextmanager
from functools import partial
from threading import Thread
from time import monotonic, sleep
from typing import Any, NamedTuple

from ..diagnostics import EstimationError

#: Workers take seconds to import PyTensor, so they are started only for more seconds than this.
WORTH_WORKERS = 6.0
#: Seconds of work that are timed before the rest is judged by them.
_TRIAL_SECONDS = 1.0
#: Seconds for which idle workers wait for the next study.
_IDLE_SECONDS = 300
#: Seconds between a worker's checks that its parent is alive.
_WATCH_SECONDS = 0.25
#: Tasks under way for each worker: enough to keep it busy, and few enough to take little memory.
_QUEUED = 4
#: The fewest tasks under way on a cluster, which may gain workers during the run.
_QUEUED_ON_CLUSTER = 64

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS")
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}
# Otherwise glibc returns each batch's arrays to the system, and the next must fault them in again.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
# In a running process, freeing one block of nearly that size raises both thresholds as well.
_LARGE_BLOCK = 2**25 - 2**16


class WorkerError(EstimationError):
    """A study stopped because the processes that were doing its work died."""


class Finished(NamedTuple):
    """A task with its outcome, the seconds that it took, and the id of the process that did it."""

    task: Any
    outcome: Any
    seconds: float
    process: int


Work = Callable[[Any], Any]
Results = Generator[Finished, None, None]


def tasks_at_once(workers: int | None, client: Any) -> int:
    """Return how many tasks have a core to themselves at one time."""
    import loky

    if client is not None:
        return max(1, sum(client.nthreads().values()))
    return min(workers or loky.cpu_count(), loky.cpu_count())


def perform_all(work: Work, tasks: list[Any], workers: int | None, client: Any) -> Results:
    """Yield each task with its outcome, in the order in which they finish."""
    left = deque(tasks)
    if client is not None:
        yield from _on_cluster(client, work, left)
        return
    count = workers or tasks_at_once(None, None)
    if count == 1 or workers is None:
        yield from _in_this_process(work, left, until_long=count > 1)
    if left:
        yield from _on_local_workers(count, work, left)


def _timed(work: Work, task: Any) -> Finished:
    began = monotonic()
    return Finished(task, work(task), monotonic() - began, os.getpid())


def _in_this_process(work: Work, left: deque, until_long: bool) -> Results:
    """Perform the tasks, or with `until_long` stop as soon as the rest are worth workers."""
    from threadpoolctl import threadpool_limits

    bytes(_LARGE_BLOCK)
    began, done = monotonic(), 0
    with threadpool_limits(1):  # As in a worker, so that sums round alike.
        while left:
            yield _timed(work, left.popleft())
            spent, done = monotonic() - began, done + 1
            if until_long and spent > _TRIAL_SECONDS and spent / done * len(left) > WORTH_WORKERS:
                return


def _on_local_workers(count: int, work: Work, left: deque) -> Results:
    import loky

    pool = loky.get_reusable_executor(
        count,
        timeout=_IDLE_SECONDS,
        initializer=_prepare_worker,
        initargs=(os.getpid(),),
        env=_ONE_THREAD | _KEEP_MEMORY,
    )
    try:
        yield from _on_executor(pool, work, left, _QUEUED * count, set())
    except BaseException as error:
        # The futures are not cancelled first, since loky fails on those when it kills workers.
        pool.shutdown(wait=True, kill_workers=True)
        if isinstance(error, BrokenExecutor):
            raise WorkerError(
                "A worker process died, perhaps killed for lack of memory, so the study has "
                "stopped. Try fewer workers."
            ) from error
        raise


def _on_cluster(client: Any, work: Work, left: deque) -> Results:
    from distributed import KilledWorker

    window = max(_QUEUED_ON_CLUSTER, _QUEUED * tasks_at_once(None, client))
    running: set[Future] = set()
    try:
        yield from _on_executor(client.get_executor(pure=False), work, left, window, running)
    except (KilledWorker, CancelledError) as error:
        raise WorkerError(
            "The Dask cluster gave up a task, because its workers kept dying or its scheduler was "
            "lost, so the study has stopped. See the cluster's logs."
        ) from error
    finally:
        for future in running:
            future.cancel()


def _on_executor(
    executor: Executor, work: Work, left: deque, window: int, running: set[Future]
) -> Results:
    """Keep only `window` tasks in `running`, so that memory does not grow with their number."""
    while left or running:
        with _interrupts_held():
            while left and len(running) < window:
                running.add(executor.submit(partial(_timed, work, left.popleft())))
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            running.remove(future)
            yield future.result()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C until the block ends, and keep it from any process that the block starts.

    A terminal sends Ctrl-C to the workers too, and one that is still starting would print a
    traceback. A new process inherits the signals that are blocked.
    """
    if not hasattr(signal, "pthread_sigmask"):  # Windows.
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Starting it inside the block would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end this worker if the parent dies."""

    def watch() -> None:
        while os.getppid() == parent:  # An orphan is given another parent.
            sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        Thread(target=watch, daemon=True).start()

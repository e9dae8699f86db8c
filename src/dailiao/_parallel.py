"""Runs independent tasks on the local cores or on a dask.distributed cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, Generic, TypeVar

from dailiao._errors import InputError, check_count
from dailiao._threads import core_count, thread_limit

Task = TypeVar("Task")
Value = TypeVar("Value")

_THREAD_SETTINGS = ("DAILIAO_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Seconds to wait for a scheduler to answer, and for a cluster without workers to gain one.
_CONNECT_SECONDS, _WORKER_SECONDS = 10.0, 60.0


class WorkerLostError(RuntimeError):
    """The process that ran a task died, and died again when the task was retried."""

    def __str__(self) -> str:
        return "The process that worked on it died, perhaps for lack of memory."


@dataclass(frozen=True)
class Completed(Generic[Task, Value]):
    """A task, its position among the tasks, and either its value or the error that it raised."""

    index: int
    task: Task
    value: Value | None = None
    error: Exception | None = None


def run_tasks(
    function: Callable[[Task], Value],
    tasks: Iterable[Task],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    may_fork: bool = False,
) -> Generator[Completed[Task, Value], None, None]:
    """Yield the outcome of `function(task)` for each task, in the order of completion.

    Tasks run in `jobs` processes (by default one a core), or on the cluster at the address
    `scheduler`. With one job or one task they run in this process. Elsewhere `function`, the
    tasks and the values must pickle, and a script must guard its top level with `__main__`.
    `may_fork` vouches that no library has started threads of its own, which a fork would lose.

    Only a few tasks are drawn ahead of the workers, so `tasks` may be a generator of large
    items. A task whose worker dies is run again. Closing the generator stops the work.
    """
    jobs = core_count() if jobs is None else check_count("jobs", jobs, 1)
    waiting = enumerate(tasks)
    if scheduler is not None:
        yield from _on_cluster(function, waiting, scheduler)
        return
    first = list(islice(waiting, jobs))
    jobs, queue = len(first), chain(iter(first), waiting)
    del first
    if jobs > 1:
        yield from _on_processes(function, queue, jobs, may_fork)
        return
    for index, task in queue:
        try:
            outcome = Completed(index, task, function(task))
        except Exception as error:
            outcome = Completed(index, task, error=error)
        yield outcome


def _outcome(future: futures.Future[Value], index: int, task: Task) -> Completed[Task, Value]:
    try:
        return Completed(index, task, future.result())
    except Exception as error:
        return Completed(index, task, error=error)


def _on_processes(
    function: Callable[[Task], Value],
    waiting: Iterator[tuple[int, Task]],
    jobs: int,
    may_fork: bool,
) -> Iterator[Completed[Task, Value]]:
    while True:
        suspects = yield from _until_a_death(function, waiting, jobs, may_fork)
        if not suspects:
            return
        # One death ends the whole pool, so each task that was under way is tried on its own.
        for index, task in suspects:
            if (yield from _until_a_death(function, iter([(index, task)]), 1, may_fork)):
                yield Completed(index, task, error=WorkerLostError())


def _until_a_death(
    function: Callable[[Task], Value],
    waiting: Iterator[tuple[int, Task]],
    jobs: int,
    may_fork: bool,
) -> Generator[Completed[Task, Value], None, list[tuple[int, Task]]]:
    """Work through `waiting` with one pool; return the tasks that were under way if it broke."""
    running: dict[futures.Future[Value], tuple[int, Task]] = {}
    suspects: list[tuple[int, Task]] = []
    with _pool(jobs, may_fork) as pool:
        while True:
            for index, task in islice(waiting, 0 if suspects else 2 * jobs - len(running)):
                try:
                    with _interrupts_held():
                        running[pool.submit(function, task)] = index, task
                except BrokenProcessPool:
                    suspects.append((index, task))
            if not running:
                return suspects
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                if isinstance(future.exception(), BrokenProcessPool):
                    suspects.append(running.pop(future))
                else:
                    yield _outcome(future, *running.pop(future))


@contextmanager
def _pool(jobs: int, may_fork: bool) -> Iterator[futures.Executor]:
    """Yield a pool whose workers end with the block, or with this process if it is killed."""
    # A forked worker has our modules loaded already, but could inherit a lock that a thread holds.
    can_fork = may_fork and sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if can_fork else "spawn")
    lifeline, held_end = context.Pipe(duplex=False)
    threads = max(core_count() // jobs, 1)
    arguments = (lifeline, held_end if can_fork else None, threads)
    pool = futures.ProcessPoolExecutor(jobs, context, _start_worker, arguments)
    try:
        yield pool
    finally:
        held_end.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Block Ctrl-C here, and so in a worker that starts here: it is the parent's to handle."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(lifeline: Any, inherited_end: Any, threads: int) -> None:
    from threadpoolctl import threadpool_limits

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if inherited_end is not None:
        inherited_end.close()
    # The settings reach the libraries that load later, and the call those that have loaded.
    os.environ.update(dict.fromkeys(_THREAD_SETTINGS, str(threads)))
    threadpool_limits(threads)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _on_cluster(
    function: Callable[[Task], Value], waiting: Iterator[tuple[int, Task]], address: str
) -> Iterator[Completed[Task, Value]]:
    running: dict[futures.Future[Value], tuple[int, Task]] = {}
    with _client_log_muted(), _connect(address) as client:
        from distributed import KilledWorker

        executor = client.get_executor(pure=False)
        while True:
            room = 2 * _cluster_threads(client, address) - len(running)
            for index, task in islice(waiting, max(room, 0)):
                call = _Call(function, task)
                running[executor.submit(_run_on_one_thread, call)] = index, task
            if not running:
                return
            for future in futures.wait(running, 1.0, futures.FIRST_COMPLETED).done:
                if future.cancelled() or isinstance(future.exception(), futures.CancelledError):
                    raise InputError(f"Lost the Dask scheduler at {address}.")
                if isinstance(future.exception(), KilledWorker):
                    yield Completed(*running.pop(future), error=WorkerLostError())
                else:
                    yield _outcome(future, *running.pop(future))


class _Call:
    """Hides a task from Dask, which would take its tuples and lists for parts of a graph."""

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self.function, self.task = function, task


def _run_on_one_thread(call: _Call) -> Any:
    # A Dask worker already runs a task on each of its cores.
    with thread_limit(1):
        return call.function(call.task)


@contextmanager
def _client_log_muted() -> Iterator[None]:
    """A client that loses its scheduler logs pages of tracebacks, where we raise one error."""
    logger = logging.getLogger("distributed.client")
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("A scheduler needs Dask: pip install 'dailiao[dask]'.") from error
    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one such as tcp://HOST:8786.")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}. Give the address that "
            "'dask scheduler' prints, such as tcp://HOST:8786."
        ) from error


def _cluster_threads(client: Any, address: str) -> int:
    """Return the number of tasks that the cluster runs at once, after waiting for a worker."""
    deadline = time.monotonic() + _WORKER_SECONDS
    while time.monotonic() < deadline:
        try:
            threads: int = sum(client.nthreads().values())
        # A client that has lost its scheduler has None in its place.
        except (OSError, AttributeError, RuntimeError) as error:
            raise InputError(f"Lost the Dask scheduler at {address}.") from error
        if threads:
            return threads
        time.sleep(0.1)
    raise InputError(f"The cluster has no workers. Start one with 'dask worker {address}'.")

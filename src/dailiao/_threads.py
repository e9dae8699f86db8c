"""Runs compiled loops on all cores.

Numba's own `parallel=True` is not used: its default thread pool aborts the process when two
Python threads enter it at once, and it compiles several times more slowly.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

_limit: ContextVar[int | None] = ContextVar("dailiao_thread_limit", default=None)


def core_count() -> int:
    """Return the number of cores to use: `DAILIAO_THREADS`, or all that this process may run on."""
    setting = os.environ.get("DAILIAO_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def thread_limit(count: int) -> Iterator[None]:
    """Use at most `count` threads for the work that the calling thread starts in this block."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(core_count(), thread_name_prefix="dailiao")


if hasattr(os, "register_at_fork"):
    # A forked child has the pool object but none of its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_bands(loop: Callable[..., object], count: int, *args: Any, grain: int = 1) -> None:
    """Call `loop(start, stop, *args)` on bands that cover `range(count)`, one band a thread.

    A band has at least `grain` items: handing one to a thread costs some tens of microseconds.
    What `loop` computes must not depend on where the bands end, and it must not call `in_bands`.
    """
    bands = count // max(grain, 1)
    if bands > 1:
        bands = min(bands, _limit.get() or core_count())
    if bands <= 1:
        loop(0, count, *args)
        return
    ends = [count * band // bands for band in range(bands + 1)]
    others = [_pool().submit(loop, ends[band], ends[band + 1], *args) for band in range(1, bands)]
    try:
        loop(0, ends[1], *args)
    finally:
        # A band that no thread has taken up, because the other cores are busy, is done here.
        left = [band for band, other in enumerate(others, 1) if other.cancel()]
        for other in others:
            if not other.cancelled():
                other.result()
    for band in left:
        loop(ends[band], ends[band + 1], *args)

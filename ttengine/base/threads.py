"""Work on threads, in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from ttengine.base.errors import InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def thread_count(jobs: int | None) -> int:
    """`jobs`, or the number of cores that this process may use."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    return jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def ordered_map(function: Callable[[Item], Answer], items: Iterable[Item], jobs: int | None) -> Iterator[Answer]:
    """`map` on threads. It reads only a few items ahead, so memory stays bounded."""
    if (threads := thread_count(jobs)) == 1:
        yield from map(function, items)
        return
    pending: deque[Future[Answer]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)

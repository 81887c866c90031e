"""The same work on threads or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

from ttengine.base.errors import InputError, log
from ttengine.base.threads import ordered_map

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")
ATTEMPTS = 4
"""At one item, when the workers that held it or the shared data are lost."""


def distribute(
    function: Callable[[Shared, Item], Answer],
    shared: Shared,
    items: Iterable[Item],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Answer]:
    """`function(shared, item)` for each item, in order: on `jobs` threads, or on the workers of a Dask scheduler.

    `shared` goes to each worker once. Items are read only a little ahead, and workers need no shared file system.
    """
    if scheduler is None:
        return ordered_map(partial(function, shared), items, jobs)
    return _on_cluster(function, shared, items, scheduler)


class _Box:
    """Keeps Dask from looking into what it carries."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _call(function: Callable[[Any, Any], Any], shared: _Box, item: _Box) -> Any:
    return function(shared.content, item.content)


def _on_cluster(function: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any], address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install ttengine with the extra `cluster`") from None
    try:
        client = Client(address, timeout=20, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        work = _Work(client, function, shared)
        pending: deque[tuple[Any, Any]] = deque()
        for item in items:
            pending.append((item, work.submit(item)))
            while len(pending) > 3 * max(sum(client.nthreads().values()), 1):
                yield work.collect(*pending.popleft())
        while pending:
            yield work.collect(*pending.popleft())


class _Work:
    def __init__(self, client: Any, function: Callable[[Any, Any], Any], shared: Any) -> None:
        self.client, self.function, self.shared = client, function, shared
        self.sent: Any = None

    def submit(self, item: Any) -> Any:
        if self.sent is None or self.sent.status != "finished":
            if not self.client.nthreads():
                log.info("Waiting for a Dask worker")
                self.client.wait_for_workers(1)
            self.sent = self.client.scatter(_Box(self.shared), broadcast=True, hash=False)
        return self.client.submit(_call, self.function, self.sent, _Box(item), pure=False)

    def collect(self, item: Any, future: Any) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        for attempt in range(ATTEMPTS):
            try:
                return (self.submit(item) if attempt else future).result()
            except (CancelledError, KilledWorker, OSError) as error:
                cause = error
        raise InputError(f"the Dask cluster keeps losing work ({cause}). The same command goes on from here")

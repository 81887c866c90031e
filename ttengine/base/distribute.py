"""The same work on threads or on a Dask cluster."""

import pickle
import re
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from functools import partial
from typing import Any, TypeVar

from ttengine.base.errors import InputError, log
from ttengine.base.threads import ordered_map

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")
ATTEMPTS = 4
"""At one item, when the workers that held it or the shared data are lost."""
_SHARED_DISK = "The workers must see a store of grids under the same path, so put it on a shared disk"


def distribute(
    function: Callable[[Shared, Item], Answer],
    shared: Shared,
    items: Iterable[Item],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Answer]:
    """`function(shared, item)` for each item, in order: on `jobs` threads, or on the workers of a Dask scheduler.

    `shared` goes to each worker once. Items are read only a little ahead, and workers need no shared disk for them.
    """
    if scheduler is None:
        return ordered_map(partial(function, shared), items, jobs)
    return _on_cluster(function, shared, items, scheduler)


class _Box:
    """Keeps Dask from looking into what it carries."""

    def __init__(self, content: Any) -> None:
        self.content = content


_UNPACKED: dict[str, Any] = {}
"""On a worker: what each run shares. Dask may drop and send its own copy again, which is only bytes."""
_UNPACKING = threading.Lock()


def _call(function: Callable[[Any, Any], Any], run: str, packed: _Box, item: _Box) -> Any:
    with _UNPACKING:
        if run not in _UNPACKED:
            try:
                _UNPACKED[run] = pickle.loads(packed.content)
            except InputError as error:
                cause = re.sub(r"(?s): the file is damaged.*No such file.*", ": no such file", str(error))
                raise InputError(f"a Dask worker cannot open {cause}. {_SHARED_DISK}") from None
    return function(_UNPACKED[run], item.content)


def _forget(run: str) -> None:
    _UNPACKED.pop(run, None)


def _on_cluster(function: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any], address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install ttengine with the extra `cluster`") from None
    try:
        client = Client(address, timeout=20, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client, closing(_Work(client, function, shared)) as work:
        pending: deque[tuple[Any, Any]] = deque()
        for item in items:
            pending.append((item, work.submit(item)))
            while len(pending) > 3 * max(sum(client.nthreads().values()), 1):
                yield work.collect(*pending.popleft())
        while pending:
            yield work.collect(*pending.popleft())


class _Work:
    def __init__(self, client: Any, function: Callable[[Any, Any], Any], shared: Any) -> None:
        import cloudpickle

        self.client, self.function, self.shared = client, function, cloudpickle.dumps(shared)
        self.run = uuid.uuid4().hex
        self.sent: Any = None

    def close(self) -> None:
        with suppress(OSError):
            self.client.run(_forget, self.run, on_error="ignore")

    def submit(self, item: Any) -> Any:
        if self.sent is None or self.sent.status != "finished":
            if not self.client.nthreads():
                log.info("Waiting for a Dask worker")
                self.client.wait_for_workers(1)
            self.sent = self.client.scatter(_Box(self.shared), broadcast=True, hash=False)
        return self.client.submit(_call, self.function, self.run, self.sent, _Box(item), pure=False)

    def collect(self, item: Any, future: Any) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        for attempt in range(ATTEMPTS):
            try:
                return (self.submit(item) if attempt else future).result()
            except (CancelledError, KilledWorker, OSError) as error:
                cause = error
        raise InputError(f"the Dask cluster keeps losing work ({cause}). The same command goes on from here")

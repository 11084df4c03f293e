"""A connection to a Dask cluster, whose failures become sentences for the user."""

import logging
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tlsviewer.errors import Cancelled, InputError
from tlsviewer.progress import Progress

PATIENCE = 0.1  # s between looks at the cancel flag
_CONNECT_SECONDS, _CLOSE_SECONDS = 10, 2
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}/?")
_KEPT = "What was finished is kept, and the same command goes on from there."


class Cluster:
    """When a worker dies, Dask gives its tasks to another. So any task must bear being broken off and run again."""

    def __init__(self, client: Any, address: str, progress: Progress) -> None:
        self._client, self._address, self._progress = client, address, progress
        self.executor = client.get_executor(pure=False)
        threads: int = sum(client.nthreads().values())
        if not threads:
            progress.note(f"The scheduler at {address} has no workers yet; waiting for one.")
        self.threads = max(threads, 1)

    def share(self, value: Any) -> Any:
        """Stands for the value among the arguments of many tasks, so that it is sent only once."""
        # A submitted value, unlike a scattered one, is made again when the worker that held it dies.
        return self._client.submit(same, value, pure=False)

    def check_alive(self) -> None:
        if self._client.status != "running":
            raise _lost(self._address)

    def in_order(self, task: Callable[..., Any], calls: Iterable[tuple[Any, ...]], ahead: int) -> Iterator[Future[Any]]:
        """Each call's future, once it is done. At most `ahead` calls are under way or waiting to be taken."""
        futures: deque[Future[Any]] = deque()
        try:
            for arguments in calls:
                futures.append(self.executor.submit(task, *arguments))
                if len(futures) >= ahead:
                    yield self._take(futures)
            while futures:
                yield self._take(futures)
        finally:
            for future in futures:
                future.cancel()

    def _take(self, futures: deque[Future[Any]]) -> Future[Any]:
        while wait([futures[0]], PATIENCE).not_done:
            self._progress.check()
            self.check_alive()
        self.check_alive()
        return futures.popleft()


@contextmanager
def open_cluster(address: str | None, progress: Progress) -> Iterator[Cluster | None]:
    """None without an address."""
    if not address:
        yield None
        return
    client = _connect(address)
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    # Dask logs a traceback for each call that a lost connection breaks.
    logs = {log: log.level for log in map(logging.getLogger, ("distributed", "tornado.application"))}
    for log in logs:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield Cluster(client, address, progress)
    except (InputError, Cancelled):
        raise
    except KilledWorker as error:
        raise ClusterFailed(f"The workers at {address} keep dying, perhaps for lack of memory. {_KEPT}") from error
    except Exception as error:
        if client.status != "running" or isinstance(error, CancelledError | CommClosedError):
            raise _lost(address) from error
        raise
    finally:
        with suppress(Exception):
            client.close(_CLOSE_SECONDS)
        for log, level in logs.items():
            log.setLevel(level)


class ClusterFailed(InputError):
    """The fault is not in the input, so what was finished must be kept."""


def check_visible(*paths: Path) -> None:
    """For a task, before it begins."""
    for path in paths:
        if not path.exists():
            raise ClusterFailed(f"A worker cannot see {path}; every computer needs it under that same path.")


def _lost(address: str) -> ClusterFailed:
    return ClusterFailed(f"The scheduler at {address} went away during the run. {_KEPT}")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f'Using the scheduler at {address} needs Dask: install the extra named "cluster".') from None
    if not _ADDRESS.fullmatch(address):
        raise InputError(f'"{address}" is not the address of a Dask scheduler, which looks like tcp://HOST:8786.')
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise ClusterFailed(
            f"No Dask scheduler answers at {address}; check the address and that it is running."
        ) from None


def same(value: Any) -> Any:
    return value

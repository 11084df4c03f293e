"""Handing work to threads or to a cluster, with progress, cancelling and a cache of what is finished."""

import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tlsviewer.cores import usable_cores
from tlsviewer.errors import InputError, writing
from tlsviewer.pipeline.engine.cache import Arrays, save
from tlsviewer.progress import Progress

MOST_THREADS = 8  # each holds a tile
_PATIENCE = 0.1  # s between looks at the cancel flag
_CONNECT_SECONDS = 10
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}/?")


class TaskRunner:
    """Tasks only compute. This side alone writes, so a task that is abandoned can harm nothing."""

    def __init__(self, executor: Executor, workers: int, progress: Progress, share: Callable[[Any], Any]) -> None:
        self._executor, self._workers, self._progress, self._share = executor, workers, progress, share

    def each(
        self,
        stage: str,
        task: Callable[[Any, Any], Arrays],
        common: Any,
        items: Sequence[tuple[str, Any]],
        folder: Path,
    ) -> list[Path]:
        """Run `task(common, item)` for each named item whose result is not yet in `folder`. Returns the files."""
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        files = [folder / f"{name}.npz" for name, _ in items]
        waiting = [(file, item) for file, (_, item) in zip(files, items, strict=True) if not zipfile.is_zipfile(file)]
        done = len(files) - len(waiting)
        shared = self._share(common) if waiting else None
        running: dict[Future[Arrays], Path] = {}
        waiting.reverse()
        try:
            while waiting or running:
                self._progress.report(stage, done, len(files))
                while waiting and len(running) < 2 * self._workers:
                    file, item = waiting.pop()
                    running[self._executor.submit(task, shared, item() if callable(item) else item)] = file
                for future in wait(running, _PATIENCE, FIRST_COMPLETED).done:
                    save(running.pop(future), future.result())
                    done += 1
        finally:
            for future in running:
                future.cancel()
        self._progress.report(stage, done, len(files))
        return files

    def once(self, stage: str, task: Callable[..., Any], *arguments: Any) -> Any:
        """One step for the whole plot, off this thread so that cancelling need not wait for it."""
        return self.at_once(stage, task, [arguments])[0]

    def at_once(self, stage: str, task: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Steps too quick to be worth keeping on disk."""
        self._progress.report(stage)
        futures = [self._executor.submit(task, *arguments) for arguments in calls]
        while wait(futures, _PATIENCE).not_done:
            self._progress.check()
        return [future.result() for future in futures]


@contextmanager
def open_executor(progress: Progress, workers: int | None = None, scheduler: str | None = None) -> Iterator[TaskRunner]:
    if scheduler:
        with _connect(scheduler) as client:
            threads = max(sum(client.nthreads().values()), 1)
            if not client.nthreads():
                progress.note(f"The scheduler at {scheduler} has no workers yet; waiting for one.")
            # A submitted value, unlike a scattered one, is made again when the worker that held it dies.
            yield TaskRunner(
                client.get_executor(pure=False), threads, progress, lambda x: client.submit(_same, x, pure=False)
            )
        return
    cores = usable_cores()
    workers = workers or min(cores, MOST_THREADS)
    executor = ThreadPoolExecutor(workers, "tlsviewer-work")
    try:
        yield TaskRunner(executor, workers, progress, _same)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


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
        raise InputError(f"No Dask scheduler answers at {address}; check the address and that it is running.") from None


def _same(value: Any) -> Any:
    return value

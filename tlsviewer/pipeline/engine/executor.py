"""Handing work to threads or to a cluster, with progress, cancelling and a cache of what is finished."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tlsviewer.cores import usable_cores
from tlsviewer.errors import Cancelled, InputError, writing
from tlsviewer.pipeline.engine.cache import Arrays, is_sound, save
from tlsviewer.progress import Progress

MOST_THREADS = 8  # each holds a tile
_PATIENCE = 0.1  # s between looks at the cancel flag
_CONNECT_SECONDS, _CLOSE_SECONDS = 10, 2
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}/?")


class TaskRunner:
    """Tasks only compute. This side alone writes, so a task that is abandoned can harm nothing."""

    def __init__(
        self,
        executor: Executor,
        workers: int,
        progress: Progress,
        share: Callable[[Any], Any],
        check_alive: Callable[[], None] = lambda: None,
    ) -> None:
        self._executor, self._workers, self._progress, self._share = executor, workers, progress, share
        self._check_alive = check_alive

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
        waiting = [(file, item) for file, (_, item) in zip(files, items, strict=True) if not is_sound(file)]
        done = len(files) - len(waiting)
        shared = self._share(common) if waiting else None
        running: dict[Future[Arrays], Path] = {}
        waiting.reverse()
        try:
            while waiting or running:
                self._progress.report(stage, done, len(files))
                self._check_alive()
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
            self._check_alive()
        return [future.result() for future in futures]


@contextmanager
def open_executor(progress: Progress, workers: int | None = None, scheduler: str | None = None) -> Iterator[TaskRunner]:
    if scheduler:
        with _cluster_runner(scheduler, progress) as runner:
            yield runner
        return
    cores = usable_cores()
    workers = workers or min(cores, MOST_THREADS)
    executor = ThreadPoolExecutor(workers, "tlsviewer-work")
    try:
        yield TaskRunner(executor, workers, progress, _same)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _cluster_runner(address: str, progress: Progress) -> Iterator[TaskRunner]:
    client = _connect(address)
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    kept = "What was finished is kept, and the same command goes on from there."
    lost = InputError(f"The scheduler at {address} went away during the run. {kept}")

    def check_alive() -> None:
        if client.status != "running":
            raise lost

    def share(value: Any) -> Any:
        # A submitted value, unlike a scattered one, is made again when the worker that held it dies.
        return client.submit(_same, value, pure=False)

    # Dask logs a traceback for each call that a lost connection breaks.
    logs = {log: log.level for log in map(logging.getLogger, ("distributed", "tornado.application"))}
    for log in logs:
        log.setLevel(logging.CRITICAL + 1)
    try:
        threads = sum(client.nthreads().values())
        if not threads:
            progress.note(f"The scheduler at {address} has no workers yet; waiting for one.")
        yield TaskRunner(client.get_executor(pure=False), max(threads, 1), progress, share, check_alive)
    except (InputError, Cancelled):
        raise
    except KilledWorker as error:
        raise InputError(f"The workers at {address} keep dying, perhaps for lack of memory. {kept}") from error
    except Exception as error:
        if client.status != "running" or isinstance(error, CancelledError | CommClosedError):
            raise lost from error
        raise
    finally:
        with suppress(Exception):
            client.close(_CLOSE_SECONDS)
        for log, level in logs.items():
            log.setLevel(level)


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

"""Handing work to threads or to a cluster, with progress, cancelling and a cache of what is finished."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tlsviewer.cluster import PATIENCE, open_cluster, same
from tlsviewer.cores import usable_cores
from tlsviewer.errors import writing
from tlsviewer.pipeline.engine.cache import Arrays, is_sound, save
from tlsviewer.progress import Progress

MOST_THREADS = 8  # each holds a tile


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
                for future in wait(running, PATIENCE, FIRST_COMPLETED).done:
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
        while wait(futures, PATIENCE).not_done:
            self._progress.check()
            self._check_alive()
        return [future.result() for future in futures]


@contextmanager
def open_executor(progress: Progress, workers: int | None = None, scheduler: str | None = None) -> Iterator[TaskRunner]:
    with open_cluster(scheduler, progress) as cluster:
        if cluster:
            yield TaskRunner(cluster.executor, cluster.threads, progress, cluster.share, cluster.check_alive)
            return
    workers = workers or min(usable_cores(), MOST_THREADS)
    executor = ThreadPoolExecutor(workers, "tlsviewer-work")
    try:
        yield TaskRunner(executor, workers, progress, same)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)

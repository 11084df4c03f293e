"""A Dask scheduler and two workers on the loopback address. A worker that dies is replaced."""

import asyncio
import logging
import multiprocessing
import os
import threading
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait

ADDRESSES = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


def _schedule(pipe):
    from distributed import Scheduler

    async def serve():
        async with Scheduler(port=0, **ADDRESSES) as scheduler:
            pipe.send(scheduler.address)
            await scheduler.finished()

    logging.disable(logging.CRITICAL)
    asyncio.run(serve())


def _work(address, folder):
    from distributed import Worker, WorkerPlugin

    from tlsviewer.tiles.writer import PartWriter

    def die_once(occasion):
        """Only while the folder of deaths is there."""
        with suppress(OSError):
            (folder / "deaths" / occasion).touch(exist_ok=False)
            os._exit(1)

    class Mortal(WorkerPlugin):
        def transition(self, key, start, finish, **rest):
            if (start, finish) == ("executing", "memory") and not key.startswith("same"):
                die_once(key.partition("-")[0])

    async def serve():
        async with Worker(address, nthreads=1, local_directory=folder, plugins=[Mortal()], **ADDRESSES) as worker:
            await worker.finished()

    drain = PartWriter.drain
    PartWriter.drain = lambda writer: (drain(writer), die_once("half-written part"))
    os.chdir(folder)  # so that a relative path fails
    logging.disable(logging.CRITICAL)
    asyncio.run(serve())


class LocalCluster:
    def __init__(self, folder):
        # Forking from a server that has loaded everything makes a new worker in a twentieth of the time.
        can_fork = "forkserver" in multiprocessing.get_all_start_methods()
        self._context, self._folder = multiprocessing.get_context("forkserver" if can_fork else "spawn"), folder
        if can_fork:
            self._context.set_forkserver_preload(["tests.warm_worker"])
        ours, theirs = self._context.Pipe(duplex=False)
        self.scheduler = self._start(_schedule, theirs)
        theirs.close()
        self.address = ours.recv()
        self._workers = [self._start(_work, self.address, folder) for _ in range(2)]
        self._keeper = threading.Thread(target=self._keep_workers)
        self._keeper.start()

    def _start(self, target, *arguments):
        process = self._context.Process(target=target, args=arguments, daemon=True)
        process.start()
        return process

    def _keep_workers(self):
        while self.scheduler.sentinel not in (ended := wait([p.sentinel for p in (self.scheduler, *self._workers)])):
            self._workers = [
                self._start(_work, self.address, self._folder) if worker.sentinel in ended else worker
                for worker in self._workers
            ]
        for worker in self._workers:
            worker.kill()

    @contextmanager
    def dying(self):
        """Meanwhile a worker dies at the first task of each kind, before it can report. Lists the kinds afterwards."""
        deaths, kinds = self._folder / "deaths", set()
        deaths.mkdir()
        try:
            yield kinds
        finally:
            for mark in list(deaths.iterdir()):
                kinds.add(mark.name)
                mark.unlink()
            deaths.rmdir()

    def close(self):
        self.scheduler.kill()
        self._keeper.join()

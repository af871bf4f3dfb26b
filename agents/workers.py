"""Runs independent jobs on local processes or on a Dask cluster, and yields results as they finish."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any, TypeVar

from oracle import GridplaceError
from oracle.errors import import_extra

Job = TypeVar("Job")
Answer = TypeVar("Answer")
CONNECT_SECONDS = 10


def run_jobs(
    work: Callable[[Job], Answer], jobs: Iterable[Job], *, workers: int = 1, scheduler: str | None = None
) -> Iterator[Answer]:
    """One worker means this process. Jobs are drawn only as workers come free, so they may be made lazily."""
    if scheduler is not None:
        yield from _on_dask(work, iter(jobs), scheduler)
    elif workers > 1:
        yield from on_processes(work, iter(jobs), workers)
    else:
        yield from map(work, jobs)


def _prepare_process() -> None:
    def end_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.environ["OMP_NUM_THREADS"] = "1"
    threading.Thread(target=end_with_parent, daemon=True).start()


def on_processes(work: Callable[[Job], Answer], jobs: Iterator[Job], workers: int) -> Iterator[Answer]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_process)
    try:
        running = {pool.submit(work, job) for job in islice(jobs, 2 * workers)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)
            running |= {pool.submit(work, job) for job in islice(jobs, len(done))}
    except BaseException as error:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        if isinstance(error, BrokenProcessPool):
            raise GridplaceError("a worker process died, perhaps out of memory: use fewer workers") from error
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _on_dask(work: Callable[[Job], Answer], jobs: Iterator[Job], scheduler: str) -> Iterator[Answer]:
    distributed = import_extra("distributed", "dask")
    try:
        client: Any = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GridplaceError(
            f"no Dask scheduler answers at {scheduler}: start one with `dask scheduler`, and give its address"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
        except TimeoutError as error:
            raise GridplaceError(
                f"{scheduler} has no worker: start some with `dask worker {scheduler}`"
            ) from error
        first = [
            client.submit(work, job, pure=False) for job in islice(jobs, 2 * sum(client.nthreads().values()))
        ]
        running = distributed.as_completed(first, loop=client.loop)
        for future in running:
            yield future.result()
            running.update([client.submit(work, job, pure=False) for job in islice(jobs, 1)])

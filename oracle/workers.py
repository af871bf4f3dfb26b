"""Runs independent jobs on local processes or on a Dask cluster, and yields results as they finish."""

import queue
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from typing import Any, TypeVar

from .errors import GridplaceError, import_extra
from .processes import Child, Message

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


def on_processes(work: Callable[[Job], Answer], jobs: Iterator[Job], workers: int) -> Iterator[Answer]:
    inbox: queue.Queue[Message] = queue.Queue()
    with ExitStack() as children:
        running = 0
        for job in islice(jobs, workers):
            children.enter_context(Child(inbox)).call(work, job)
            running += 1
        while running:
            child, kind, value = inbox.get()
            if kind == "lost":
                raise GridplaceError(
                    f"a worker process died ({value}), perhaps out of memory: use fewer workers"
                )
            if kind == "error":
                raise value
            yield value
            running -= 1
            for job in islice(jobs, 1):
                child.call(work, job)
                running += 1


def connect(scheduler: str) -> Any:
    """A Dask client whose cluster has a worker."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GridplaceError(
            f"no Dask scheduler answers at {scheduler}: start one with `dask scheduler`, and give its address"
        ) from error
    try:
        client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
    except TimeoutError as error:
        client.close()
        raise GridplaceError(
            f"{scheduler} has no worker: start some with `dask worker {scheduler}`"
        ) from error
    return client


def _on_dask(work: Callable[[Job], Answer], jobs: Iterator[Job], scheduler: str) -> Iterator[Answer]:
    with connect(scheduler) as client:
        import distributed

        first = [
            client.submit(work, job, pure=False) for job in islice(jobs, 2 * sum(client.nthreads().values()))
        ]
        running = distributed.as_completed(first, loop=client.loop)
        for future in running:
            yield future.result()
            running.update([client.submit(work, job, pure=False) for job in islice(jobs, 1)])

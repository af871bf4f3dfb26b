"""Writing the results of long work, so that none is lost."""

import functools
import importlib
import os
import queue
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ._overwrite import Kind, check_overwrite


class Saver:
    """Writes a command's files. One that cannot go where it should goes elsewhere, and `finish` says so."""

    def __init__(self, force: bool) -> None:
        self.saved: list[str] = []
        self._force = force
        self._faults: list[str] = []
        self._spares: dict[str, str] = {}  # where the best so far went instead
        self._ours: dict[str, object] = {}  # files as they were when last checked or written

    def save(self, path: str | None, kind: Kind, write: Callable[[str], object]) -> None:
        from gridplace.oracle import FileError

        if not path:
            return
        count = len(self.saved)
        try:
            self._check(path, kind)  # again, as hours may have passed
            write(path)
        except FileError as error:
            spare = _write_elsewhere(Path(path).name, write)
            self._faults.append(f"{error}. It is saved as {spare} instead" if spare else str(error))
            self.saved += [spare] if spare else []
        else:
            self.saved.append(path)
        if path in self._spares and self.saved[count:]:
            Path(self._spares.pop(path)).unlink(missing_ok=True)

    def _check(self, path: str, kind: Kind) -> None:
        if (stamp := _stamp(path)) != self._ours.get(path):
            check_overwrite(path, kind, self._force)
            self._ours[path] = stamp

    @property
    def failed(self) -> bool:
        return bool(self._faults)

    def finish(self) -> None:
        """Raise if a file is not where it was asked for. Print the result first."""
        from gridplace.oracle import FileError

        if self._faults:
            raise FileError(". ".join(self._faults))

    @contextmanager
    def keeping(
        self, path: str | None, kind: Kind, write: Callable[[Any, str], object]
    ) -> Iterator[Callable[[Any], None] | None]:
        """A function that keeps the best so far at `path`, in case the process is killed outright."""
        if not path:
            yield None
            return
        # Reading files and importing are slow beside a search that holds the interpreter, so do both now.
        self._check(path, kind)
        if path.lower().endswith(".xlsx"):
            importlib.import_module("openpyxl")
        waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
        ended = threading.Event()
        # In a thread, since a large workbook takes seconds that the search must not wait for.
        writer = threading.Thread(target=self._keep, args=(path, kind, write, waiting, ended), daemon=True)
        writer.start()
        try:
            yield waiting.put
        finally:
            ended.set()
            waiting.put(None)
            while writer.is_alive():  # or it might write over the final result
                with suppress(KeyboardInterrupt):  # the work is over already
                    writer.join()

    def _keep(
        self,
        path: str,
        kind: Kind,
        write: Callable[[Any, str], object],
        waiting: "queue.SimpleQueue[Any]",
        ended: threading.Event,
    ) -> None:
        from gridplace.oracle import FileError

        spare = None
        while not ended.is_set():
            best = waiting.get()
            while not waiting.empty():
                best = waiting.get()
            if best is None:
                return
            started = time.thread_time()
            try:
                if spare is None:
                    self._check(path, kind)
                write(best, spare or path)
                self._ours[spare or path] = _stamp(spare or path)
            except FileError as error:
                if spare := _write_elsewhere(Path(path).name, functools.partial(write, best)):
                    self._spares[path] = spare
                    print(f"gridplace: warning: {error}. The best so far goes to {spare}", file=sys.stderr)
            ended.wait(4 * (time.thread_time() - started))


def _stamp(path: str) -> object:
    with suppress(OSError):
        found = os.stat(path)
        return found.st_ino, found.st_mtime_ns, found.st_size
    return None


def _write_elsewhere(name: str, write: Callable[[str], object]) -> str | None:
    from gridplace.oracle import FileError

    for folder in (os.getcwd, tempfile.gettempdir):
        with suppress(FileError, OSError):
            spare = os.path.join(folder(), f"gridplace-{uuid.uuid4().hex[:6]}-{name[-100:]}")
            write(spare)
            return spare
    return None

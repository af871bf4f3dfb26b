"""Writing the results of long work, so that none is lost."""

import math
import os
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ._overwrite import Kind, check_overwrite


class Saver:
    """Writes a command's files. One that cannot go where it should goes elsewhere, and `finish` says so."""

    def __init__(self, force: bool) -> None:
        self.saved: list[str] = []
        self._force = force
        self._faults: list[str] = []

    def save(self, path: str | None, kind: Kind, write: Callable[[str], object]) -> None:
        from gridplace.oracle import FileError

        if not path:
            return
        try:
            check_overwrite(path, kind, self._force)  # again, as hours may have passed
            write(path)
        except FileError as error:
            spare = _write_elsewhere(Path(path).name, write)
            self._faults.append(f"{error}. It is saved as {spare} instead" if spare else str(error))
            self.saved += [spare] if spare else []
        else:
            self.saved.append(path)

    @property
    def failed(self) -> bool:
        return bool(self._faults)

    def finish(self) -> None:
        """Raise if a file is not where it was asked for. Print the result first."""
        from gridplace.oracle import FileError

        if self._faults:
            raise FileError(". ".join(self._faults))

    def keeper(
        self, path: str | None, kind: Kind, write: Callable[[Any, str], object]
    ) -> Callable[[Any], None] | None:
        """A function that keeps the best so far at `path`, in case the process is killed outright."""
        from gridplace.oracle import FileError

        if not path:
            return None
        kept, written, not_before, has_warned = None, None, -math.inf, False

        def keep(best: Any) -> None:
            nonlocal kept, written, not_before, has_warned
            started = time.monotonic()
            if best == kept or started < not_before:
                return
            try:
                if written is None or written != _stamp(path):
                    check_overwrite(path, kind, self._force)
                write(best, path)
                kept, written = best, _stamp(path)
            except FileError as error:
                if not has_warned:
                    print(f"gridplace: warning: {error}. The search goes on", file=sys.stderr)
                has_warned = True
            not_before = started + 10 * (time.monotonic() - started)  # a large workbook takes seconds

        return keep


def _stamp(path: str) -> tuple[int, int] | None:
    with suppress(OSError):
        found = os.stat(path)
        return found.st_mtime_ns, found.st_size
    return None


def _write_elsewhere(name: str, write: Callable[[str], object]) -> str | None:
    from gridplace.oracle import FileError

    for folder in (os.getcwd, tempfile.gettempdir):
        with suppress(FileError, OSError):
            spare = os.path.join(folder(), f"gridplace-{uuid.uuid4().hex[:6]}-{name[-100:]}")
            write(spare)
            return spare
    return None

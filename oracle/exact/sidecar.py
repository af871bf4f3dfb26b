"""Runs the neighbourhood search on another core while the proof goes on.

It is a plain child process: the SAT solver holds the GIL, and multiprocessing would run the user's script
again.
"""

import contextlib
import dataclasses
import os
import pickle
import subprocess
import sys
import threading
import time

import numpy as np

from ..types import Bools
from .incumbent import Incumbent
from .starts import full_placement

START_AFTER = 2.0  # seconds; most proofs end sooner


class Sidecar:
    def __init__(self, best: Incumbent, seed: int) -> None:
        self._best, self._seed = best, seed
        self._due = time.monotonic() + START_AFTER
        self._process: subprocess.Popen[bytes] | None = None
        self._latest: list[Bools] = []

    def news(self) -> Bools | None:
        """The latest placement, if there is a new one."""
        if time.monotonic() > self._due:
            self._due = float("inf")
            with contextlib.suppress(OSError):  # the proof does not depend on it
                self._start()
        return self._latest.pop() if self._latest else None

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={
                **os.environ,
                "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
                "OPENBLAS_NUM_THREADS": "1",
            },
            start_new_session=True,  # Ctrl-C is the parent's to handle
        )
        threading.Thread(target=self._exchange, args=(self._process,), daemon=True).start()

    def _exchange(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout
        problem = self._best.problem
        start = full_placement(problem) if self._best.chosen is None else self._best.chosen
        with contextlib.suppress(OSError, ValueError), process.stdin, process.stdout:
            pickle.dump((dataclasses.replace(problem), start, self._seed), process.stdin)
            process.stdin.flush()
            while len(flags := process.stdout.read(len(start))) == len(start):
                self._latest[:] = [np.frombuffer(flags, dtype=bool)]

    def close(self) -> None:
        self._due = float("inf")
        if self._process:
            self._process.kill()
            self._process.wait()


def serve() -> None:
    from .neighbourhoods import improvements

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    with contextlib.suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):
        task = pickle.load(sys.stdin.buffer)
        threading.Thread(target=end_with_parent, daemon=True).start()
        for chosen in improvements(*task):
            sys.stdout.buffer.write(chosen.tobytes())
            sys.stdout.buffer.flush()
    os._exit(0)

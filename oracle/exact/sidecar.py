"""Runs the neighbourhood search on another core while the proof goes on."""

import contextlib
import dataclasses
import time

from ..model.problem import Problem
from ..processes import Child, report
from ..search.incumbent import Incumbent
from ..search.starts import full_placement
from ..types import Bools
from .neighbourhoods import improvements

START_AFTER = 2.0  # seconds; most proofs end sooner


class Sidecar:
    def __init__(self, best: Incumbent, seed: int) -> None:
        self._best, self._seed = best, seed
        self._due = time.monotonic() + START_AFTER
        self._child: Child | None = None

    def news(self) -> Bools | None:
        """The latest placement, if there is a new one."""
        if time.monotonic() > self._due:
            self._due, problem = float("inf"), self._best.problem
            start = full_placement(problem) if self._best.chosen is None else self._best.chosen
            with contextlib.suppress(OSError):  # the proof does not depend on it
                self._child = Child()
                self._child.call(_improve, dataclasses.replace(problem), start, self._seed)
        latest = None
        while self._child and not self._child.inbox.empty():
            message = self._child.inbox.get()
            latest = message.value if message.kind == "report" else latest
        return latest

    def close(self) -> None:
        self._due = float("inf")
        if self._child:
            self._child.close()


def _improve(problem: Problem, start: Bools, seed: int) -> None:
    for chosen in improvements(problem, start, seed):
        report(chosen)

"""The interface of an agent: a function that takes a Task and leaves or returns a placement."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable

import numpy as np

from gridplace.oracle import Evaluator, Placement, Problem, Result
from gridplace.oracle.toolkit import (
    GRACE_SECONDS,
    Incumbent,
    Outcome,
    full_placement,
    load_kernels,
    score_outcome,
    trivial_bound,
)


class Task:
    """One attempt at a problem.

    Attributes:
        problem: what to solve.
        evaluator: starts at all available candidates (on at most 8 parallel branches a pair), and counts
            the placements that it scores.
        rng: the attempt's only source of randomness.
        time_limit: seconds, or None.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int = 0,
        time_limit: float | None = None,
        watch: Callable[[float, float], None] | None = None,
    ) -> None:
        self._started = time.monotonic()
        self.problem, self.time_limit = problem, time_limit
        self._start = full_placement(problem)
        self.evaluator, self.rng = Evaluator(problem, self._start), np.random.default_rng(seed)
        self._best = Incumbent(problem, self._started + (time_limit or math.inf))
        self.evaluator.give_up_at(self._best.deadline + GRACE_SECONDS)
        self._watch, self._watched = watch, self._started

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def restart(self) -> None:
        """Put the evaluator back at its first placement."""
        self.evaluator.reset(self._start)

    def keep(self) -> None:
        """Remember the evaluator's placement, if it is feasible and the best so far."""
        self._best.offer(self.evaluator)

    def check_time(self) -> None:
        """Past the time limit, end the attempt with the best placement so far."""
        best = self._best
        if self._watch and time.monotonic() > self._watched + 0.2:
            self._watched = time.monotonic()
            self._watch(
                math.nan if best.chosen is None else best.as_score(best.loss), trivial_bound(self.problem)
            )
        best.hand_over()
        best.check_time()


# An agent leaves its placement in the evaluator or returns the ids. A kept one that is better wins.
Agent = Callable[[Task], Iterable[str] | None]


def attempt(
    agent: Agent,
    name: str,
    problem: Problem,
    seed: int,
    time_limit: float | None,
    watch: Callable[[float, float], None] | None = None,
    keep: Callable[[Placement], None] | None = None,
) -> tuple[Result, int]:
    """The agent's placement, scored afresh, and the evaluations that it spent."""
    load_kernels()
    task, interrupted = Task(problem, seed, time_limit, watch), False
    task._best.keep = keep
    try:
        if (answer := agent(task)) is not None:
            task.evaluator.reset(answer)
    except TimeoutError:
        pass
    except KeyboardInterrupt:
        interrupted = True
    evaluations = task.evaluator.evaluations
    task.evaluator.reset(task.evaluator.chosen)  # an interrupt may have come in the middle of a toggle
    with contextlib.suppress(TimeoutError):
        task.keep()
    outcome = Outcome(task._best.chosen, trivial_bound(problem), interrupted=interrupted)
    return score_outcome(problem, outcome, name, task._started), evaluations

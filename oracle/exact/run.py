"""Runs the exact search in a thread, so that the caller's thread can show progress and take Ctrl-C."""

import contextlib
import math
import threading
import time
from collections.abc import Callable

from ..model.problem import Problem
from ..search.incumbent import GRACE_SECONDS, Incumbent
from ..search.outcome import Outcome
from ..types import Bools
from .search import Search
from .sidecar import Sidecar


def solve_exact(
    problem: Problem,
    deadline: float,
    start: Bools | None,
    seed: int,
    watch: Callable[[float, float], None],
    keep: Callable | None,
) -> Outcome:
    """`watch` is called a few times a second with the best score (NaN for none) and the bound."""
    best = Incumbent(problem, deadline)
    best.keep = keep
    sidecar = Sidecar(best, seed)
    finished, errors = threading.Event(), []

    def work() -> None:
        try:
            with contextlib.suppress(TimeoutError):
                search = Search(best, sidecar.news, seed)
                search.begin(start)
                search.prove()
                sidecar.close()
                if best.proven:
                    search.follow_preference()
        except Exception as error:
            errors.append(error)
        finally:
            finished.set()

    def wait() -> None:
        while not finished.wait(0.2) and time.monotonic() < best.deadline + GRACE_SECONDS:
            best.hand_over()
            watch(
                math.nan if best.preference == math.inf else best.as_score(best.loss),
                best.as_score(best.least_loss),
            )

    interrupted = False
    try:
        threading.Thread(target=work, daemon=True).start()
        wait()
    except KeyboardInterrupt:
        interrupted, best.deadline = True, time.monotonic()
        with contextlib.suppress(KeyboardInterrupt):
            wait()
    finally:
        best.deadline = -math.inf
        sidecar.close()
    if errors:
        raise errors[0]
    bound = best.as_score(best.least_loss)
    return Outcome(
        best.chosen, bound, bool(best.conflict), interrupted, best.preference_proven, best.conflict
    )

"""The curve of loss against budget, from one search whose clauses, ledgers and placements all share."""

import math
import time
from collections.abc import Callable

import numpy as np

from .search import Search

FIRST_BUDGETS = 6
SHORTEST_TURN = 1.0  # seconds


def _after(seconds: float) -> Callable[[], bool]:
    ends = time.monotonic() + seconds
    return lambda: time.monotonic() > ends


def trace_budgets(
    search: Search, limits: list[float], seconds: float, gap: float, on_point: Callable[[], None]
) -> None:
    """Work on each limit for so many seconds, and spend what is left of those on making its optimum cheap."""
    for limit in limits:
        is_over = _after(seconds)
        search.pursue(limit, gap, is_over)
        if search.is_known(limit):
            until = 2 * search.effort + 5.0
            search.spend_less(limit, lambda: is_over() or search.effort > until)  # noqa: B023
        on_point()


def trace_steps(search: Search, high: float, gap: float) -> None:
    """Find and prove every step up to `high`. A step is proven throughout once it is at its upper end."""
    goal = search.goal

    def seconds_left() -> float:
        return search.best.deadline - time.monotonic()

    def open_limits() -> list[float]:
        ends = [goal.just_under(point.spent) for point in goal.frontier.points[1:] if point.spent <= high]
        return [limit for limit in (*ends, high) if not search.is_known(limit, gap) and limit not in hopeless]

    hopeless: set[float] = set()
    low = goal.frontier.points[0].spent if goal.frontier.points else high
    for limit in np.linspace(low, high, FIRST_BUDGETS + 2)[1:-1].tolist():
        search.pursue(limit, gap, _after(min(seconds_left() / (2 * FIRST_BUDGETS), 60)))
    last = -math.inf
    while limits := open_limits():
        # In turn from the lowest up, and where time is short only some, evenly spread.
        stride = max(round(len(limits) * SHORTEST_TURN / max(seconds_left(), 1e-3)), 1)
        later = [limit for limit in limits if limit > last] or limits
        last = later[min(stride, len(later)) - 1]
        is_over = _after(max(seconds_left() / len(limits), SHORTEST_TURN))
        search.pursue(last, gap, is_over)
        if not (is_over() or search.is_known(last, gap)):
            hopeless.add(last)

"""The trade-off between budget and robust arcs."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from .errors import ProblemError
from .model.problem import Problem
from .model.result import Result
from .progress import progress_bar
from .solving import solve


def cheapest_placement(problem: Problem, **options: Any) -> Result:
    """The least that a placement costs, whatever the budget and the arcs. `options` go to `solve`."""
    weights = dict.fromkeys(problem.grid.arc_ids, 0.0)
    changes = {"objective": "violations", "certificate": "local", "prefer": "cheapest"}
    return solve(problem.but(budget=None, weights=weights, **changes), **options)


def budget_curve(
    problem: Problem,
    *,
    time_limit: float | None = 60.0,
    seed: int = 0,
    progress: bool = False,
    gap: float = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[float, Result]:
    """The whole curve of robust arcs against money, in `time_limit` seconds altogether.

    It runs from the cheapest placement to the cheapest optimum, or to the problem's own budget. With whole
    costs and a range of up to 100 it has every whole budget, and else the steps found. Ctrl-C keeps it.
    """
    return trade_off(
        problem, points=12, time_limit=time_limit and time_limit / 14, seed=seed, progress=progress
    )


def trade_off(
    problem: Problem,
    budgets: Iterable[float] | None = None,
    *,
    points: int = 6,
    time_limit: float | None = 10.0,
    seed: int = 0,
    progress: bool = False,
    gap: float = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[float, Result]:
    """The result at each budget, with `time_limit` seconds for each. Ctrl-C returns the points so far.

    Without `budgets`, up to `points` of them span from the cheapest placement found to the cheapest optimum
    within the problem's own budget.
    """
    if problem.objective != "violations":
        raise ProblemError("the trade-off curve counts robust arcs: use the objective 'violations'")
    known: list[Result] = []
    if budgets is None:
        thrifty = dataclasses.replace(problem, prefer="cheapest")
        for weights in (dict.fromkeys(problem.grid.arc_ids, 0.0), problem.weights):
            known.append(
                solve(dataclasses.replace(thrifty, weights=weights), time_limit=time_limit, seed=seed)
            )
            if known[-1].interrupted:
                return {}
            if known[-1].placement is None:
                raise ProblemError(known[-1].reason)
        low, high = sorted(end.cost for end in known)
        between = np.linspace(low, high, points)[1:-1]
        is_whole = (problem.row_costs % 1 == 0).all()
        budgets = [low, *(between.round() if is_whole else between).tolist(), high]
    curve: dict[float, Result] = {}
    for budget in progress_bar(sorted(set(budgets)), show=progress, desc="budgets"):
        affordable = [result for result in known if result.placement and result.cost <= budget]
        start = max(affordable, key=lambda result: result.score).placement if affordable else None
        limited = dataclasses.replace(problem, budget=budget, prefer="cheapest")
        curve[budget] = solve(limited, time_limit=time_limit, start=start, seed=seed)
        known.append(curve[budget])
        if curve[budget].interrupted:
            break
    return curve

"""The trade-off between budget and robust arcs."""

import math
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import ProblemError
from .model.problem import Problem
from .model.result import Result
from .progress import progress_bar
from .search.incumbent import Incumbent
from .search.outcome import Outcome
from .search.scoring import score_outcome, trivial_bound
from .solving import check_request, conflict_result, load_kernels, solve

if TYPE_CHECKING:
    from .exact.search import Search

END_SHARE = 0.2  # of the time, at most, for each end of the curve
MOST_POINTS, SCORED_ROWS = 101, 150_000  # a large grid gets fewer points, as each is scored afresh
SECONDS_PER_ROW = 2e-5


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
    from .exact.tracing import trace_steps

    check_request(problem, time_limit, gap, workers)
    load_kernels()
    deadline = time.monotonic() + (time_limit or math.inf)
    options = {"seed": seed, "gap": gap, "workers": workers, "scheduler": scheduler}
    ends = _ends(problem, time_limit and time_limit * END_SHARE, progress, options)
    if not ends or ends[-1].interrupted:
        return {end.cost: _unproven(problem, end, ends[-1]) for end in ends}
    low, high = min(end.cost for end in ends), ends[-1].cost
    most_points = min(max(SCORED_ROWS // len(problem.row_costs), 12), MOST_POINTS)
    deadline -= min(most_points * len(problem.row_costs) * SECONDS_PER_ROW, (time_limit or 0) / 10)
    with progress_bar(show=progress, bar_format="[{elapsed}] {desc}", desc="tracing the curve") as bar:
        tracer = _Tracer(problem, high, ends, options)
        tracer.run(lambda search: trace_steps(search, high, gap), deadline, lambda: bar.update(0))
    steps = tracer.steps(high) or sorted({low, high})
    if (problem.row_costs % 1 == 0).all() and steps[-1] - steps[0] < most_points:
        budgets = np.arange(steps[0], steps[-1] + 1).tolist()
    else:
        budgets = [
            steps[place]
            for place in np.unique(np.linspace(0, len(steps) - 1, most_points).round().astype(int))
        ]
    return {budget: tracer.result(budget) for budget in budgets}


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
    from .exact.tracing import trace_budgets

    check_request(problem, time_limit, gap, workers)
    _check_objective(problem)
    options = {"seed": seed, "gap": gap, "workers": workers, "scheduler": scheduler}
    ends: list[Result] = []
    if budgets is None:
        ends = _ends(problem, time_limit, False, options)
        if not ends or ends[-1].interrupted:
            return {}
        low, high = sorted(end.cost for end in ends)
        between = np.linspace(low, high, points)[1:-1]
        budgets = [low, *(between.round() if (problem.row_costs % 1 == 0).all() else between).tolist(), high]
    limited = {budget: problem.but(budget=budget) for budget in sorted(set(budgets))}
    refusals = {budget: conflict_result(each, "exact", time.monotonic()) for budget, each in limited.items()}
    wanted = [budget for budget in limited if not refusals[budget]]
    if not wanted:
        return {budget: refusal for budget, refusal in refusals.items() if refusal}
    load_kernels()
    tracer = _Tracer(problem, wanted[-1], ends, options)
    done: list[None] = []
    limits = [limited[budget].cost_limit for budget in wanted]
    with progress_bar(show=progress, desc="budgets", total=len(wanted)) as bar:
        tracer.run(
            lambda search: trace_budgets(
                search, limits, time_limit or math.inf, gap, lambda: done.append(None)
            ),
            math.inf,
            lambda: bar.update(len(done) - bar.n),
        )
    reached = wanted[min(len(done), len(wanted) - 1)]
    return {budget: refusals[budget] or tracer.result(budget) for budget in limited if budget <= reached}


def _check_objective(problem: Problem) -> None:
    if problem.objective != "violations":
        raise ProblemError("the trade-off curve counts robust arcs: use the objective 'violations'")


def _ends(problem: Problem, seconds: float | None, progress: bool, options: dict[str, Any]) -> list[Result]:
    """The cheapest placement and the cheapest optimum, as far as found before Ctrl-C."""
    _check_objective(problem)
    low = cheapest_placement(problem, time_limit=seconds, **options)
    if low.placement is None or low.cost > problem.cost_limit:
        if low.interrupted:
            return []
        raise ProblemError(
            low.reason or f"the cheapest placement found costs {low.cost:.10g}: raise the budget"
        )
    if low.interrupted:
        return [low]
    thrifty = problem.but(prefer="cheapest")
    return [low, solve(thrifty, time_limit=seconds, start=low.placement, progress=progress, **options)]


def _unproven(problem: Problem, found: Result, last: Result) -> Result:
    outcome = Outcome(
        problem.sensing.mask(found.measurements), trivial_bound(problem), interrupted=last.interrupted
    )
    return score_outcome(problem, outcome, "exact", time.monotonic() - found.seconds)


class _Tracer:
    """One search for all budgets up to `high`. The bound of the last of `ends` holds for them all."""

    def __init__(self, problem: Problem, high: float, ends: list[Result], options: dict[str, Any]) -> None:
        self._problem, self._ends, self._options = problem.but(budget=high, prefer="cheapest"), ends, options
        self._search: Search | None = None
        self._interrupted, self._started = False, time.monotonic()

    def run(self, work: Callable[["Search"], None], deadline: float, watch: Callable[[], None]) -> None:
        from .exact.run import Options, run_search

        def begin(search: "Search") -> None:
            for end in self._ends:
                search.goal.note_rows(self._problem.sensing.mask(end.measurements))
            if self._ends:
                lost = trivial_bound(self._problem) - self._ends[-1].bound
                search.bounds.known_loss = round(lost / search.goal.unit)
            self._search = search
            work(search)

        best = Incumbent(self._problem, deadline)
        self._interrupted = run_search(best, None, Options(**self._options), begin, watch)

    def steps(self, high: float) -> list[float]:
        points = self._search.goal.frontier.points if self._search else []
        return [point.spent for point in points if point.spent <= high * (1 + 1e-12)]

    def result(self, budget: float) -> Result:
        problem, search = self._problem.but(budget=budget), self._search
        outcome = Outcome(
            None,
            self._ends[-1].bound if self._ends else trivial_bound(problem),
            interrupted=self._interrupted,
        )
        if search:
            goal, least = search.goal, search.bounds.least_loss(problem.cost_limit)
            point, outcome.infeasible = goal.frontier.within(problem.cost_limit), least > goal.total
            outcome.chosen = point.chosen if point else None
            outcome.bound = round(max(goal.total - least, 0) * goal.unit, 3)
            outcome.preference_proven = search.bounds.is_thriftiest(problem.cost_limit)
            outcome.reason = (
                f"no placement keeps the rules within {budget:.10g}: raise that budget" * outcome.infeasible
            )
        else:
            for end in self._ends:
                if end.cost <= problem.cost_limit:
                    outcome.chosen = problem.sensing.mask(end.measurements)
        return score_outcome(problem, outcome, "exact", self._started)

"""The exact search, in three stages: a quick incumbent, the proof, and the preference among optima."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable

import numpy as np

from ..errors import listed
from ..evaluation.evaluator import Evaluator
from ..model.problem import ROBUST_BELOW, WEIGHT_STEP
from ..search.incumbent import WORST_TOLERANCE, Incumbent
from ..search.local import anneal, fit_limits, follow_preference, secure_in_turn
from ..search.starts import full_placement, oriented_placement
from ..types import Bools
from .cores import CoreSearch
from .master import Master
from .spending import whole_costs

GREEDY_SECONDS = 3.0
ANNEALING_MOVES, MOST_ANNEALING_MOVES = 150, 100_000  # per candidate, and in all
PREFERENCE_WORK = 4000  # SAT calls for the second objective, on top of twice as many as the first took


class _Settled(Exception):
    """The incumbent has met the bound, so the stage can end."""


class Search:
    """Improves `best` until it is proven; raises TimeoutError at its deadline.

    `news` is polled for placements found elsewhere.
    """

    def __init__(
        self, best: Incumbent, news: Callable[[], Bools | None] = lambda: None, seed: int = 0
    ) -> None:
        self.best, self.problem, self._news = best, best.problem, news
        self._evaluator = Evaluator(self.problem)
        self._evaluator.give_up_at(best.deadline)
        self._watch: Callable[[], None] = lambda: None
        self._rng, self._is_annealed = np.random.default_rng(seed), False
        self._threshold = ROBUST_BELOW
        self._guard: int | None = None

    def begin(self, start: Bools | None) -> None:
        """Good placements at once: `start`, one from the topology, and one that secures arc after arc."""
        evaluator, best, problem = self._evaluator, self.best, self.problem
        full = full_placement(problem)
        if start is not None:
            start = (start | problem.required_rows) & problem.available_rows
        for chosen in (start, oriented_placement(problem), full):
            if chosen is not None and (chosen is not full or best.chosen is None):
                evaluator.reset(chosen)
                fit_limits(evaluator, best.check_time, spare_arcs=False)
                best.offer(evaluator)
        give_up = time.monotonic() + GREEDY_SECONDS

        def tick() -> None:
            if time.monotonic() > min(give_up, best.deadline):
                raise TimeoutError

        with contextlib.suppress(TimeoutError):
            evaluator.give_up_at(min(give_up, best.deadline))
            evaluator.reset(full if start is None else start)
            if not (evaluator.feasible or evaluator.excess):
                evaluator.reset(full)
            try:
                if problem.objective == "violations":
                    secure_in_turn(evaluator, tick)
                fit_limits(evaluator, tick)
            finally:
                best.offer(evaluator)
        evaluator.give_up_at(best.deadline)

    def prove(self) -> None:
        self._master = Master(self.problem, self._tick)
        self._master.finder.tester.deadline = self.best.deadline
        exists = self._lower_worst() if self.problem.objective == "worst" else self._fewest_violations()
        if not exists:
            causes = self._master.conflicting_requests()
            rule = "every beta finite" if self.problem.rules == "paper" else "the grid observable"
            self.best.conflict = (
                f"no placement keeps {rule} with {listed(causes)}: relax one of these"
                if causes
                else f"no placement keeps {rule}: use the default rules"
            )

    def _tick(self) -> None:
        self.best.check_time()
        if (chosen := self._news()) is not None:
            self._offer(chosen)
        self._watch()

    def _offer(self, chosen: Bools, thin_out: bool = False) -> None:
        self._evaluator.reset(chosen)
        if self._evaluator.excess and not thin_out:
            return
        fit_limits(self._evaluator, self.best.check_time)
        self.best.offer(self._evaluator)

    def _anneal(self, economise: bool = False) -> None:
        """From the evaluator's placement. It trades cost for arcs far better than the master does."""
        moves = itertools.count()
        total = min(ANNEALING_MOVES * len(self.problem.row_costs), MOST_ANNEALING_MOVES)

        def progress() -> float:
            self._tick()
            return next(moves) / total

        evaluator = Evaluator(self.problem, self._evaluator.chosen)  # `_tick` may use the other one
        evaluator.give_up_at(self.best.deadline)
        for _ in anneal(evaluator, self._rng, progress, economise=economise):
            self.best.offer(evaluator)

    def _accepts(self, is_optimal: bool) -> bool:
        """Judge the master's proposal, and add clauses against it if it fails."""
        master = self._master
        chosen, claimed = master.proposal()
        if self.problem.objective == "worst":
            claimed = np.full(master.arcs, self._guard is not None)
        cells = master.cells_of(claimed)
        local, whole_grid = np.split(cells, [np.searchsorted(cells, self.problem.cells.local)])
        if master.refute(chosen, local, self._threshold, self._guard):
            return False
        if len(whole_grid) and not is_optimal:  # these LPs are large, so they wait for a local optimum
            return True
        if len(whole_grid) and master.refute(chosen, whole_grid, self._threshold):
            self._offer(chosen)
            return False
        self._offer(chosen, thin_out=is_optimal)
        # Limits make the proof much harder, so they enter only when thinning out did not meet the bound.
        self._watch()
        if is_optimal and not self._is_annealed and not self.best.proven and self.problem.has_limits:
            self._is_annealed = True
            self._evaluator.reset(chosen)
            self._anneal()
        return not (is_optimal and master.enforce_limits(chosen))

    def _fewest_violations(self) -> bool:
        weights = np.rint(self.problem.arc_weights / WEIGHT_STEP).astype(int).tolist()
        cores = CoreSearch(self._master.sat, dict(zip(self._master.arc_literals, weights, strict=True)))

        def watch() -> None:
            self.best.least_loss = round(cores.lost * WEIGHT_STEP, 3)
            if self.best.proven:
                raise _Settled

        self._watch = watch
        with contextlib.suppress(_Settled):
            if not cores.run(self._accepts):
                return False
        cores.harden()
        return True

    def _lower_worst(self) -> bool:
        """Ask for a placement under a threshold, by bisection and at last just under the incumbent."""
        best, sat = self.best, self._master.sat
        guards: dict[float, int] = {}  # clauses found at one threshold hold at all lower ones

        def exists_under(threshold: float | None) -> bool:
            self._guard, assumed = None, []
            if threshold is not None:
                self._threshold = threshold
                self._guard = guards.setdefault(threshold, sat.fresh())
                assumed = [guard for level, guard in guards.items() if level >= threshold]
            while sat.solve(assumed):
                if self._accepts(True):
                    return True
            return False

        if best.loss == math.inf and not exists_under(math.inf):
            best.least_loss = math.inf
            return exists_under(None)
        while not best.proven:
            threshold = best.loss * (1 - WORST_TOLERANCE / 2)
            if best.least_loss < 0.97 * best.loss > 1e-3:
                threshold = (best.least_loss + 2 * best.loss) / 3
            before = best.loss
            if not exists_under(threshold):
                best.least_loss = threshold
            elif best.loss >= before:
                raise TimeoutError  # the LPs disagree within rounding, so nothing more can be proven
        self._threshold, self._guard = best.loss * (1 + 1e-7) + 1e-7, sat.true
        sat.add([guard] for level, guard in guards.items() if level >= self._threshold)
        return True

    def follow_preference(self) -> None:
        """Among optima, look for the preferred one within a fixed amount of work."""
        best, problem, master = self.best, self.problem, self._master
        self._watch, self._news = lambda: None, lambda: None
        self._evaluator.reset(best.chosen)
        follow_preference(self._evaluator, best.check_time)
        best.offer(self._evaluator)
        ideal = {"most": -problem.most, "fewest": problem.least, "cheapest": 0}[problem.prefer]
        if best.preference == ideal:
            best.preference_proven = True
            return

        factor, is_exact = 1.0, True
        if problem.prefer == "most":
            floor, soft = float(-master.rows), dict.fromkeys(range(1, master.rows + 1), 1)
        else:
            of_row = problem.purchases.of_row
            costs = (
                problem.row_costs / np.bincount(of_row)[of_row]
                if problem.prefer == "cheapest"
                else np.ones(master.rows)
            )
            costs, factor, is_exact = whole_costs(costs)
            spending = master.matching.spending(costs)
            floor, soft = spending.floor, {-literal: int(weight) for literal, weight in spending.terms}
        cores = CoreSearch(master.sat, soft)
        allowed_work: float = 3 * master.sat.work + PREFERENCE_WORK

        def watch() -> None:
            rounding = 1e-6 if is_exact else 0.0
            best.preference_proven = best.preference * factor <= floor + cores.lost + rounding
            if best.preference_proven or master.sat.work > allowed_work:
                raise _Settled

        self._watch = watch
        with contextlib.suppress(_Settled):
            cores.run(self._accepts)
        if not best.preference_proven and problem.prefer != "most":
            allowed_work = math.inf
            self._evaluator.reset(best.chosen)
            with contextlib.suppress(_Settled):
                self._anneal(economise=True)

"""The exact search. It shares the crew's time between the proof and the walk, until those two meet."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..evaluation.evaluator import Evaluator
from ..search.local import follow_preference
from .bounds import Bounds, spending_limits
from .crew import Crew, Job
from .explaining import explain
from .formula import Formula
from .goal import Goal
from .jobs import Aim, Findings, soft_literals
from .ledger import Ledger
from .opening import thin_out
from .rounds import Rounds
from .shares import Shares
from .spending import PREFERENCE_KINDS, spent
from .walk import Walk
from .worst import Bisection

WALK_SHARES = {False: (0.3, 2.0), True: (0.5, 2.0)}  # by whether there is a price, which the walk must find
WALK_FROM_BUSES, SMALL_GRID = 20, 400
UNPRICED_EFFORT = 0.02  # per bus
HEAD_START = 2.0  # effort for the proof alone, if it can do without a price and is likely to end soon
PREFERENCE_TILE = {"absence": 90.0, "count": 8.0, "cost": 8.0}
# The preference's effort: so many times the proof's, and so much more. Less with a price or a large grid.
PREFERENCE_EFFORT = {
    "most": {False: (2.0, 1.5), True: (0.3, 0.5)},
    "fewest": {False: (2.0, 5.0), True: (1.0, 3.0)},
    "cheapest": {False: (2.0, 5.0), True: (1.0, 3.0)},
}


class Search:
    """Improves `goal.best`. Raises TimeoutError at its deadline, less `reserve` seconds."""

    def __init__(self, goal: Goal, crew: Crew, seed: int, reserve: float = 0.0) -> None:
        self.goal, self.best, self._crew, self._reserve = goal, goal.best, crew, reserve
        self._formula, self._rng = Formula(goal.problem), np.random.default_rng(seed)
        self.bounds = Bounds(goal, self._formula, self._rng)
        self._first_price = goal.first_price
        self._walk: Walk | None = None
        self.effort, self._shares = 0.0, Shares(*WALK_SHARES[bool(goal.kind)])
        self._buses = len(goal.problem.grid.buses)

    def solve(self, gap: float) -> None:
        goal, best = self.goal, self.best
        if goal.problem.objective == "worst":
            limits = spending_limits(goal, self._formula, goal.limits)
            proof = Bisection(goal, self._formula, limits, self._rng)
            while proof.outcome is None and not best.proven and not best.least_loss >= (1 - gap) * best.loss:
                self._step(proof.next_job, None)
            exists = proof.outcome is not False
        else:
            self._try_without_limit(gap)
            self.pursue(goal.limit, gap)
            exists = self.bounds.least_loss(goal.limit) <= goal.total
        if not exists:
            best.conflict = "no placement keeps the rules within the limits: loosen those"
            best.conflict = explain(goal, self._formula)
        elif best.proven:
            self._follow_preference()

    def _try_without_limit(self, gap: float) -> None:
        """That is far easier, gives a bound, and often the limit turns out to cost no arc."""
        goal = self.goal
        is_far = (
            self._buses > SMALL_GRID
            and goal.frontier.points
            and goal.frontier.points[-1].spent > 2 * goal.limit
        )
        if not goal.kind or is_far:
            return
        rounds, until = self.bounds.unpriced(), HEAD_START + UNPRICED_EFFORT * self._buses
        while rounds.outcome is None and self.effort < until and not self.is_known(goal.limit, gap):
            self._publish()
            self._step(rounds.next_job, None)
        if goal.frontier.points and not self.is_known(goal.limit, gap):
            self._publish()
            thin_out(goal, lambda: self.best.check_time(self._reserve))
            if rounds.outcome and goal.frontier.points[-1].spent <= 1.1 * goal.limit:
                self._first_price, points = Fraction(0), goal.frontier
                ledger, limits = self.bounds.restriction(math.inf, points.points[-1].loss)
                rounds = Rounds(
                    self._formula, ledger, PREFERENCE_TILE[goal.kind], self._rng, goal.note_rows, limits
                )
                until = self.effort + 2 * until
                self._economise(
                    rounds, goal.kind, math.inf, lambda: points.points[-1].chosen, until, goal.limit
                )

    def _publish(self) -> None:
        least = min(self.bounds.least_loss(self.goal.limit), self.goal.total)
        self.best.least_loss = round(least * self.goal.unit, 3)

    def is_known(self, limit: float, gap: float = 0.0) -> bool:
        least = self.bounds.least_loss(limit)
        return least > self.goal.total or self.goal.is_within(
            gap, self.goal.frontier.loss_within(limit), least
        )

    def pursue(
        self, limit: float, gap: float = 0.0, is_over: Callable[[], bool] = bool, most_loss: float = math.inf
    ) -> None:
        """Work on the least loss at `limit` until it is known to `gap`, or on which side of `most_loss`."""
        goal = self.goal
        while not is_over():
            least, loss = self.bounds.least_loss(limit), goal.frontier.loss_within(limit)
            self._publish()
            if self.is_known(limit, gap) or least >= most_loss or loss < most_loss < math.inf:
                return
            walk = self._walker(limit)
            rounds, price = self.bounds.prover(
                limit, walk.steering.settled if walk else self._first_price, min(loss, most_loss)
            )
            if rounds is None:
                return
            if walk and price is not None:
                walk.steering.fix(price)
            if self.bounds.least_loss(limit) == least:
                self._step(rounds.next_job, walk)

    def _walker(self, limit: float) -> Walk | None:
        goal = self.goal
        is_needed = self._buses >= (WALK_FROM_BUSES if goal.kind else SMALL_GRID)
        if self._walk is None and (is_needed or self.effort > HEAD_START) and goal.frontier.points:
            start = goal.frontier.within(limit) or goal.frontier.points[0]
            self._walk = Walk(goal, self._formula, self.bounds.ledger_at, start.chosen, self._rng)
            if not self._first_price:
                self._walk.steering.fix(self._first_price)
        if self._walk:
            self._walk.limit = limit
        return self._walk

    def _step(
        self, next_proof_job: Callable[[], Job | None], walk: Walk | None, most_effort: float = math.inf
    ) -> None:
        """Give every free worker a job, and wait for one answer."""
        self.best.check_time(self._reserve)
        while self._crew.has_room:
            job = None if walk and self._shares.is_walks_turn else next_proof_job()
            if job:
                job.effort = min(job.effort, most_effort)
                self._submit(job, is_walk=False)
            elif walk:
                self._submit(walk.next_job(), is_walk=True)
            else:
                break
        self._crew.collect(0.05)

    def _submit(self, job: Job, is_walk: bool) -> None:
        on_done = job.on_done

        def counted(findings: Findings | None, used: float) -> float:
            self.effort += used
            self._shares.book(is_walk, used, gain := on_done(findings, used))
            return gain

        job.on_done = counted
        self._crew.submit(job, self.best.deadline - self._reserve - 0.1)

    def _follow_preference(self) -> None:
        """Among optima, look for the preferred one within a fixed amount of work."""
        goal, best, problem = self.goal, self.best, self.goal.problem
        times, more = PREFERENCE_EFFORT[problem.prefer][bool(goal.kind) or self._buses > SMALL_GRID]
        kind, until = PREFERENCE_KINDS[problem.prefer], (1 + times) * self.effort + more
        if kind != "absence":  # the master's proposals leave out no harmless row anyway
            polish(goal, best.check_time)
        threshold = None
        if problem.objective == "worst":
            ledger, limits = Ledger({}), spending_limits(goal, self._formula, goal.limits)
            threshold = best.loss * (1 + 1e-7) + 1e-7 if best.loss < math.inf else None
        else:
            loss = round(best.loss / goal.unit)
            if kind == goal.kind and self.bounds.tightest(goal.limit, loss).price:
                best.preference_proven = self.spend_less(goal.limit, lambda: self.effort > until)
                return
            ledger, limits = self.bounds.restriction(goal.limit, loss)
        size = math.inf if problem.objective == "worst" else PREFERENCE_TILE[kind]
        rounds = Rounds(self._formula, ledger, size, self._rng, goal.note_rows, limits, threshold)
        best.preference_proven = self._economise(rounds, kind, goal.limit, lambda: best.chosen, until)

    def _economise(
        self,
        rounds: Rounds,
        kind: str,
        limit: float,
        current: Callable[[], Any],
        until: float,
        enough: float = -1,
    ) -> bool:
        """Lower what `current()` spends of `kind`, within the hard keys of `rounds`. True once proven."""
        goal, spending = self.goal, self.goal.spending(kind)
        floor, rounds.ledger.soft = soft_literals(self._formula.whole, Aim(0 * goal.weights, spending, 1))
        may_walk = goal.problem.objective != "worst"
        walk, shares, self._shares = None, self._shares, Shares(0.3, 2.0)
        while (amount := spent(goal.problem, kind, current())) > enough:
            rounds.enough = amount * spending.factor - floor - 1e-6 * spending.is_exact
            if rounds.ledger.lost >= rounds.enough or rounds.outcome is not None or self.effort >= until:
                break
            is_due = self._buses > SMALL_GRID or (kind != "absence" and self._shares.proof.effort > 1)
            if walk is None and may_walk and is_due:
                walk = Walk(goal, self._formula, self.bounds.ledger_at, current(), self._rng, kind)
                walk.limit = limit
            self._step(rounds.next_job, walk, until - self.effort)
        self._shares = shares
        return rounds.ledger.lost >= rounds.enough

    def spend_less(self, limit: float, is_over: Callable[[], bool]) -> bool:
        """The same search just under what the best placement within `limit` spends. True if none can."""
        goal = self.goal
        while not is_over() and (point := goal.frontier.within(limit)):
            lower = goal.just_under(point.spent)
            if lower >= 0:
                self.pursue(lower, 0.0, is_over, point.loss + 1)
            if goal.frontier.loss_within(lower) > point.loss:
                break
        return self.bounds.is_thriftiest(limit)


def polish(goal: Goal, tick: Callable[[], None]) -> None:
    """Follow the preference by single steps, as far as `tick` lets it."""
    if goal.best.chosen is not None:
        evaluator = Evaluator(goal.problem, goal.best.chosen)
        try:
            follow_preference(evaluator, tick)
        finally:
            goal.best.offer(evaluator)

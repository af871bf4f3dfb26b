"""CaDiCaL, with fresh variables, linear constraints and a way to stop it."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from pysat.solvers import Solver

from ..types import Bools, Ints

Clause = list[int]
Terms = list[tuple[int, float]]  # literals and their weights
CONFLICTS_PER_SLICE = 2000


class Sat:
    """`tick` is called between slices of work, and may raise to stop a search."""

    def __init__(self, variables: int, tick: Callable[[], None]) -> None:
        self.top, self.tick = variables, tick
        self.work = 0  # in calls of the solver, which unlike seconds are the same in every run
        self._solver = Solver(name="cadical195")
        self.true = self.fresh()
        self.add([[self.true]])

    def fresh(self) -> int:
        self.top += 1
        return self.top

    def add(self, clauses: Iterable[Clause]) -> None:
        for clause in clauses:
            self._solver.add_clause(clause)

    def prefer(self, literals: Ints) -> None:
        self._solver.set_phases(literals.tolist())

    def solve(self, assumptions: list[int]) -> bool:
        while (answer := self.attempt(assumptions, CONFLICTS_PER_SLICE)) is None:
            self.work += 200
        return answer

    def attempt(self, assumptions: list[int], conflicts: int) -> bool | None:
        self.work += 1
        self.tick()
        self._solver.conf_budget(conflicts)
        return self._solver.solve_limited(assumptions)

    def model(self, variables: int) -> Bools:
        values = self._solver.get_model()[:variables]
        model = np.zeros(variables, dtype=bool)
        model[: len(values)] = np.array(values) > 0
        return model

    def core(self) -> list[int]:
        """A small set of the last assumptions that cannot hold together."""
        core, needed = self._solver.get_core() or [], 0
        while needed < len(core) and len(core) > 1:
            others = core[:needed] + core[needed + 1 :]
            if self.attempt(others, 500) is False:
                kept = set(self._solver.get_core() or [])
                core = [literal for literal in others if literal in kept]
            else:
                needed += 1
        return core

    def at_most(self, terms: Terms, limit: float, guard: int, steps: int) -> list[Clause]:
        """Clauses for "if `guard`, the true literals weigh at most `limit`", as a decision diagram.

        Unless they are whole numbers with a limit of at most `steps`, weights are rounded down to steps
        of the limit, so the clauses never exclude too much.
        """
        if limit < 0:
            return [[-guard]]
        clauses = [[-guard, -literal] for literal, weight in terms if weight > limit]
        terms = [(literal, weight) for literal, weight in terms if 0 < weight <= limit]
        if not terms:
            return clauses
        whole = all(weight == int(weight) for _, weight in terms)
        unit = math.gcd(*(int(weight) for _, weight in terms)) if whole else 0
        step = unit if limit <= unit * steps else limit / steps
        rounded = [(literal, int(weight // step)) for literal, weight in terms if weight >= step]
        rest = sum(weight for _, weight in rounded)
        layer = {int(limit / step + 1e-9): guard}  # room left -> "the remaining literals fit in it"
        for literal, weight in sorted(rounded, key=lambda term: -term[1]):
            self.tick()
            rest -= weight
            following: dict[int, int] = {}
            for room, node in layer.items():
                for left, premise in ((room, [-node]), (room - weight, [-node, -literal])):
                    if left < 0:
                        clauses.append(premise)
                    elif left < rest:
                        if left not in following:
                            following[left] = self.fresh()
                        clauses.append([*premise, following[left]])
            layer = following
        return clauses

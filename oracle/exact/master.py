"""The master problem: a SAT solver proposes placements, and clauses from their failures refine it."""

from collections.abc import Callable, Iterable

import numpy as np

from ..model.problem import Problem
from ..search.starts import full_placement
from ..types import Bools, Ints
from .clauses import ClauseFinder
from .sat import Clause, Sat, Terms
from .spending import Matching, whole_costs

DUAL_STEPS = 40
LIMIT_NODES = 600_000  # per budget or count, which bounds the memory of its clauses


class Master:
    """Variables: one per row (chosen), then one per arc (robust), then one per cell (it holds)."""

    def __init__(self, problem: Problem, tick: Callable[[], None]) -> None:
        self.problem, self.finder = problem, ClauseFinder(problem, tick)
        self.rows, self.arcs = self.finder.rows, len(problem.grid.arcs)
        self._first_cell = self.rows + self.arcs + 1
        self.sat = Sat(self.rows + self.arcs + len(problem.cells), tick)
        self.matching = Matching(problem, self.sat)
        self._rule_clauses: list[Clause] = []  # kept to explain an infeasible request
        self._limits: dict[str, int] = {}

        self._add_rules(self.finder.covering())
        self.sat.add([literal] for literal in self._requests())
        self.sat.add(self.finder.twins())
        links = problem.cells.of_arc
        arcs = np.repeat(self.arc_literals, np.diff(links.start))
        self.sat.add(np.stack([-arcs, links.targets + self._first_cell], axis=1).tolist())
        if problem.prefer == "most" and not problem.has_limits:
            layout = problem.cells.layout
            harmless = self.finder.free.copy()  # a row that is nowhere dependent can only help
            harmless[layout.slot_row[layout.slot_dependent]] = False
            self.sat.add([row + 1] for row in np.flatnonzero(harmless).tolist())
        self.sat.prefer(np.where(full_placement(problem), 1, -1) * np.arange(1, self.rows + 1))

    @property
    def arc_literals(self) -> list[int]:
        return list(range(self.rows + 1, self._first_cell))

    def proposal(self) -> tuple[Bools, Bools]:
        """The solver's rows, and the arcs that it claims are robust."""
        model = self.sat.model(self.rows + self.arcs)
        return model[: self.rows], model[self.rows :]

    def cells_of(self, arcs: Bools) -> Ints:
        return np.flatnonzero(arcs @ self.problem.cells.arc_cells)

    def refute(self, chosen: Bools, cells: Ints, threshold: float, guard: int | None = None) -> bool:
        """Add clauses if `chosen` is unobservable or one of `cells` fails, and say whether any was added.

        A cell's clauses are conditional on `guard`, by default the cell's own variable.
        """
        refuted = self._add_rules(self.finder.for_rules(chosen))
        if not refuted and self.problem.redundant:
            critical = np.flatnonzero(self.problem.gram.copy().redundancy(chosen)[0]).tolist()
            refuted = self._add_rules([-row - 1, *(np.flatnonzero(~chosen) + 1).tolist()] for row in critical)
        for cell in self.finder.tester.violated(cells, chosen, threshold).tolist():
            holds = guard or cell + self._first_cell
            if inequality := self.finder.dual_inequality(cell, chosen, threshold):
                self.sat.add(self.sat.at_most(*inequality, holds, DUAL_STEPS))
            self.sat.add([[-holds, *self.finder.for_cell(cell, chosen, threshold)]])
            refuted = True
        return refuted

    def enforce_limits(self, chosen: Bools) -> bool:
        """Add clauses if `chosen` breaks the limits on count or cost, and say whether any was added."""
        problem, ones = self.problem, np.ones(self.rows)
        if chosen.sum() > problem.most:
            name, culprits = f"at most {problem.most} measurements", chosen
            if name not in self._limits:
                spending = self.matching.spending(ones)
                self._limit(name, spending.terms, problem.most - spending.floor)
        elif problem.purchases.cost(chosen) > problem.cost_limit:
            name, culprits = f"the budget of {problem.budget:g}", chosen & (problem.row_costs > 0)
            if name not in self._limits:
                costs, factor, _ = whole_costs(
                    problem.purchases.costs[problem.purchases.of_row]
                    / np.bincount(problem.purchases.of_row)[problem.purchases.of_row]
                )
                spending = self.matching.spending(costs)
                self._limit(name, spending.terms, np.floor(problem.cost_limit * factor) - spending.floor)
        elif chosen.sum() < problem.least:
            name, culprits = f"at least {problem.least} measurements", ~chosen
            if name not in self._limits:
                self._limit(name, [(-row - 1, 1) for row in range(self.rows)], self.rows - problem.least)
        else:
            return False
        # The limit's clauses may be rounded, so this placement is ruled out by name as well.
        rows = np.flatnonzero(culprits)
        return self._add_rules([[-self._limits[name], *np.where(chosen[rows], -rows - 1, rows + 1).tolist()]])

    def _limit(self, name: str, terms: Terms, room: float) -> None:
        guard = self.sat.fresh()
        self._add_rules(self.sat.at_most(terms, room, guard, max(LIMIT_NODES // (len(terms) + 1), 8)))
        self.sat.add([[guard]])
        self._limits[name] = guard  # only now, as the search may be stopped while the clauses are made

    def _add_rules(self, clauses: Iterable[Clause]) -> bool:
        found = list(clauses)
        self.sat.add(found)
        self._rule_clauses += found
        return bool(found)

    def _requests(self) -> dict[int, str]:
        ids, problem = self.problem.sensing.ids, self.problem
        required = {row + 1: f"{ids[row]} required" for row in np.flatnonzero(problem.required_rows).tolist()}
        absent = np.flatnonzero(~problem.available_rows).tolist()
        return required | {-row - 1: f"{ids[row]} unavailable" for row in absent}

    def conflicting_requests(self) -> list[str]:
        """Once no placement is left: few of the user's constraints that cannot hold together."""
        names = self._requests() | {guard: name for name, guard in self._limits.items()}
        sat = Sat(self.sat.top, self.sat.tick)
        sat.add([*self._rule_clauses, *self.matching.clauses, *self.finder.twins(), [self.sat.true]])
        try:
            return list(names.values()) if sat.solve(list(names)) else [names[cause] for cause in sat.core()]
        except TimeoutError:
            return list(names.values())

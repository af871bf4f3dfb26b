"""Clauses that every acceptable placement satisfies, found from placements that fail."""

import math
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from ..evaluation.tester import Tester
from ..kernels.scan import conflict
from ..kernels.weak import needed_rows
from ..model.problem import Problem
from ..types import Bools, Floats, Ints
from .sat import Clause, Terms

LOCAL_STATES = 40
SHRINK_WORK = 1_500_000  # tableau entries per clause, so that hubs cannot stall
STUBBORN_AFTER = 24  # clauses from one cell


class ClauseFinder:
    """Variable r + 1 says that row r is chosen. No clause relies on rows being required or forbidden."""

    def __init__(self, problem: Problem, tick: Callable[[], None]) -> None:
        self._tick = tick
        self.problem, self.cells = problem, problem.cells
        self.tester = Tester(self.cells)
        self.rows = len(problem.sensing.ids)
        self.free = problem.available_rows & ~problem.required_rows
        self._gram = problem.gram.copy() if problem.rules == "default" else None
        columns = problem.sensing.columns
        self._columns = (columns.indptr.astype(np.int64), columns.indices.astype(np.int64))
        self._twin_of = _first_twins(problem, self.free)
        self._failures: Counter[int] = Counter()

    def covering(self) -> Iterator[Clause]:
        """(14): every state appears in a chosen row."""
        for rows in np.split(self._columns[1] + 1, self._columns[0][1:-1]):
            yield rows.tolist()

    def twins(self) -> Iterator[Clause]:
        """Identical rows are interchangeable, so a later one need only be chosen after the earlier."""
        latest: dict[int, int] = {}
        for row in np.flatnonzero(self._twin_of != np.arange(self.rows)).tolist():
            first = int(self._twin_of[row])
            yield [latest.get(first, first) + 1, -row - 1]
            latest[first] = row

    def for_rules(self, chosen: Bools) -> Iterator[Clause]:
        """Clauses that `chosen` breaks: on observability or, under the paper's rules, on finite beta."""
        if self._gram is None:
            for cell in self.tester.violated(np.arange(len(self.cells)), chosen, math.inf).tolist():
                yield self.for_cell(cell, chosen, math.inf)
            return
        sigma = self.problem.min_singular_value
        for direction in self._gram.weak_directions(chosen, sigma):
            self._tick()
            yield (self._needed_rows(direction, chosen, sigma**2 * (1 - 1e-8)) + 1).tolist()

    def for_cell(self, cell: int, chosen: Bools, threshold: float) -> Clause:
        """What must change for a violated cell's beta to fall under `threshold`."""
        self._tick()
        layout, known = self.cells.layout, self.tester.known
        slots = self.cells.slots(cell)
        rows = layout.slot_row[slots]
        # Twins go last in, first out, so that a clause speaks of their count.
        tie = np.where(layout.slot_dependent[slots], -rows, rows)
        order = slots[np.lexsort((tie, known.dual[slots], ~self.free[rows]))]
        kept = conflict(layout, known, cell, chosen, threshold, order, SHRINK_WORK)
        return self._helping(kept).tolist()

    def dual_inequality(self, cell: int, chosen: Bools, threshold: float) -> tuple[Terms, float] | None:
        """For a cell that keeps failing: weighted literals whose sum must stay under a limit.

        Parallel branches and hubs fail in exponentially many similar ways, which one dual rules out at once.
        """
        self._failures[cell] += 1
        if self._failures[cell] < STUBBORN_AFTER or self._failures[cell] % 2 or threshold == math.inf:
            return None
        if math.isinf(self.tester.betas(np.array([cell]), chosen)[0]):
            return None
        slots = self.cells.slots(cell)
        dependent = self.cells.layout.slot_dependent[slots]
        weights = self.tester.known.dual[slots] * np.where(dependent, 1 - 1e-7, threshold)
        terms = list(zip((-self._helping(slots)).tolist(), weights.tolist(), strict=True))
        return terms, float(weights[~dependent].sum()) + 1e-9

    def _helping(self, slots: Ints) -> Ints:
        """The literals that lower beta: a db row absent, an ib row present."""
        layout = self.cells.layout
        return np.where(layout.slot_dependent[slots], -1, 1) * (layout.slot_row[slots] + 1)

    def _needed_rows(self, direction: Floats, chosen: Bools, shift: float) -> Ints:
        sensing = self.problem.sensing
        support = np.flatnonzero(direction)
        strongest = support[np.argsort(-abs(direction[support]), kind="stable")[:LOCAL_STATES]]
        energy = (sensing.matrix @ direction) ** 2
        start, rows = self._columns
        near = np.unique(np.concatenate([rows[start[state] : start[state + 1]] for state in strongest]))
        near = near[~chosen[near]]
        near = near[np.lexsort((energy[near], ~self.free[near]))]
        is_local, needed = needed_rows(self._columns, sensing.columns.data, strongest, near, chosen, shift)
        if is_local:
            return needed
        # The rows must bring Σ (a·u)² to σ². The weakest absent ones cannot, even together.
        absent = np.flatnonzero(~chosen & (energy > 0))
        absent = absent[np.argsort(energy[absent], kind="stable")]
        return absent[np.cumsum(energy[absent]) >= shift - energy[chosen].sum()]


def _first_twins(problem: Problem, free: Bools) -> Ints:
    """Per row, the first free row with the same entries and cost."""
    matrix, grid = problem.sensing.matrix, problem.grid
    first = np.arange(matrix.shape[0])
    parallel = np.bincount(grid.pair_of_branch)[grid.pair_of_branch] > 1
    seen: dict[tuple, int] = {}
    for row, candidate in enumerate(problem.sensing.candidates):
        if not problem.devices and candidate.branch >= 0 and parallel[candidate.branch] and free[row]:
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            values = matrix.data[entries].round(14)
            first[row] = seen.setdefault((*matrix.indices[entries], *values, problem.row_costs[row]), row)
    return first

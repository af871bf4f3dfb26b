"""The cost of a placement as a constant plus weighted literals, in a form that a SAT solver can bound.

An observable placement has a row of its own for every state. Clause learning cannot count that far, so the
matching of rows to states is spelled out, and the cheapest matching's cost is taken out of the sum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..model.problem import Problem
from ..types import Floats
from .sat import Clause, Sat, Terms


@dataclass(frozen=True)
class Spending:
    """A placement costs at most `floor` plus its true `terms`, and for some matching exactly that."""

    floor: float
    terms: Terms


class Matching:
    def __init__(self, problem: Problem, sat: Sat) -> None:
        self._problem, self._sat = problem, sat
        entries = problem.sensing.matrix.tocoo()
        self._rows, self._states = entries.row, entries.col
        self.clauses: list[Clause] = []

    @cached_property
    def _variables(self) -> tuple[list[int], list[int], list[int]]:
        """Per entry "the row serves the state"; per row "it serves one" and "it is chosen to no use"."""
        sat, (height, width) = self._sat, self._problem.sensing.matrix.shape
        serves, busy, surplus = ([sat.fresh() for _ in range(n)] for n in (len(self._rows), height, height))
        of_row: list[list[int]] = [[] for _ in range(height)]
        of_state: list[list[int]] = [[] for _ in range(width)]
        for entry, row, state in zip(serves, self._rows.tolist(), self._states.tolist(), strict=True):
            of_row[row].append(entry)
            of_state[state].append(entry)
            self.clauses.append([-entry, busy[row]])
        for row, entries in enumerate(of_row):
            self.clauses += [
                [-busy[row], row + 1],
                [-busy[row], *entries],
                [-row - 1, busy[row], surplus[row]],
            ]
        self.clauses += of_state
        for entries in of_row + of_state:
            self.clauses += sat.at_most([(entry, 1) for entry in entries], 1, sat.true, 1)
        sat.add(self.clauses)
        return serves, busy, surplus

    def spending(self, costs: Floats) -> Spending:
        if self._problem.rules == "paper":  # these rules do not ask for full rank
            return Spending(0.0, list(enumerate(costs.tolist(), start=1)))
        serves, busy, surplus = self._variables
        state_price, row_price = self._prices(costs)
        reduced = costs[self._rows] + row_price[self._rows] - state_price[self._states]
        literals = [*serves, *(-variable for variable in busy), *surplus]
        weights = np.concatenate([reduced, row_price, costs]).tolist()
        terms = [term for term in zip(literals, weights, strict=True) if term[1] > 0]
        return Spending(float(state_price.sum() - row_price.sum()), terms)

    def _prices(self, costs: Floats) -> tuple[Floats, Floats]:
        """Duals of the cheapest matching. The state prices are recomputed, so they are exactly feasible."""
        from scipy.optimize import linprog

        height, width = self._problem.sensing.matrix.shape
        row_price = np.zeros(height)
        if np.ptp(costs) > 0:
            ones, entries = np.ones(len(self._rows)), np.arange(len(self._rows))
            solved = linprog(
                costs[self._rows],
                A_ub=sparse.csr_array((ones, (self._rows, entries)), shape=(height, len(ones))),
                b_ub=np.ones(height),
                A_eq=sparse.csr_array((ones, (self._states, entries)), shape=(width, len(ones))),
                b_eq=np.ones(width),
            )
            if solved.status == 0:
                row_price = np.maximum(-solved.ineqlin.marginals, 0).round()
        state_price = np.full(width, np.inf)
        np.minimum.at(state_price, self._states, (costs + row_price)[self._rows])
        return state_price, row_price


def whole_costs(costs: Floats) -> tuple[Floats, float, bool]:
    """Costs as whole numbers (rounded down), the factor that made them so, and whether nothing was lost."""
    for decimals in range(7):
        scaled = costs * 10**decimals
        if np.allclose(scaled, scaled.round(), rtol=1e-14, atol=0):
            return scaled.round(), 10.0**decimals, True
        if scaled.max() > 1e9:
            break
    return np.floor(scaled), 10.0**decimals, False

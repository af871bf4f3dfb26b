"""Core-guided MaxSAT (the OLL algorithm) over a formula that grows while it is solved."""

from collections.abc import Callable

from pysat.card import ITotalizer

from .sat import Sat

PATIENCE = 30  # refuted models before cores are relaxed anyway


class CoreSearch:
    """Minimises the weight of false `soft` literals. `lost` is a lower bound on it at all times."""

    def __init__(self, sat: Sat, soft: dict[int, int]) -> None:
        self.sat, self.lost = sat, 0
        self._soft = {literal: weight for literal, weight in soft.items() if weight}
        self._sums: dict[int, tuple[ITotalizer, int]] = {}  # literal -> "at most so many of these fail"
        self._pending: list[tuple[list[int], int]] = []

    def run(self, accepts: Callable[[bool], bool]) -> bool:
        """True at an optimal model, False if there is none.

        `accepts` judges the solver's model, and is told whether it would be optimal. To refuse it, it must
        add a clause that the model breaks.
        """
        level = max(self._soft.values(), default=0)
        refused = 0
        while True:
            assumed = [literal for literal, weight in self._soft.items() if 2 * weight > level]
            if not self.sat.solve(assumed):
                core = self.sat.core()
                if not core:
                    return False
                self._take(core)
                continue
            lighter = [weight for weight in self._soft.values() if 2 * weight <= level]
            is_last = not self._pending and not lighter
            accepted = accepts(is_last)
            if accepted and is_last:
                return True
            refused += not accepted
            # Relaxing late keeps cores disjoint and small, which makes the later ones far easier.
            if self._pending and (accepted or refused > PATIENCE):
                self._relax()
                refused = 0
            elif accepted:
                level = max(lighter)

    def harden(self) -> None:
        """Admit only models that lose no more than `lost`."""
        self._relax()
        self.sat.add([literal] for literal in self._soft)

    def _take(self, core: list[int]) -> None:
        weight = min(self._soft[literal] for literal in core)
        self.lost += weight
        for literal in core:
            self._soft[literal] -= weight
            if not self._soft[literal]:
                del self._soft[literal]
        self.sat.add([[-literal for literal in core]])
        self._pending.append((core, weight))

    def _relax(self) -> None:
        for core, weight in self._pending:
            for literal in core:
                if literal in self._sums:
                    total, failures = self._sums[literal]
                    self._allow(total, failures + 1, weight)
            if len(core) > 1:
                total = ITotalizer([-literal for literal in core], ubound=1, top_id=self.sat.top)
                self.sat.add(total.cnf.clauses)
                self.sat.top = max(self.sat.top, total.top_id)
                self._allow(total, 1, weight)
        self._pending = []

    def _allow(self, total: ITotalizer, failures: int, weight: int) -> None:
        if failures >= len(total.lits):
            return
        if failures > total.ubound:
            known = len(total.cnf.clauses)
            total.increase(ubound=failures, top_id=self.sat.top)
            self.sat.add(total.cnf.clauses[known:])
            self.sat.top = max(self.sat.top, total.top_id)
        literal = -total.rhs[failures]
        self._soft[literal] = self._soft.get(literal, 0) + weight
        self._sums[literal] = (total, failures)

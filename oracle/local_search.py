"""Searches that only toggle an Evaluator. They serve the exact solver's incumbent and the baselines."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .evaluator import Evaluator
from .repair import secure

Tick = Callable[[], None]  # called between moves; it may raise to stop the search
HOT, COLD = 0.25, 0.08  # in arcs of average weight


def _toggle_harmless(evaluator: Evaluator, rows: Iterable[int], tick: Tick) -> None:
    loss = evaluator.loss
    for row in rows:
        tick()
        if evaluator.allows(row):
            evaluator.toggle(row)
            if evaluator.loss > loss + 1e-9:
                evaluator.toggle(row)
            else:
                loss = min(loss, evaluator.loss)


def _dearest_first(evaluator: Evaluator) -> list[int]:
    rows = np.flatnonzero(evaluator.chosen)[::-1]  # injections come last, and couple the most arcs
    return rows[np.argsort(-evaluator.problem.row_costs[rows], kind="stable")].tolist()


def _while_over_limits(evaluator: Evaluator) -> Iterator[int]:
    for row in _dearest_first(evaluator):
        if evaluator.excess:
            yield row


def fit_limits(evaluator: Evaluator, tick: Tick, *, spare_arcs: bool = True) -> None:
    """Give up measurements until the limits hold: first those that cost no arc, then the dearest."""
    if spare_arcs and evaluator.excess:
        _toggle_harmless(evaluator, _while_over_limits(evaluator), tick)
    # Under the paper's rules a removal can make room for an earlier one, hence several passes.
    while evaluator.excess:
        count = evaluator.count
        for row in _while_over_limits(evaluator):
            tick()
            if evaluator.allows(row):
                evaluator.toggle(row)
        if evaluator.count == count:
            return


def follow_preference(evaluator: Evaluator, tick: Tick) -> None:
    """Add, or give up, every measurement that can be without raising the loss."""
    if evaluator.problem.prefer == "most":
        absent = np.flatnonzero(~evaluator.chosen)
        _toggle_harmless(evaluator, absent[np.argsort(evaluator.problem.row_costs[absent])].tolist(), tick)
    else:
        for _ in range(2):  # dropping a db row frees the ib rows that covered it
            _toggle_harmless(evaluator, _dearest_first(evaluator), tick)


def secure_in_turn(evaluator: Evaluator, tick: Tick) -> None:
    """Secure arc after arc: heavy ones first, then those between buses with few branches."""
    problem = evaluator.problem
    degree = np.bincount(problem.grid.ends.ravel())[problem.grid.arcs].sum(axis=1)
    for arc in np.lexsort((degree, -problem.arc_weights)).tolist():
        tick()
        if problem.arc_weights[arc]:
            secure(evaluator, arc, evaluator.robust_arcs & (problem.arc_weights > 0))


def anneal(
    evaluator: Evaluator,
    rng: np.random.Generator,
    progress: Callable[[], float],
    hot: float = HOT,
    cold: float = COLD,
) -> Iterator[None]:
    """Simulated annealing, until `progress` reaches 1. Yields at each placement that is the best so far.

    A move toggles one measurement or, where the rules forbid that, swaps it for one that shares a state.
    """
    problem = evaluator.problem
    matrix, columns = problem.sensing.matrix, problem.sensing.columns
    unit = 0.1 if problem.objective == "worst" else float(problem.arc_weights.mean())
    chosen = evaluator.chosen
    best = loss = evaluator.loss if evaluator.feasible else math.inf
    while True:
        for pick, state, partner, luck in rng.random((256, 4)).tolist():
            if (done := progress()) >= 1:
                return
            row = int(pick * len(chosen))
            move = [row]
            if not evaluator.allows(row):
                shared = _pick(matrix.indptr, matrix.indices, row, state)
                other = _pick(columns.indptr, columns.indices, shared, partner)
                if chosen[other] == chosen[row]:
                    continue
                move = [other, row] if chosen[row] else [row, other]
            if not _make(evaluator, move):
                continue
            candidate = evaluator.loss if evaluator.feasible else math.inf
            if candidate <= loss - unit * hot * (cold / hot) ** done * math.log(1 - luck):
                loss = candidate
                for row in move:
                    chosen[row] = not chosen[row]
                if loss < best:
                    best = loss
                    yield
            else:
                for row in reversed(move):
                    evaluator.toggle(row)


def _make(evaluator: Evaluator, move: list[int]) -> bool:
    evaluator.toggle(move[0])
    if len(move) == 2:
        if not evaluator.allows(move[1]):
            evaluator.toggle(move[0])
            return False
        evaluator.toggle(move[1])
    return True


def _pick(start: np.ndarray, entries: np.ndarray, line: int, share: float) -> int:
    return int(entries[start[line] + int(share * (start[line + 1] - start[line]))])

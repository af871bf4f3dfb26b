"""Searches that only toggle an Evaluator. They serve the exact solver's incumbent and the baselines."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..evaluation.evaluator import Evaluator
from ..evaluation.repair import secure

Tick = Callable[[], None]  # called between moves; it may raise to stop the search
HOT, COLD = 0.25, 0.08  # in arcs of average weight
FIRST_PRICE = 0.1  # in arcs per measurement of average cost
PRICE_DRIFT = 0.15  # relative, per as many moves as there are candidates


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


def thin_at_random(evaluator: Evaluator, rng: np.random.Generator, tick: Tick = lambda: None) -> None:
    """Give up a random number of random measurements, as far as the rules allow."""
    problem = evaluator.problem
    count = rng.integers(min(problem.least, problem.most), problem.most + 1)
    for row in rng.permutation(np.flatnonzero(evaluator.chosen)).tolist():
        tick()
        if (evaluator.count > count or evaluator.excess) and evaluator.allows(row):
            evaluator.toggle(row)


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
    *,
    hot: float = HOT,
    cold: float = COLD,
    economise: bool = False,
) -> Iterator[None]:
    """Simulated annealing, until `progress` reaches 1. Yields at each best feasible placement yet.

    It may overspend on the way: spending has a price, which rises while a limit is exceeded and else falls.
    With `economise`, the aim is to spend less at the loss of the start.
    """
    problem = evaluator.problem
    unit = 0.1 if problem.objective == "worst" else float(problem.arc_weights.mean()) or 1.0
    is_priced = economise or problem.has_limits
    by_cost = problem.prefer == "cheapest" if economise else problem.budget is not None
    spends = problem.row_costs if by_cost else np.ones(len(problem.row_costs))
    spends = (spends / (spends.mean() or 1.0)).tolist()
    chosen, price, spent = evaluator.chosen, FIRST_PRICE if is_priced else 0.0, 0.0
    drift = 1 + PRICE_DRIFT / len(chosen)
    loss = target = evaluator.loss
    best = (loss, spent) if evaluator.feasible else (math.inf, math.inf)
    while True:
        for *picks, luck in rng.random((256, 4)).tolist():
            if (done := progress()) >= 1:
                return
            if not (move := _random_move(evaluator, chosen, *picks)):
                continue
            spending = sum(-spends[row] if chosen[row] else spends[row] for row in move)
            tolerated = -hot * (cold / hot) ** done * math.log(1 - luck) - price * spending
            if (candidate := evaluator.loss) <= loss + unit * tolerated:
                loss, spent = candidate, spent + spending * economise
                for row in move:
                    chosen[row] = not chosen[row]
                if (loss, spent + 1e-9) < best and evaluator.feasible:
                    best = (loss, spent)
                    yield
            else:
                for row in reversed(move):
                    evaluator.toggle(row)
            if is_priced:
                should_save = evaluator.excess or (economise and loss <= target)
                price = min(price * drift, 20.0) if should_save else max(price / drift, 0.01)


def _random_move(
    evaluator: Evaluator, chosen: np.ndarray, pick: float, state: float, partner: float
) -> list[int]:
    """Toggle a measurement or, where the rules need it, swap it for one that shares a state."""
    allows, row = evaluator.allows_at_any_cost, int(pick * len(chosen))
    if allows(row):
        evaluator.toggle(row)
        return [row]
    matrix, columns = evaluator.problem.sensing.matrix, evaluator.problem.sensing.columns
    other = _pick(columns.indptr, columns.indices, _pick(matrix.indptr, matrix.indices, row, state), partner)
    if chosen[other] == chosen[row] or not allows(other):
        return []
    evaluator.toggle(other)
    if allows(row):
        evaluator.toggle(row)
        return [other, row]
    evaluator.toggle(other)
    return []


def _pick(start: np.ndarray, entries: np.ndarray, line: int, share: float) -> int:
    return int(entries[start[line] + int(share * (start[line + 1] - start[line]))])

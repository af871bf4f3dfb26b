"""Large-neighbourhood search: solve one region exactly while the rest of the placement stays."""

import contextlib
import itertools
import time
from collections.abc import Iterator

import numpy as np

from ..evaluation.evaluator import Evaluator
from ..model.problem import Problem
from ..network.regions import adjacency, nearest_buses, subgrid
from ..search.incumbent import Incumbent
from ..search.local import anneal
from ..types import Bools
from .search import Search

REGION_BUSES = (20, 40, 80, 120)
REGION_SECONDS = 4.0
ANNEALING_MOVES = 100  # per candidate


def improvements(problem: Problem, start: Bools, seed: int) -> Iterator[Bools]:
    """Better and better placements, without end."""
    rng = np.random.default_rng(seed)
    evaluator, best = Evaluator(problem, start), Incumbent(problem)
    best.offer(evaluator)
    splits = problem.objective == "violations" and problem.certificate == "local"
    for sweep in itertools.count():
        size = REGION_BUSES[min(sweep, len(REGION_BUSES) - 1)] // (3 if problem.has_limits else 1)
        # A region cannot move money elsewhere, so under limits annealing takes every other turn.
        if splits and 2 * size <= len(problem.grid.buses) and (sweep % 2 or not problem.has_limits):
            steps = _sweep(evaluator, rng, size)
        else:
            steps = _reheat(evaluator, rng)
        for _ in steps:
            if best.offer(evaluator):
                yield evaluator.chosen
        if best.chosen is not None:
            evaluator.reset(best.chosen)


def _reheat(evaluator: Evaluator, rng: np.random.Generator) -> Iterator[None]:
    moves, total = itertools.count(), ANNEALING_MOVES * len(evaluator.chosen)
    return anneal(evaluator, rng, lambda: next(moves) / total)


def _sweep(evaluator: Evaluator, rng: np.random.Generator, size: int) -> Iterator[None]:
    grid = evaluator.problem.grid
    visited = np.zeros(len(grid.buses), dtype=bool)
    for centre in rng.permutation(len(visited)).tolist():
        if not visited[centre]:
            visited |= nearest_buses(grid, centre, size // 2 + 1)
            _solve_region(evaluator, nearest_buses(grid, centre, size))
            yield


def _solve_region(evaluator: Evaluator, region: Bools) -> None:
    """Move to the region's optimum, unless the whole grid's evaluator finds that it is no better."""
    problem, chosen, loss = evaluator.problem, evaluator.chosen, evaluator.loss
    movable = _rows_at(problem, region)
    local = _local_problem(evaluator, region, movable)
    best = Incumbent(local, time.monotonic() + REGION_SECONDS)
    with contextlib.suppress(TimeoutError):
        Search(best).prove()
    if best.chosen is None:
        return
    proposed = np.where(movable, problem.sensing.mask(local.sensing.names(best.chosen)), chosen)
    changes = [*np.flatnonzero(proposed > chosen).tolist(), *np.flatnonzero(proposed < chosen).tolist()]
    was_feasible = evaluator.feasible
    for row in changes:
        evaluator.toggle(row)
    if was_feasible and (not evaluator.feasible or evaluator.loss > loss):
        for row in reversed(changes):
            evaluator.toggle(row)


def _rows_at(problem: Problem, buses: Bools) -> Bools:
    """Without the phasor rows, as a region has no power flow of its own to linearise them at."""
    quantity, bus, _ = problem.sensing.places
    return buses[bus] & (quantity != "a")


def _local_problem(evaluator: Evaluator, region: Bools, movable: Bools) -> Problem:
    """The region with enough of its surroundings that every arc it affects has its true blocks.

    At the rim the rows are not the true ones, so they are left free and later ignored.
    """
    problem, chosen = evaluator.problem, evaluator.chosen
    grid, sensing, links = problem.grid, problem.sensing, adjacency(problem.grid)
    near = region | (links @ region > 0)
    inner = near
    for _ in range(2):
        inner = inner | (links @ inner > 0)
    part = subgrid(grid, inner[grid.ends].any(axis=1), "region")
    fixed = _rows_at(problem, inner) & ~movable
    weights = dict(zip(grid.arc_ids, problem.arc_weights * near[grid.arcs].any(axis=1), strict=True))
    costs: np.ndarray = np.zeros(len(chosen))
    budget = None
    if problem.budget is not None:
        costs, budget = problem.row_costs * movable, problem.budget - evaluator.cost
    elif problem.most < len(chosen):
        costs, budget = 1.0 * movable, problem.most - evaluator.count
    return Problem(
        part,
        rules=problem.rules,
        min_singular_value=problem.min_singular_value,
        required=sensing.names(fixed & chosen | movable & problem.required_rows),
        forbidden=sensing.names(fixed & ~chosen | movable & ~problem.available_rows),
        weights={arc: weights[arc] for arc in part.arc_ids},
        costs={}
        if budget is None
        else {name: costs[sensing.row_of[name]] for name in Problem(part).sensing.ids},
        budget=None if budget is None else max(budget + costs[chosen].sum(), 0),
    )

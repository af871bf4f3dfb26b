"""Heuristics to compare with. Each is an `Agent`."""

import itertools

import numpy as np

from gridplace.oracle.toolkit import anneal as anneal_moves
from gridplace.oracle.toolkit import fit_limits, oriented_placement, secure_in_turn, thin_at_random

from .task import Task

ANNEALING_MOVES = 60  # per candidate, without a time limit


def random(task: Task) -> None:
    """Give up a random number of random measurements, as far as the rules allow."""
    thin_at_random(task.evaluator, task.rng, task.check_time)
    fit_limits(task.evaluator, task.check_time, spare_arcs=False)


def topology(task: Task) -> None:
    """Meter each pair of buses at one end, sparing an independent set of buses. It solves no LP."""
    task.evaluator.reset(oriented_placement(task.problem))
    if not (task.evaluator.feasible or task.evaluator.excess):  # as under the paper's rules
        task.restart()
    fit_limits(task.evaluator, task.check_time)


def secure(task: Task) -> None:
    """From `topology`, make arc after arc robust without losing another."""
    topology(task)
    task.keep()
    try:
        secure_in_turn(task.evaluator, task.check_time)
    finally:
        task.keep()


def greedy(task: Task) -> None:
    """Make the single toggle that lowers the loss most, until none does."""
    evaluator, cells = task.evaluator, task.problem.cells
    task.keep()
    gains = np.zeros(len(evaluator.chosen))
    stale = np.ones(len(gains), dtype=bool)
    while True:
        loss = evaluator.loss
        for row in np.flatnonzero(stale & evaluator.allowed()).tolist():
            task.check_time()
            evaluator.toggle(row)
            gains[row] = loss - evaluator.loss if evaluator.loss < loss else 0.0
            evaluator.toggle(row)
            stale[row] = False
        row = int(np.argmax(np.where(evaluator.allowed(), gains, 0.0)))
        if gains[row] <= 1e-9 or not evaluator.allows(row):
            break
        evaluator.toggle(row)
        task.keep()
        # A count of arcs changes only near the toggle, but the worst arc may now be anywhere.
        near = cells.cell_rows[cells.arc_cells[cells.arcs_of_row[row]].indices].indices
        stale[slice(None) if task.problem.objective == "worst" else near] = True
        stale[row] = True
    fit_limits(evaluator, task.check_time)


def anneal(task: Task) -> None:
    """Simulated annealing that cools over the time limit, or else over 60 moves per candidate."""
    evaluator = task.evaluator
    fit_limits(evaluator, task.check_time, spare_arcs=False)
    task.keep()
    task.restart()
    moves, total = itertools.count(), ANNEALING_MOVES * len(evaluator.chosen)

    def progress() -> float:
        task.check_time()
        return task.seconds / task.time_limit if task.time_limit else next(moves) / total

    for _ in anneal_moves(evaluator, task.rng, progress):
        task.keep()

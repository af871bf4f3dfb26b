"""Which arcs of a board are robust, and whether it is observable. Old proofs answer most questions."""

import numpy as np

from ..types import Bools
from .beta import MARGIN, bound_cell
from .board import (
    ARC,
    CELL,
    FAILS,
    FINITE,
    HOLDS,
    ROBUST,
    ROW,
    UNKNOWN,
    Board,
    make_room,
    record,
    set_robust,
    switch,
)
from .jit import kernel
from .layout import Layout, Witnesses
from .ldl import factorise, sweep

SAFE_LEVERAGE = 0.999  # stricter than the evaluator, so that rounding never ends on the wrong side
REFRESH_AFTER = 2000  # updates of the factor, each of which adds a little rounding error


def upper_bound(layout: Layout, known: Witnesses, cell: int, chosen: Bools, threshold: float) -> float:
    return bound_cell(layout, known, cell, chosen, threshold, threshold)[1]


@kernel
def _proof_at(board: Board, question: int, cell: int, number: int) -> int:
    first = board.slot_start[cell]
    size = board.slot_start[cell + 1] - first
    return (question * len(board.slot_row) + first) * board.proof_order.shape[1] + number * size


@kernel
def latest_proof(board: Board, question: int, cell: int) -> tuple[int, float]:
    """Of the proof that `judge` used last: where its weights begin, and its bias."""
    asked = question * len(board.status) + cell
    number = board.proof_order[asked, 0]
    return _proof_at(board, question, cell, number), board.proof_bias[asked, number]


@kernel
def _prove(board: Board, question: int, cell: int, number: int) -> None:
    """Solve the LP, and store its proof. A close call fails, and its proof is this very placement."""
    threshold = np.inf if question == FINITE else board.threshold
    known, dependent, slot_on = board.known, board.slot_dependent, board.slot_on
    holds = board.upper_bound(board.layout, known, cell, board.chosen, threshold) < threshold - MARGIN
    first, last = board.slot_start[cell], board.slot_start[cell + 1]
    weights, shift = board.proof_weights, _proof_at(board, question, cell, number) - first
    bias = total = 0.0
    for slot in range(first, first if holds else last):
        weights[shift + slot] = known.dual[slot] * (1.0 if dependent[slot] else -min(threshold, 1e30))
        total += weights[shift + slot] * slot_on[slot]
    if total <= 0.0:
        bias = 0.5
        for slot in range(first, last):
            is_in = known.primal[slot] if holds else slot_on[slot] > 0.0
            must_stay = dependent[slot] != holds
            weights[shift + slot] = (1.0 if must_stay else -1.0) * (is_in == must_stay)
            bias -= must_stay and is_in
    asked = question * len(board.status) + cell
    board.proof_bias[asked, number], board.proves[asked, number] = bias, holds


@kernel
def judge(board: Board, question: int, cell: int) -> bool:
    if not board.coupled[cell]:
        return True
    asked, first = question * len(board.status) + cell, board.slot_start[cell]
    size, base = board.slot_start[cell + 1] - first, _proof_at(board, question, cell, 0)
    order, weights, slot_on, bias = board.proof_order, board.proof_weights, board.slot_on, board.proof_bias
    rank, proofs = 0, board.proofs[asked]
    while rank < proofs:
        total, at = bias[asked, order[asked, rank]], np.uint64(base + order[asked, rank] * size)
        for slot in range(np.uint64(size)):  # unsigned, which spares the check for negative indices
            total += weights[at + slot] * slot_on[np.uint64(first) + slot]
        if total > 0.0:
            break
        rank += 1
    else:
        if proofs < order.shape[1]:
            order[asked, rank] = rank
            board.proofs[asked] += 1
        else:
            rank -= 1
        _prove(board, question, cell, order[asked, rank])
    number = order[asked, rank]
    for later in range(rank, 0, -1):
        order[asked, later] = order[asked, later - 1]
    order[asked, 0] = number
    return board.proves[asked, number]


@kernel
def failing_cell(board: Board, arc: int) -> int:
    """A cell that keeps `arc` from being robust, or −1."""
    cells, status = board.arc_cells, board.status
    first, last = board.arc_cell_start[arc], board.arc_cell_start[arc + 1]
    for place in range(first, last):
        if status[cells[place]] == FAILS:
            return cells[place]
    for place in range(first, last):
        cell = cells[place]
        if status[cell] == UNKNOWN:
            record(board, CELL, cell, status[cell])
            status[cell] = HOLDS if judge(board, ROBUST, cell) else FAILS
            if status[cell] == FAILS:
                return cell
    return -1


@kernel
def rescore(board: Board, arc: int) -> None:
    is_robust = failing_cell(board, arc) < 0
    if is_robust != board.robust[arc]:
        record(board, ARC, arc, int(board.robust[arc]))
        set_robust(board, arc, is_robust)


@kernel
def flip(board: Board, row: int) -> None:
    """Toggle `row`. By monotony, it unsettles only the cells that it pushes towards the other verdict."""
    make_room(board)
    switch(board, row)
    record(board, ROW, row, int(board.chosen[row]))
    mark, is_on, status, trail = board.top, board.chosen[row], board.status, board.trail
    slots, cells, dependent = board.row_slots, board.slot_cell, board.slot_dependent
    for place in range(board.row_slot_start[row], board.row_slot_start[row + 1]):
        cell = cells[slots[place]]
        if status[cell] == (HOLDS if dependent[slots[place]] == is_on else FAILS):
            record(board, CELL, cell, status[cell])
            status[cell] = UNKNOWN
    start, arcs, robust = board.cell_arc_start, board.cell_arcs, board.robust
    for entry in range(mark, board.top):
        cell = trail[entry, 1]
        for place in range(start[cell], start[cell + 1]):
            if robust[arcs[place]] == (trail[entry, 2] == HOLDS):
                rescore(board, arcs[place])


@kernel
def refactorise(board: Board) -> bool:
    """Factor the chosen rows afresh, and say whether they are observable."""
    for row in range(len(board.chosen)):
        board.factored[row], board.is_pending[row] = board.chosen[row], False
    board.pendings = board.updates = 0
    return len(factorise(board.factor, board.chosen, board.shift, 0.0)) == 0


@kernel
def refresh(board: Board) -> bool:
    """Between moves: factor afresh if it is time. False if rounding has cost the observability."""
    return board.updates < REFRESH_AFTER + len(board.chosen) or refactorise(board)


@kernel
def needed_row(board: Board) -> int:
    """Bring the factor up to date. Returns a row that has gone although observability needs it, or −1."""
    pending, chosen, factored, work = board.pending, board.chosen, board.factored, board.work
    gone = 0
    for place in range(board.pendings):
        row = pending[place]
        if factored[row] and not chosen[row]:
            pending[gone] = row
            gone += 1
            continue
        board.is_pending[row] = False
        if chosen[row] and not factored[row]:
            sweep(board.factor, row, 1.0, work, work[:0])
            factored[row] = True
            board.updates += 1
    board.pendings = gone
    for place in range(gone):
        row = pending[place]
        if not factored[row]:
            continue
        if sweep(board.factor, row, 0.0, work, work[:0]) > SAFE_LEVERAGE:
            return row
        if place < gone - 1:  # the last will most likely come back
            sweep(board.factor, row, -1.0, work, work[:0])
            factored[row] = False
            board.updates += 1
    return -1

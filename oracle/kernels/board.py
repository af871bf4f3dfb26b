"""A placement that compiled searches can change and take back, and all that they know about it.

It is one object behind a pointer, as numba would copy a tuple of so many arrays at every call.
"""

from collections.abc import Callable
from typing import cast

import numpy as np
from numba.core import types
from numba.experimental import structref

from ..types import Bools, Floats, Ints
from .jit import kernel
from .layout import Layout, Witnesses
from .ldl import Factor

FAILS, UNKNOWN, HOLDS = -1, 0, 1
# NumPy's scalars, as numba would compile a kernel anew for each plain constant that it is called with.
ROBUST, FINITE = cast(list[int], np.arange(2))  # the two questions to a cell
ROW, CELL, ARC = cast(list[int], np.arange(3))  # the kinds on the trail
NO_ARC, BEGINNING = cast(list[int], np.array([-1, 0]))
NO, YES = cast(list[bool], np.array([False, True]))


class Board(structref.StructRefProxy):
    """Each `x_start` holds, per owner, where its run of x begins. States are in elimination order."""

    layout: Layout
    known: Witnesses
    upper_bound: Callable  # a pointer, or numba would optimise the simplex anew in each kernel above it
    factor: Factor
    slot_start: Ints  # per cell
    slot_row: Ints
    slot_cell: Ints
    slot_dependent: Bools
    row_slot_start: Ints
    row_slots: Ints
    arc_cell_start: Ints
    arc_cells: Ints  # the smallest first
    cell_arc_start: Ints
    cell_arcs: Ints
    row_state_start: Ints
    row_states: Ints
    state_row_start: Ints
    state_rows: Ints
    state_values: Floats
    arc_ends: Ints  # per arc, its tail and its head
    bus_arc_start: Ints
    bus_arcs: Ints  # those that leave the bus
    attacked: Ints  # per arc, three states
    device_of: Ints  # per row
    device_row_start: Ints
    device_rows: Ints
    costs: Floats  # per device
    is_fixed: Bools  # per row
    is_paper: bool
    least: int
    shift: float  # σ²
    threshold: float

    # Per question and cell, the last proofs: it has the answer `proves` if bias + weights @ slot_on > 0.
    proof_weights: Floats
    proof_bias: Floats
    proves: Bools
    proof_order: Ints  # the most recently used first
    proofs: Ints  # how many there are

    chosen: Bools
    slot_on: Floats
    coupled: Ints  # per cell, its chosen db rows
    cover: Ints  # per state, its chosen rows
    in_use: Ints  # per device, its chosen rows
    status: Ints  # per cell; one that no arc hinges on may stay UNKNOWN
    robust: Bools
    count: int
    spent: float
    value: float  # the worth of the robust arcs

    # The factor follows `chosen` only when a question needs it.
    factored: Bools
    pending: Ints
    is_pending: Bools
    pendings: int
    updates: int
    work: Floats
    direction: Floats

    trail: Ints  # of (kind, place, old value), to undo
    top: int

    worth: Floats  # per arc
    pull: Floats  # per row, the odds of wanting it
    price: float  # in worth per unit of cost
    cap: float  # no move may spend past it
    noise: float  # from 0, always the best remedy, to 1
    random: int
    tried: Ints  # per row, the last `stamp` under which it was
    seen: Ints  # the same per arc
    stamp: int
    options: Ints  # scratch for rows and their merits
    merits: Floats


@structref.register
class _BoardType(types.StructRef):
    def preprocess_fields(self, fields: tuple) -> tuple:
        return tuple((name, types.unliteral(kind)) for name, kind in fields)


FIELDS = tuple(Board.__annotations__)
structref.define_proxy(Board, _BoardType, FIELDS)


@kernel
def make_board(fields: tuple) -> Board:
    return Board(*fields)


@kernel
def figures(board: Board) -> tuple[float, float]:
    return board.value, board.spent


@kernel
def net(board: Board) -> float:
    return board.value - board.price * board.spent


@kernel
def draw(board: Board) -> float:
    """Uniform in (0, 1), from a 64-bit linear congruential generator."""
    board.random = board.random * 6364136223846793005 + 1442695040888963407
    return (((board.random >> 24) & 0xFFFFFFFFFF) + 0.5) / 0x10000000000


@kernel
def record(board: Board, kind: int, place: int, old: int) -> None:
    trail, top = board.trail, board.top
    trail[top, 0], trail[top, 1], trail[top, 2] = kind, place, old
    board.top = top + 1


@kernel
def make_room(board: Board) -> None:
    """On the trail, for whatever one toggle can change."""
    needed = board.top + 2 * len(board.status) + len(board.robust) + 1
    if needed > len(board.trail):
        longer = np.empty((2 * needed, 3), np.int64)
        for entry in range(board.top):
            for part in range(3):
                longer[entry, part] = board.trail[entry, part]
        board.trail = longer


@kernel
def switch(board: Board, row: int) -> None:
    """Toggle `row` in the counts alone."""
    is_on = board.chosen[row] = not board.chosen[row]
    step, device = 2 * is_on - 1, board.device_of[row]
    board.count += step
    board.in_use[device] += step
    if board.in_use[device] == is_on:
        board.spent += step * board.costs[device]
    slots, slot_on, coupled = board.row_slots, board.slot_on, board.coupled
    cell, dependent = board.slot_cell, board.slot_dependent
    for place in range(board.row_slot_start[row], board.row_slot_start[row + 1]):
        slot = slots[place]
        slot_on[slot] = is_on
        coupled[cell[slot]] += step * dependent[slot]
    if board.is_paper:
        for place in range(board.row_state_start[row], board.row_state_start[row + 1]):
            board.cover[board.row_states[place]] += step
    elif not board.is_pending[row]:
        board.is_pending[row], board.pending[board.pendings] = True, row
        board.pendings += 1


@kernel
def set_robust(board: Board, arc: int, is_robust: bool) -> None:
    board.robust[arc] = is_robust
    board.value += board.worth[arc] if is_robust else -board.worth[arc]


@kernel
def undo(board: Board, mark: int) -> None:
    """Go back to when `top` was `mark`."""
    trail, status = board.trail, board.status
    for entry in range(board.top - 1, mark - 1, -1):
        kind, place = trail[entry, 0], trail[entry, 1]
        if kind == CELL:
            status[place] = trail[entry, 2]
        elif kind == ARC:
            set_robust(board, place, trail[entry, 2] > 0)
        else:
            switch(board, place)
    board.top = mark

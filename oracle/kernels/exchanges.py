"""Exchanges: make a move at a loss, then take what it has set free. The move begins at the trail's start."""

from .board import ARC, BEGINNING, CELL, FAILS, NO, Board, net, undo
from .jit import kernel
from .moves import TINY, secure, sell

FOLLOW_UPS = 14  # arcs


@kernel
def _sell_around(board: Board, arc: int) -> None:
    for link in range(board.arc_cell_start[arc], board.arc_cell_start[arc + 1]):
        cell = board.arc_cells[link]
        for slot in range(board.slot_start[cell], board.slot_start[cell + 1]):
            device = board.device_of[board.slot_row[slot]]
            if board.slot_on[slot] and not board.slot_dependent[slot] and board.costs[device] > 0.0:
                sell(board, device, net(board) + 2 * TINY, NO)


@kernel
def follow_up(board: Board, floor: float) -> None:
    """Where it gains, secure the arcs beyond the lost ones, the lost and the helped, and sell what served
    the lost. If all that ends under `floor`, take the whole move back."""
    board.stamp += 1
    stamp, end, left = board.stamp, board.top, FOLLOW_UPS
    for turn in range(2 * end):
        entry = board.trail[turn % end]
        kind, place = entry[0], entry[1]
        if kind == ARC and not board.robust[place]:
            head = board.arc_ends[place, 1]
            beyond = board.bus_arcs[board.bus_arc_start[head] : board.bus_arc_start[head + 1]]
            arcs = beyond if turn < end else entry[1 : 2 if net(board) < floor - TINY else 1]
        elif turn >= end and kind == CELL and entry[2] == FAILS and board.status[place] != FAILS:
            arcs = board.cell_arcs[board.cell_arc_start[place] : board.cell_arc_start[place + 1]]
        else:
            continue
        for arc in arcs:
            if left and not board.robust[arc] and board.seen[arc] != stamp and board.worth[arc] > 0.0:
                board.seen[arc], left = stamp, left - 1
                secure(board, arc, net(board) + 2 * TINY)
    for turn in range(end if board.price > 0.0 else 0):
        if board.trail[turn, 0] == ARC and not board.robust[board.trail[turn, 1]]:
            _sell_around(board, board.trail[turn, 1])
    if net(board) < floor - TINY:
        undo(board, BEGINNING)


@kernel
def exchange(board: Board, arc: int, floor: float, slack: float) -> None:
    """Secure `arc`, down to `slack` under the floor, and the others from its bus, which share most cells."""
    if secure(board, arc, floor - slack):
        tail = board.arc_ends[arc, 0]
        for place in range(board.bus_arc_start[tail], board.bus_arc_start[tail + 1]):
            if not board.robust[board.bus_arcs[place]]:
                secure(board, board.bus_arcs[place], net(board) + 2 * TINY)
        follow_up(board, floor)

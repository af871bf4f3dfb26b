"""The steps that build a placement on a board from an order of rows, devices or arcs."""

import numpy as np

from ..types import Bools, Floats, Ints
from .board import FINITE, NO, NO_ARC, UNKNOWN, YES, Board, make_room, net, switch
from .exchanges import exchange, follow_up
from .jit import kernel
from .moves import TINY, change, coverer, remedy, secure, sell
from .verdicts import judge, refactorise, refresh, rescore


@kernel
def set_terms(board: Board, price: float, cap: float, noise: float) -> None:
    """Also adds up the value and the spending afresh."""
    board.price, board.cap, board.noise = price, cap, noise
    board.value = board.spent = 0.0
    for arc in range(len(board.robust)):
        board.value += board.worth[arc] * board.robust[arc]
    for device in range(len(board.costs)):
        board.spent += board.costs[device] * (board.in_use[device] > 0)


@kernel
def _complete(board: Board) -> bool:
    """Add the rows with the most pull until the paper's rules hold; drop one only where none is left."""
    board.stamp += 1
    has_changed = True
    while has_changed:
        has_changed = False
        for place in range(len(board.cover) + len(board.status)):
            cell = place - len(board.cover)
            if board.cover[place] if cell < 0 else judge(board, FINITE, cell):
                continue
            row = coverer(board, place, NO_ARC) if cell < 0 else remedy(board, FINITE, cell, NO)
            row = remedy(board, FINITE, cell, YES) if row < 0 <= cell else row
            if row < 0:
                return False
            board.tried[row], has_changed = board.stamp if board.chosen[row] else 0, True
            switch(board, row)
    return True


@kernel
def place_rows(board: Board, chosen: Bools) -> bool:
    """Take these rows, completed under the paper's rules, and say whether the grid is observable.

    No arc counts as robust, and no toggle is scored, until `score_arcs`.
    """
    for row in range(len(chosen)):
        if chosen[row] != board.chosen[row]:
            switch(board, row)
    for cell in range(len(board.status)):
        board.status[cell] = UNKNOWN
    for arc in range(len(board.robust)):
        board.robust[arc] = False
    set_terms(board, 0.0, np.inf, 0.0)
    return _complete(board) if board.is_paper else refactorise(board)


@kernel
def score_arcs(board: Board, arcs: Ints) -> None:
    for arc in arcs:
        board.top = 0
        make_room(board)
        rescore(board, arc)


@kernel
def toggle_rows(board: Board, rows: Ints) -> None:
    """Each where the rules allow it and nothing is lost."""
    for row in rows:
        board.top = 0
        if not board.is_fixed[row]:
            change(board, row, net(board), NO_ARC, NO)


@kernel
def sell_devices(board: Board, devices: Ints, down_to: float, slack: float) -> None:
    """Each where nothing is lost, while more than `down_to` is spent. Up to `slack` may be won back."""
    cap = board.cap
    for device in devices:
        board.top, board.cap, floor = 0, board.spent + TINY, net(board)
        if not board.in_use[device] or board.spent <= down_to:
            continue
        if sell(board, device, floor - slack, board.is_paper or slack > 0.0) and slack > 0.0:
            board.cap = board.spent + TINY
            follow_up(board, floor)
    board.cap = cap


@kernel
def secure_arcs(board: Board, arcs: Ints, weights: Floats) -> None:
    """Secure each where that gains. Once robust, an arc is worth its weight, and so is defended."""
    for arc in arcs:
        board.top, before = 0, board.worth[arc]
        board.worth[arc] = weights[arc]
        if board.robust[arc]:
            board.value += weights[arc] - before
        elif not secure(board, arc, net(board) + 2 * TINY):
            board.worth[arc] = before


@kernel
def exchange_arcs(board: Board, arcs: Ints, slack: float) -> None:
    """Secure each at a loss of up to `slack`, if as much can then be won back."""
    for arc in arcs:
        board.top = 0
        if not board.robust[arc] and refresh(board):
            exchange(board, arc, net(board), slack)

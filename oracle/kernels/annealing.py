"""Simulated annealing over whole moves: secure an arc, buy or sell a device, or toggle a row."""

from typing import NamedTuple

import numpy as np

from ..types import Bools, Floats, Ints
from .board import BEGINNING, NO_ARC, YES, Board, draw, net, undo
from .exchanges import exchange, follow_up
from .jit import kernel
from .moves import TINY, change, secure, sell
from .verdicts import refresh

DRAWS = 20  # to find an arc or a device that suits the move
DRIFT, SPRING = 0.1, 0.3  # per device over the limit: the price's rise for good, per sweep, and for now


class Mix(NamedTuple):
    promise: Floats  # per arc, the chance that it is tried when drawn
    for_sale: Ints
    arc_share: float  # of the moves
    device_share: float
    exchange_share: float  # of each kind
    slack: float  # the mean loss that an exchange may begin with
    limit: float
    mean_cost: float


@kernel
def _trade(board: Board, for_sale: Ints, floor: float) -> bool:
    is_sale = draw(board) < 0.5
    for _ in range(DRAWS):
        device = for_sale[int(draw(board) * len(for_sale))]
        first, last = board.device_row_start[device], board.device_row_start[device + 1]
        pull = board.pull[board.device_rows[first + int(draw(board) * (last - first))]]
        if (board.in_use[device] > 0) != is_sale or draw(board) > (1 / pull if is_sale else pull):
            continue
        if is_sale:
            return sell(board, device, floor, YES)
        floor = min(floor, net(board) - board.price * board.costs[device])
        for place in range(first, last):
            row = board.device_rows[place]
            if not board.is_fixed[row] and not board.chosen[row]:
                change(board, row, floor, NO_ARC, YES)
        return board.top > 0
    return False


@kernel
def anneal(
    board: Board, moves: int, heat: float, mix: Mix, price: float, best: Bools, highest: float
) -> tuple[float, float]:
    """It may overspend: the `price`, in arcs per mean device, steers it back.

    A placement within the limit that is worth more than `highest` goes into `best`. Returns both anew, or a
    price of NaN if the board is no longer sound.
    """
    for _ in range(moves):
        if not refresh(board):
            return np.nan, highest
        if mix.limit < np.inf:
            excess = min(max((board.spent - mix.limit) / mix.mean_cost, -20.0), 20.0)
            price = max(price * np.exp(DRIFT * excess / len(mix.promise)), 1e-2)
            board.price = price * np.exp(SPRING * excess) / mix.mean_cost
        board.top = 0
        board.stamp += 1
        floor, kind = net(board) + heat * np.log(draw(board)), draw(board)
        slack = -mix.slack * np.log(draw(board)) if draw(board) < mix.exchange_share else 0.0
        has_moved = False
        if kind < mix.arc_share:
            for _ in range(DRAWS):
                arc = int(draw(board) * len(mix.promise))
                if not board.robust[arc] and draw(board) < mix.promise[arc]:
                    if slack:
                        exchange(board, arc, floor, slack)
                    else:
                        secure(board, arc, floor)
                    break
        elif kind < mix.arc_share + mix.device_share and len(mix.for_sale):
            has_moved = _trade(board, mix.for_sale, floor - slack)
        else:
            row = int(draw(board) * len(board.chosen))
            odds = 1 / board.pull[row] if board.chosen[row] else board.pull[row]
            if draw(board) < odds and not board.is_fixed[row]:
                has_moved = change(board, row, floor - slack, NO_ARC, YES)
        if has_moved and slack:
            follow_up(board, floor)
        elif net(board) < floor - TINY:
            undo(board, BEGINNING)
        if board.value > highest + TINY and board.spent <= mix.limit:
            highest = board.value
            for row in range(len(best)):
                best[row] = board.chosen[row]
    return price, highest

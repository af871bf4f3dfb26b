"""Moves that keep the rules: a toggle with what it needs, a sale, and the securing of an arc.

Each takes a `floor` under which the board's net value may not fall. One that fails changes nothing.
"""

from .board import FINITE, HOLDS, NO, NO_ARC, ROBUST, ROW, YES, Board, draw, net, undo
from .jit import kernel
from .ldl import sweep
from .verdicts import failing_cell, flip, judge, latest_proof, needed_row

TINY = 1e-7
SUBSTITUTES, MENDS = 3, 5
TRIES, TRIES_PER_CELL = 6, 3  # toggles per arc
RELUCTANCE = 10.0  # to buy a device where a free row may do


@kernel
def _is_within(board: Board, floor: float) -> bool:
    return net(board) >= floor - TINY and board.spent <= board.cap


@kernel
def _merit(board: Board, row: int, effect: float) -> float:
    """How much to want the toggle of a row with that effect; 0 if it is not to be had."""
    if board.is_fixed[row] or board.tried[row] == board.stamp:
        return 0.0
    effect *= (1.0 - board.noise * draw(board)) ** 3
    if board.chosen[row]:
        return effect / board.pull[row]
    device = board.device_of[row]
    cost = 0.0 if board.in_use[device] else board.costs[device]
    return (
        0.0 if board.spent + cost > board.cap else effect * board.pull[row] / (1.0 + RELUCTANCE * (cost > 0))
    )


@kernel
def remedy(board: Board, question: int, cell: int, may_drop: bool) -> int:
    """The best toggle against the proof that a cell fails; −1 if all that are left cannot break it."""
    judge(board, question, cell)
    first, weights, slot_on = board.slot_start[cell], board.proof_weights, board.slot_on
    at, margin = latest_proof(board, question, cell)
    best, highest = -1, 0.0
    for slot in range(first, board.slot_start[cell + 1]):
        margin += weights[at - first + slot] * slot_on[slot]
        effect = weights[at - first + slot] * (2.0 * slot_on[slot] - 1.0)
        if effect > 1e-12 and (may_drop or slot_on[slot] == 0.0):
            merit = _merit(board, board.slot_row[slot], effect if question == ROBUST else 1.0)
            margin -= effect * (merit > 0.0)
            if merit > highest:
                best, highest = board.slot_row[slot], merit
    return best if margin < 1e-9 else -1


@kernel
def _couples(board: Board, row: int, arc: int) -> bool:
    for place in range(board.row_state_start[row], board.row_state_start[row + 1] if arc >= 0 else 0):
        for attacked in range(3):
            if board.row_states[place] == board.attacked[arc, attacked]:
                return True
    return False


@kernel
def coverer(board: Board, state: int, arc: int) -> int:
    """The best absent row that holds `state` and does not couple `arc`, or −1."""
    best, highest = -1, 0.0
    for place in range(board.state_row_start[state], board.state_row_start[state + 1]):
        row = board.state_rows[place]
        merit = 0.0 if board.chosen[row] else _merit(board, row, abs(board.state_values[place]))
        if merit > highest and not _couples(board, row, arc):
            best, highest = row, merit
    return best


@kernel
def _list_substitutes(board: Board, row: int, arc: int) -> int:
    """Into `options`: absent rows that see the direction in which `row` alone observes. Returns how many."""
    factor, direction, path = board.factor, board.direction, board.options
    sweep(factor, row, 0.0, board.work, direction)
    length, state = 0, factor.row_state[factor.row_start[row]]
    while state >= 0:  # the direction is exact along the row's path in the elimination tree
        path[len(path) - 1 - length] = state
        length += 1
        state = (
            factor.state[factor.start[state] + 1] if factor.start[state] + 1 < factor.start[state + 1] else -1
        )
    is_local = True
    for place in range(len(path) - length, len(path)):
        state = path[place]
        is_local = is_local and direction[state] == 0.0
        for entry in range(factor.start[state] + 1, 0 if is_local else factor.start[state + 1]):
            direction[state] -= factor.value[entry] * direction[factor.state[entry]]
    largest, count = 0.0, 0
    for place in range(factor.row_start[row], factor.row_start[row + 1]):
        largest = max(largest, abs(direction[factor.row_state[place]]))
    for place in range(factor.row_start[row], factor.row_start[row + 1]):
        state = factor.row_state[place]
        if abs(direction[state]) < 0.5 * largest:
            continue
        for holder in range(board.state_row_start[state], board.state_row_start[state + 1]):
            other, seen = board.state_rows[holder], 0.0
            if other == row or board.chosen[other] or count == len(board.merits):
                continue
            for entry in range(factor.row_start[other], factor.row_start[other + 1]):
                seen += factor.row_value[entry] * direction[factor.row_state[entry]]
            if abs(seen) > 0.05 * largest and not _couples(board, other, arc):
                board.options[count], board.merits[count] = other, _merit(board, other, abs(seen))
                count += 1
    for place in range(len(path) - length, len(path)):
        direction[path[place]] = 0.0
    return count


@kernel
def _keep_observable(board: Board, floor: float, arc: int, may_mend: bool) -> bool:
    needed = needed_row(board)
    if needed < 0 or not may_mend:
        return needed < 0
    count, mark = _list_substitutes(board, needed, arc), board.top
    for _ in range(SUBSTITUTES):
        best, highest = -1, 0.0
        for place in range(count):
            if board.merits[place] > highest:
                best, highest = board.options[place], board.merits[place]
        if best < 0:
            break
        for place in range(count):
            board.merits[place] *= board.options[place] != best
        flip(board, best)
        if _is_within(board, floor) and needed_row(board) < 0:
            return True
        undo(board, mark)
    return False


@kernel
def _paper_mend(board: Board, mark: int, arc: int) -> int:
    """A toggle that mends what those since `mark` broke; −1 if none helps, and −2 if nothing is broken."""
    for entry in range(mark, board.top):
        if board.trail[entry, 0] != ROW:
            continue
        row = board.trail[entry, 1]
        for place in range(board.row_state_start[row], board.row_state_start[row + 1]):
            if not board.cover[board.row_states[place]]:
                return coverer(board, board.row_states[place], arc)
        for place in range(board.row_slot_start[row], board.row_slot_start[row + 1]):
            slot = board.row_slots[place]
            cell, is_harmed = board.slot_cell[slot], board.slot_dependent[slot] == board.chosen[row]
            if is_harmed and board.status[cell] != HOLDS and not judge(board, FINITE, cell):
                return remedy(board, FINITE, cell, YES)
    return -2


@kernel
def _keep_finite(board: Board, mark: int, floor: float, arc: int, may_mend: bool) -> bool:
    for turn in range(MENDS + 1):
        row = _paper_mend(board, mark, arc)
        if row < 0 or not may_mend or turn == MENDS:
            return row == -2 and _is_within(board, floor)
        board.tried[row] = board.stamp
        flip(board, row)
    return False


@kernel
def change(board: Board, row: int, floor: float, arc: int, may_mend: bool) -> bool:
    """Toggle `row` and, with `may_mend`, what the rules then need, but nothing that couples `arc`."""
    mark, is_kept = board.top, False
    board.tried[row] = board.stamp
    flip(board, row)
    if board.is_paper:
        is_kept = _keep_finite(board, mark, floor, arc, may_mend)
    elif _is_within(board, floor):
        is_kept = board.chosen[row] or _keep_observable(board, floor, arc, may_mend)
    if is_kept and board.count >= board.least:
        return True
    undo(board, mark)
    return False


@kernel
def sell(board: Board, device: int, floor: float, may_mend: bool) -> bool:
    """Give up every row of a device."""
    mark, rows = (
        board.top,
        board.device_rows[board.device_row_start[device] : board.device_row_start[device + 1]],
    )
    board.stamp += 1
    for row in rows:
        board.tried[row] = board.stamp
    for row in rows:
        refund = board.price * board.costs[device] * (board.in_use[device] > 1)
        if board.chosen[row] and (
            board.is_fixed[row] or not change(board, row, floor - refund, NO_ARC, may_mend)
        ):
            undo(board, mark)
            return False
    return True


@kernel
def secure(board: Board, arc: int, floor: float) -> bool:
    """Make `arc` robust by the toggles that its proofs of failure point to, less those that only harm."""
    mark, best_case = board.top, net(board) + board.worth[arc]
    board.stamp += 1
    for _ in range(TRIES + TRIES_PER_CELL * (board.arc_cell_start[arc + 1] - board.arc_cell_start[arc])):
        if board.robust[arc]:
            break
        row = remedy(board, ROBUST, failing_cell(board, arc), YES)
        if row < 0:
            break
        before = board.top
        if (
            change(board, row, floor - board.worth[arc], arc, YES)
            and board.robust[arc]
            and net(board) < floor - TINY
        ):
            undo(board, before)
    if not board.robust[arc] or net(board) < floor - TINY:
        undo(board, mark)
        return False
    for entry in range(mark, board.top):
        row, before = board.trail[entry, 1], board.top
        if board.trail[entry, 0] != ROW or net(board) >= best_case - TINY:
            continue
        if change(board, row, net(board) + 2 * TINY, arc, NO) and not board.robust[arc]:
            undo(board, before)
    return True

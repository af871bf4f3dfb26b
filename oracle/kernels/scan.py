"""Loops over many cells, so that Python is entered once per placement rather than once per LP."""

import numpy as np

from ..types import Bools, Floats, Ints
from .beta import LARGEST_TABLEAU, MARGIN, bound_cell, line_sizes, recall, settled, tableau_size
from .jit import kernel
from .layout import Layout, Witnesses


@kernel
def bound_cells(
    layout: Layout, known: Witnesses, cells: Ints, chosen: Bools, floor: float, ceiling: float
) -> Floats:
    """Per cell a value on the same side of `floor` and `ceiling` as beta, and beta itself between them.

    NaN where undecided.
    """
    values = np.empty(len(cells))
    for place in range(len(cells)):
        lower, upper = bound_cell(layout, known, cells[place], chosen, floor, ceiling)
        if not settled(lower, upper, floor, ceiling):
            values[place] = np.nan
        else:
            values[place] = lower if lower >= ceiling else upper
    return values


@kernel
def rescore_arcs(
    layout: Layout,
    known: Witnesses,
    cell_start: Ints,
    arc_cells: Ints,
    arcs: Ints,
    chosen: Bools,
    threshold: float,
    robust: Bools,
) -> Ints:
    """Set `robust` for the given arcs, and return those left undecided."""
    undecided = np.empty(len(arcs), np.int64)
    count = 0
    for arc in arcs:
        holds, is_open = True, False
        # One violated cell is enough, so look at every witness before solving any LP.
        for place in range(cell_start[arc], cell_start[arc + 1]):
            lower, upper = recall(layout, known, arc_cells[place], chosen)
            is_open |= upper >= threshold - MARGIN
            if lower >= threshold + MARGIN:
                holds = False
                break
        if holds and is_open:
            is_open = False
            for place in range(cell_start[arc], cell_start[arc + 1]):
                lower, upper = bound_cell(layout, known, arc_cells[place], chosen, threshold, threshold)
                is_open |= upper >= threshold - MARGIN
                if lower >= threshold + MARGIN:
                    holds = False
                    break
        robust[arc] = holds
        if holds and is_open:
            undecided[count] = arc
            count += 1
    return undecided[:count]


@kernel
def conflict(
    layout: Layout, known: Witnesses, cell: int, chosen: Bools, threshold: float, order: Ints, effort: int
) -> Ints:
    """Slots of a violated cell, one of which must be toggled for its beta to fall under `threshold`.

    Drops db rows and adds ib rows, taken in `order`, while the cell stays violated. Once LPs have used up
    `effort`, only the witness is asked. `chosen` is left as it was.
    """
    kept, moved = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    keeps = moves = 0
    for slot in order:
        row = layout.slot_row[slot]
        if chosen[row] != layout.slot_dependent[slot]:
            continue
        chosen[row] = not chosen[row]
        lower, upper = recall(layout, known, cell, chosen)
        if effort > 0 and not settled(lower, upper, threshold, threshold):
            _, independent, dependent = line_sizes(layout, cell, chosen)
            effort -= min(
                tableau_size(layout.states[cell], len(independent), len(dependent)), LARGEST_TABLEAU
            )
            lower, upper = bound_cell(layout, known, cell, chosen, threshold, threshold)
        if lower >= threshold + MARGIN:
            moved[moves] = row
            moves += 1
        else:
            chosen[row] = not chosen[row]
            kept[keeps] = slot
            keeps += 1
    for row in moved[:moves]:
        chosen[row] = not chosen[row]
    return kept[:keeps]

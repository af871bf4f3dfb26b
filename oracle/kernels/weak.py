"""Turns a weak direction of the chosen rows into a short list of rows, one of which is needed."""

import numpy as np

from ..types import Bools, Floats, Ints
from .jit import kernel
from .split import Pattern


@kernel
def _first_failure(gram: Floats, size: int) -> int:
    """The first leading block of `gram` that is not positive definite, or 0 if up to `size` all are."""
    lower = np.empty((size, size))
    for row in range(size):
        for column in range(row + 1):
            total = gram[row, column]
            for inner in range(column):
                total -= lower[row, inner] * lower[column, inner]
            if column < row:
                lower[row, column] = total / lower[column, column]
            elif total <= 0.0:
                return row + 1
            else:
                lower[row, row] = np.sqrt(total)
    return 0


@kernel
def _add_outer(gram: Floats, row: Floats, sign: float) -> None:
    for first in range(len(row)):
        if row[first] != 0.0:
            for second in range(first + 1):
                gram[first, second] += sign * row[first] * row[second]


@kernel
def needed_rows(
    columns: Pattern, values: Floats, states: Ints, rows: Ints, chosen: Bools, shift: float
) -> tuple[bool, Ints]:
    """Whether the chosen rows are too weak on the first few `states` alone, and if so the rows that help.

    `rows` are those that may be added, in the order to try them.
    """
    slot = np.full(len(chosen), -1, np.int64)
    count = 0
    for state in states:
        for entry in range(columns[0][state], columns[0][state + 1]):
            if slot[columns[1][entry]] < 0:
                slot[columns[1][entry]] = count
                count += 1
    dense, gram = np.zeros((count, len(states))), np.zeros((len(states), len(states)))
    for place in range(len(states)):
        gram[place, place] = -shift
        for entry in range(columns[0][states[place]], columns[0][states[place] + 1]):
            dense[slot[columns[1][entry]], place] = values[entry]
    for row in range(len(chosen)):
        if slot[row] >= 0 and chosen[row]:
            _add_outer(gram, dense[slot[row]], 1.0)
    size = _first_failure(gram, len(states))
    needed, count = np.empty(len(rows), np.int64), 0
    for row in rows:
        if size and slot[row] >= 0:
            _add_outer(gram, dense[slot[row]], 1.0)
            if not _first_failure(gram, size):
                _add_outer(gram, dense[slot[row]], -1.0)
                needed[count] = row
                count += 1
    return size > 0, needed[:count]

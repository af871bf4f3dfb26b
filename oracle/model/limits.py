"""The largest grids that can be scored, checked from the topology before any long work."""

import numpy as np

from ..errors import ProblemError
from ..network.grid import Grid
from ..network.regions import adjacency

MAX_DEGREE = 500
MAX_ENTRIES = 20_000_000
ENTRIES_PER_PAIR = 16


def check_size(grid: Grid) -> None:
    degree = np.bincount(grid.ends.ravel(), minlength=len(grid.buses))
    if degree.max() > MAX_DEGREE:
        raise ProblemError(
            f"bus {grid.buses[degree.argmax()]} has {degree.max()} branches, and the limit is {MAX_DEGREE}: "
            "merge parallel branches or split the bus"
        )
    # An arc's cells hold its head's other pairs and, for each common neighbour, one of its tail's.
    links = adjacency(grid)
    neighbours = np.diff(links.indptr).astype(np.int64)
    pairs = int(neighbours @ (neighbours - 1))
    if ENTRIES_PER_PAIR * pairs <= MAX_ENTRIES < 2 * ENTRIES_PER_PAIR * pairs:
        pairs += int((links @ links).multiply(links).sum())
    if ENTRIES_PER_PAIR * pairs > MAX_ENTRIES:
        raise too_dense(grid)


def too_dense(grid: Grid) -> ProblemError:
    return ProblemError(
        f"{grid.name} is too densely meshed: its arcs' LPs would have over {MAX_ENTRIES:,} entries together, "
        "which is the limit; solve or audit it in parts"
    )

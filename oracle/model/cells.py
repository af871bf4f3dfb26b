"""The per-arc blocks of a grid, split into cells (see `kernels.layout`)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..errors import ProblemError
from ..kernels.layout import Layout
from ..kernels.split import fill_cells, split_arc
from ..types import Bools, Floats, Ints
from .partition import attacked_states
from .sensing import Sensing

MAX_DEGREE = 500
MAX_ENTRIES = 60_000_000
MAX_WHOLE_GRID_BUSES = 60


@dataclass(frozen=True, eq=False)
class Links:
    """A list of targets per source."""

    start: Ints
    targets: Ints

    @classmethod
    def of(cls, matrix: sparse.sparray) -> "Links":
        rows = sparse.csr_array(matrix).sorted_indices()
        return cls(rows.indptr.astype(np.int64), rows.indices.astype(np.int64))

    def __getitem__(self, source: int) -> Ints:
        return self.targets[self.start[source] : self.start[source + 1]]


@dataclass(frozen=True, eq=False)
class Cells:
    layout: Layout
    arc_cells: sparse.csr_array  # 1 where the arc has the cell
    cell_rows: sparse.csr_array
    local: int  # the cells after these are those of the whole-grid certificate

    def __len__(self) -> int:
        return len(self.layout.states)

    @cached_property
    def of_arc(self) -> Links:
        return Links.of(self.arc_cells)

    @cached_property
    def of_row(self) -> Links:
        return Links.of(self.cell_rows.T)

    @cached_property
    def arcs_of_row(self) -> Links:
        return Links.of((self.arc_cells @ self.cell_rows).T)

    @cached_property
    def by_size(self) -> list[Ints]:
        """The cells in groups of like size, the smallest first."""
        size = np.log2(np.maximum(self.layout.states, 8)).astype(int)
        return [np.flatnonzero(size == group) for group in np.unique(size)]

    def slots(self, cell: int) -> Ints:
        return np.arange(self.layout.slot_start[cell], self.layout.slot_start[cell + 1])

    def largest_per_arc(self, values: Floats) -> Floats:
        """Per arc, the largest of its cells' values; 0 without a cell."""
        start = self.of_arc.start
        largest = np.maximum.reduceat(np.append(values[self.of_arc.targets], 0.0), start[:-1])
        return np.where(start[1:] > start[:-1], largest, 0.0)

    def blocks(self, cell: int, chosen: Bools) -> tuple[Floats, Floats]:
        """The cell's part of R and S."""
        layout, slots = self.layout, self.slots(cell)
        slots = slots[chosen[layout.slot_row[slots]]]
        dense = np.zeros((layout.states[cell], len(slots)))
        for column, (line, size) in enumerate(
            zip(layout.slot_line[slots], layout.slot_size[slots], strict=True)
        ):
            entries = slice(layout.entry_start[line], layout.entry_start[line + 1])
            dense[layout.entry_state[entries], column] = size * layout.entry_value[entries]
        return dense[:, ~layout.slot_dependent[slots]], dense[:, layout.slot_dependent[slots]]


def check_size(sensing: Sensing, whole_grid: bool = False) -> None:
    grid = sensing.grid
    degree = np.bincount(grid.ends.ravel())
    if degree.max() > MAX_DEGREE:
        raise ProblemError(
            f"bus {grid.buses[degree.argmax()]} has {degree.max()} branches, and the limit is {MAX_DEGREE}: "
            "merge parallel branches or split the bus"
        )
    if whole_grid and len(grid.buses) > MAX_WHOLE_GRID_BUSES:
        raise ProblemError(
            f"the whole-grid certificate is optimised up to {MAX_WHOLE_GRID_BUSES} buses, and "
            f"{grid.name} has {len(grid.buses)}: solve without it, and read `certified` in the audit"
        )


def build_cells(sensing: Sensing, whole_grid: bool = False) -> Cells:
    """With `whole_grid`, each arc gets one more cell that holds every unattacked state."""
    check_size(sensing, whole_grid)
    grid, (height, width) = sensing.grid, sensing.matrix.shape
    rows, columns = (
        (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))
        for matrix in (sensing.matrix, sensing.columns)
    )
    state_work, row_work = np.zeros((4, width), dtype=np.int64), np.zeros((2, height), dtype=np.int64)
    column_entries = np.diff(columns[0])
    numbers: dict[object, int] = {}
    groups: list[Ints] = []
    owners, links = [], []
    attacked = [np.resize(attacked_states(sensing, arc), 3) for arc in range(len(grid.arcs))]
    room = 0

    def link(arc: int, key: object, states: Ints) -> None:
        nonlocal room
        if key not in numbers:
            numbers[key] = len(groups)
            groups.append(states.copy())
            owners.append(arc)
            room += int(column_entries[states].sum())
            if room > MAX_ENTRIES:
                raise ProblemError(f"{grid.name} is too densely meshed: solve or audit it in parts")
        links.append(numbers[key])

    starts = [0]
    for arc, own in enumerate(attacked):
        states, ends, hashes = split_arc(rows, columns, own, arc + 1, state_work, row_work)
        for first, last, key in zip([0, *ends.tolist()], ends.tolist(), hashes.tolist(), strict=False):
            link(arc, tuple(key), states[first:last])
        starts.append(len(links))
    local = len(groups)
    if whole_grid:
        for arc, own in enumerate(attacked):
            link(arc, arc, np.setdiff1d(np.arange(width), own))

    sizes = np.array([len(group) for group in groups], dtype=np.int64)
    slots, lines, blocks = fill_cells(
        rows,
        sensing.matrix.data,
        columns,
        np.concatenate([[0], np.cumsum(sizes)]),
        np.concatenate([np.zeros(0, dtype=np.int64), *groups]),
        np.array(attacked)[owners],
        np.where(np.arange(len(groups)) < local, sensing.magnitude_state[grid.arcs[owners, 1]], -1),
        room,
    )
    layout = Layout(*slots, *lines, *blocks, sizes)  # type: ignore[call-arg]
    link_arcs = np.concatenate([np.repeat(np.arange(len(attacked)), np.diff(starts)), owners[local:]])
    arc_cells = sparse.csr_array(
        (np.ones(len(links), dtype=np.int32), (link_arcs.astype(int), links)),
        shape=(len(attacked), len(groups)),
    )
    cell_rows = sparse.csr_array(
        (np.ones(len(layout.slot_row), dtype=np.int32), layout.slot_row.copy(), layout.slot_start.copy()),
        shape=(len(groups), height),
    )
    return Cells(layout, arc_cells, cell_rows, local)

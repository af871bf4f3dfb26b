"""What single toggles would do to each cell: the raw material of a learner's features."""

from typing import TYPE_CHECKING

import numpy as np

from ..errors import ProblemError
from ..model.problem import ROBUST_BELOW, Problem
from ..types import Bools

if TYPE_CHECKING:
    from ..model.cells import Cells


MAX_WHOLE_GRID_BUSES = 60


def probed_cells(problem: Problem) -> "Cells":
    """Under the whole-grid certificate each arc has one more cell, of every unattacked state."""
    from ..model.cells import build_cells

    if problem.certificate == "local":
        return problem.cells
    if len(problem.grid.buses) > MAX_WHOLE_GRID_BUSES:
        raise ProblemError(
            f"the graph shows the whole-grid certificate up to {MAX_WHOLE_GRID_BUSES} buses, and "
            f"{problem.grid.name} has {len(problem.grid.buses)}: use the vector observation"
        )
    return build_cells(problem.sensing, whole_grid=True)


class Probe:
    """Follows a placement, and probes again only the cells that changed.

    Attributes:
        betas: per cell.
        slots: per slot, its share in the cell's dual, and whether toggling it takes the cell across 1.
        lone_betas: per db slot, its cell's beta with every ib row and this one db row.
    """

    def __init__(self, problem: Problem) -> None:
        from ..kernels.probe import lone_betas
        from .tester import Tester

        self.cells = cells = probed_cells(problem)
        self._known = Tester(cells).known
        self.lone_betas = lone_betas(cells.layout, self._known, len(problem.sensing.ids))
        self.betas, self.slots = np.zeros(len(cells)), np.zeros((len(cells.layout.slot_row), 2))
        self._probed = np.zeros(0, dtype=bool)

    def update(self, chosen: Bools) -> None:
        from ..kernels.probe import probe_cells

        cells = self.cells
        stale = cells.cell_rows @ (chosen != self._probed) if len(self._probed) else np.ones(len(cells))
        probe_cells(
            cells.layout, self._known, np.flatnonzero(stale), chosen, ROBUST_BELOW, self.betas, self.slots
        )
        self._probed = chosen.copy()

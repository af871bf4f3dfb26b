"""What single toggles would do to each cell: the raw material of a learner's features."""

import numpy as np

from ..model.problem import ROBUST_BELOW, Problem
from ..types import Bools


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

        self._cells = cells = problem.cells
        self._known = Tester(cells).known
        self.lone_betas = lone_betas(cells.layout, self._known, len(problem.sensing.ids))
        self.betas, self.slots = np.zeros(len(cells)), np.zeros((len(cells.layout.slot_row), 2))
        self._probed = np.zeros(0, dtype=bool)

    def update(self, chosen: Bools) -> None:
        from ..kernels.probe import probe_cells

        cells = self._cells
        stale = cells.cell_rows @ (chosen != self._probed) if len(self._probed) else np.ones(len(cells))
        probe_cells(
            cells.layout, self._known, np.flatnonzero(stale), chosen, ROBUST_BELOW, self.betas, self.slots
        )
        self._probed = chosen.copy()

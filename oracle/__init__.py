"""The exact oracle: grids, sensing matrix, partition, measures and solvers."""

from .auditing import Audit, audit
from .curve import trade_off
from .errors import FileError, GridError, GridplaceError, MissingExtraError, PlacementError, ProblemError
from .evaluator import Evaluator
from .grid import Grid
from .grids import load_grid
from .partition import Partition, partition
from .placement import Placement, load_placement
from .problem import Problem
from .repair import Change
from .result import Result
from .sensing import Sensing, sensing_matrix
from .solving import solve

__all__ = [
    "Audit",
    "Change",
    "Evaluator",
    "FileError",
    "Grid",
    "GridError",
    "GridplaceError",
    "MissingExtraError",
    "Partition",
    "Placement",
    "PlacementError",
    "Problem",
    "ProblemError",
    "Result",
    "Sensing",
    "audit",
    "load_grid",
    "load_placement",
    "partition",
    "sensing_matrix",
    "solve",
    "trade_off",
]

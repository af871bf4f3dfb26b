"""The exact oracle: grids, sensing matrix, partition, measures and solvers."""

from .errors import FileError, GridError, GridplaceError, MissingExtraError, PlacementError, ProblemError
from .evaluator import Evaluator
from .grid import Grid
from .grids import load_grid
from .partition import Partition, partition
from .placement import Placement, load_placement
from .problem import Problem
from .result import Result
from .sensing import Sensing, sensing_matrix

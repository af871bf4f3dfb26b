"""The Gymnasium environments `gridplace.envs:GridPlace-v1` and `-v0`, and the grids to play them on."""

import gymnasium

from .columns import GRAPH_COLUMNS, VECTOR_COLUMNS
from .environment import GridPlaceEnv
from .environment_v1 import GridPlaceEnvV1
from .generators import cut_region, perturb
from .instances import Instance, Sizes
from .splits import Split
from .tracks import Track
from .views import hetero_graph, vector_tables

__all__ = [
    "GRAPH_COLUMNS",
    "VECTOR_COLUMNS",
    "GridPlaceEnv",
    "GridPlaceEnvV1",
    "Instance",
    "Sizes",
    "Split",
    "Track",
    "cut_region",
    "hetero_graph",
    "perturb",
    "vector_tables",
]

gymnasium.register("GridPlace-v0", entry_point="gridplace.envs.environment:GridPlaceEnv")
gymnasium.register("GridPlace-v1", entry_point="gridplace.envs.environment_v1:GridPlaceEnvV1")

"""The Gymnasium environment `gridplace.envs:GridPlace-v0`, and the grids to play it on."""

import gymnasium

from .environment import GridPlaceEnv
from .generators import cut_region, perturb
from .splits import Split

__all__ = ["GridPlaceEnv", "Split", "cut_region", "perturb"]

gymnasium.register("GridPlace-v0", entry_point="gridplace.envs.environment:GridPlaceEnv")

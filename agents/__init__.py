"""Baselines, trained policies, training and evaluation. torch is imported only where a policy needs it."""

from .arcs.training import train_on_tracks
from .evaluation import evaluate
from .labels import Label, label, load_labels
from .leaderboard import Leaderboard, Run
from .references import reference
from .sb3 import sb3_agent
from .settings import TrackSettings, TrainingSettings
from .solving import load_policy, solve
from .task import Agent, Task
from .training import Training, train_on_grid, train_on_grids

__all__ = [
    "Agent",
    "Label",
    "Leaderboard",
    "Run",
    "Task",
    "TrackSettings",
    "Training",
    "TrainingSettings",
    "evaluate",
    "label",
    "load_labels",
    "load_policy",
    "reference",
    "sb3_agent",
    "solve",
    "train_on_grid",
    "train_on_grids",
    "train_on_tracks",
]

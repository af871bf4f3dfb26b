"""Baselines, trained policies, training and evaluation. torch is imported only where a policy needs it."""

from .evaluation import evaluate
from .labels import Label, label, load_labels
from .leaderboard import Leaderboard, Run
from .settings import TrainingSettings
from .solving import load_policy, solve
from .task import Agent, Task
from .training import Training, train_on_grid, train_on_grids

__all__ = [
    "Agent",
    "Label",
    "Leaderboard",
    "Run",
    "Task",
    "Training",
    "TrainingSettings",
    "evaluate",
    "label",
    "load_labels",
    "load_policy",
    "solve",
    "train_on_grid",
    "train_on_grids",
]

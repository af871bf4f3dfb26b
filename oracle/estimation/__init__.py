"""The paper's two-step state estimator with a third step, its theory, and its simulation under attack."""

from .baseline import random_placement
from .readings import Readings, load_readings, power_flow_readings
from .result import Estimate
from .simulation import Settings, simulate
from .snapshot import estimate
from .theory import Incoherence, mutual_incoherence

__all__ = [
    "Estimate",
    "Incoherence",
    "Readings",
    "Settings",
    "estimate",
    "load_readings",
    "mutual_incoherence",
    "power_flow_readings",
    "random_placement",
    "simulate",
]

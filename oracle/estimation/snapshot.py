"""Estimate the state from one set of readings in engineering units."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..errors import PlacementError, ProblemError
from ..model.sensing import Sensing, sensing_matrix
from ..network.grid import Grid
from ..types import Complexes, Floats, Ints
from .estimator import Estimator
from .losses import METHODS
from .meters import UNITS, default_std_dev, linearised_at, quantities, unit_sizes
from .model import LinearModel
from .readings import Readings, load_readings

MAX_READING = 1e6  # per unit; the solvers' arithmetic cannot hold more
WIDESPREAD = 0.5  # so large a share of doubted pairs points to a misreading rather than to bad meters


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """The estimated voltages, and what the readings give reason to doubt.

    Attributes:
        voltage: complex and in per unit, in the order of `grid.buses`.
        state: the result of step 1, in the order of `Sensing.state_ids`.
        residuals: by id, the reading less its estimate, in the units of `Readings`.
        scores: by id, the size of that residual in standard deviations.
        suspects: the ids whose score is over `threshold`, the highest first.
        inconsistent: pairs of buses, named by an arc, whose states fit no voltages.
        critical: the ids that no other reading checks, so that they are never suspects.
    """

    grid: Grid
    method: str
    voltage: Complexes
    state: Floats
    residuals: dict[str, float]
    scores: dict[str, float]
    threshold: float
    suspects: tuple[str, ...]
    inconsistent: tuple[str, ...]
    critical: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        polar = zip(abs(self.voltage).tolist(), np.angle(self.voltage, deg=True).tolist(), strict=True)
        return {
            "grid": self.grid.name,
            "method": self.method,
            "measurements": len(self.residuals),
            "buses": [
                {"bus": bus, "vm_pu": magnitude, "va_degree": angle}
                for bus, (magnitude, angle) in zip(self.grid.buses, polar, strict=True)
            ],
            "threshold": self.threshold,
            "suspects": [
                {
                    "id": name,
                    "residual": self.residuals[name],
                    "unit": UNITS[name[0]],
                    "score": self.scores[name],
                }
                for name in self.suspects
            ],
            "inconsistent": list(self.inconsistent),
            "critical": list(self.critical),
        }


def estimate(
    grid: Grid,
    readings: Any,
    *,
    method: str = "lav",
    penalty: float | None = None,
    threshold: float | None = None,
    attacked: Iterable[str] = (),
) -> Estimate:
    """Estimate the bus voltages from `Readings`, or from anything that `load_readings` takes.

    Args:
        method: "lav" (least absolute value), "huber", or "lasso", the paper's (2).
        penalty: λ for "lasso" and δ for "huber", on rows of unit length. By default it follows the noise.
        threshold: the score that makes a reading suspect. By default it grows with their number.
        attacked: arcs known to be attacked; they set an angle only where no other path does.
    """
    if not isinstance(grid, Grid):
        raise ProblemError("estimate takes a Grid: pass oracle.load_grid(...) of your name, file or net")
    if method not in METHODS:
        raise ProblemError(f"method is {method!r}: choose one of {', '.join(METHODS)}")
    for name, value in (("penalty", penalty), ("threshold", threshold)):
        if value is not None and not (isinstance(value, Real) and 1e-12 <= value <= 1e12):
            raise ProblemError(f"{name} is {value!r}: give a number from 1e-12 to 1e12")
    if method == "lav" and penalty is not None:
        raise ProblemError("the method lav has no penalty: drop it, or choose huber or lasso")
    distrusted = _pairs(grid, attacked)
    sensing, values, std_dev = _per_unit(grid, load_readings(grid, readings))
    chosen = ~np.isnan(values)
    model = LinearModel(sensing, chosen, std_dev)
    estimator = Estimator(model, threshold)
    fit = estimator.run(model.targets(values), method, penalty, distrusted)
    if fit.inconsistent.mean() > WIDESPREAD and fit.inconsistent.sum() > 3:
        warnings.warn(
            f"the readings fit no voltages on most branches of {grid.name}: check their units, signs and "
            "std_dev, and that they belong to this grid",
            stacklevel=2,
        )
    names = sensing.names(chosen)
    residuals = (values[chosen] - model.readings(model.matrix @ fit.state)) * unit_sizes(sensing)[chosen]
    return Estimate(
        grid=grid,
        method=method,
        voltage=fit.voltage,
        state=fit.state,
        residuals=dict(zip(names, residuals.tolist(), strict=True)),
        scores=dict(zip(names, fit.scores.tolist(), strict=True)),
        threshold=estimator.threshold,
        suspects=tuple(names[row] for row in np.argsort(-fit.scores) if fit.suspect[row]),
        inconsistent=tuple(grid.arc_ids[2 * pair] for pair in np.flatnonzero(fit.inconsistent)),
        critical=tuple(names[row] for row in np.flatnonzero(np.isinf(model.residual_noise))),
    )


def _pairs(grid: Grid, arcs: Iterable[str]) -> Ints:
    names = [arcs] if isinstance(arcs, str) else arcs
    return np.array([grid.arc_number(name) // 2 for name in names], dtype=np.int64)


def _per_unit(grid: Grid, readings: Readings) -> tuple[Sensing, Floats, Floats]:
    """Per candidate, the value (NaN without a reading) and its standard deviation."""
    has_angles = any(str(name).startswith("a:") for name in (*readings.values, *readings.std_dev))
    sensing = sensing_matrix(grid, "flat" if has_angles else None)
    sizes = unit_sizes(sensing)

    def spread(numbers: Mapping[str, float], what: str, low: float) -> Floats:
        sensing.mask(numbers)
        found = np.full(len(sizes), np.nan)
        for name, number in numbers.items():
            row = sensing.row_of[name]
            if not isinstance(number, Real) or not max(low, -MAX_READING) < number / sizes[row] < MAX_READING:
                raise PlacementError(f"the {what} of {name} is {number!r}: correct it, or leave it out")
            found[row] = number / sizes[row]
        return found

    values, given = spread(readings.values, "value", -math.inf), spread(readings.std_dev, "std_dev", 0)
    magnitudes = values[(quantities(sensing) == "v") & ~np.isnan(values)]
    if len(magnitudes) and not 0.5 < (typical := float(np.median(magnitudes))) < 2:
        raise PlacementError(
            f"the voltage readings are around {typical:.4g}, which is not per unit: convert them, "
            "or write kV in a column named unit"
        )
    std_dev = np.where(np.isnan(given), default_std_dev(sensing, values), given)
    return linearised_at(sensing, values), values, std_dev

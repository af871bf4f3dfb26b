"""The last steps that every reader shares."""

import warnings
from dataclasses import replace

import numpy as np

from ..errors import listed
from ..network.grid import Grid, Operation


def without_isolated_buses(grid: Grid, expected: np.ndarray) -> Grid:
    """Drop the buses that no branch reaches, with a warning for those not `expected` to be so."""
    kept = np.bincount(grid.ends.ravel(), minlength=len(grid.buses)) > 0
    if surprising := [grid.buses[bus] for bus in np.flatnonzero(~kept & ~expected)]:
        warnings.warn(
            f"{grid.name}: left out, as no branch in service joins them to another: bus {listed(surprising)}",
            stacklevel=2,
        )
    buses = tuple(grid.buses[bus] for bus in np.flatnonzero(kept).tolist())
    present = set(buses)
    return replace(
        grid,
        buses=buses,
        shunts=grid.shunts[kept],
        ends=(np.cumsum(kept) - 1)[grid.ends],
        metered=grid.metered[kept],
        base_kv=grid.base_kv[kept],
        operation=grid.operation and Operation(**{k: v[kept] for k, v in vars(grid.operation).items()}),
        fused={bus: name for bus, name in grid.fused.items() if name in present},
    )

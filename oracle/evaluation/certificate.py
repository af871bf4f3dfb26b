"""The whole-grid certificate: beta with every unattacked state and row, not only the boundary's.

Where it is under 1, no corruption of an arc's attacked and dependent rows moves any other state of a
least-absolute-value estimate.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..model.measures import beta_lp
from ..model.partition import Partition, partition
from ..model.problem import ROBUST_BELOW
from ..model.sensing import Sensing
from ..progress import progress_bar
from ..types import Bools, Floats, Ints

SCREENED_REGIONS = 5
REWEIGHTINGS = 10
FLOW_ENTRIES = 3
SHORT_INJECTION_ENTRIES = 20


@dataclass(frozen=True, eq=False)
class Region:
    """Unattacked states around an arc, with the chosen rows that touch them and no attacked state."""

    states: Ints
    r: sparse.csc_array  # states by rows
    s: Floats  # states by dependent rows
    inside: Bools  # per row: it touches no state beyond the region

    def lower_bound(self) -> tuple[float, Floats | None]:
        """Beta without the equations of the states beyond. Its dual, padded with zeros, fits the grid."""
        return _beta(self.r, self.s)

    def upper_bound(self) -> float:
        """Beta from the rows inside alone. Its Z, padded with zeros, fits the grid."""
        return _beta(self.r[:, np.flatnonzero(self.inside)], self.s)[0]

    def holds_by_least_squares(self) -> bool:
        """Try for such a Z without an LP, by weighting each row more the more of the load it took."""
        r = self.r[:, np.flatnonzero(self.inside)].tocsr()
        scale = np.sqrt(r.power(2).sum(axis=1))
        if self.s[scale == 0].any():
            return False
        scale[scale == 0] = 1
        r.data /= np.repeat(scale, np.diff(r.indptr))
        s, ease, ridge = self.s / scale[:, None], np.ones(r.shape[1]), 1e-13 * sparse.eye_array(len(scale))
        for _ in range(REWEIGHTINGS):
            spread = r.T.copy()
            spread.data *= ease[spread.indices]
            factor = splu(sparse.csc_array(r @ spread + ridge))
            z = spread @ factor.solve(s)
            for _ in range(2):  # iterative refinement
                z += spread @ factor.solve(s - r @ z)
            if not abs(s - r @ z).max() <= 1e-10:
                return False
            load = abs(z).sum(axis=1)
            if load.max() < ROBUST_BELOW - 1e-6:  # a close call is left to the LP
                return True
            ease /= np.maximum(load, 0.2)
            ease /= ease.max()
        return False


def certified_arcs(sensing: Sensing, chosen: Bools, arcs: Iterable[int], progress: bool = False) -> list[int]:
    """Those of the numbered `arcs` that hold over the whole grid with the `chosen` rows."""
    shown = progress_bar(list(arcs), show=progress, desc="whole-grid certificate", unit="arc")
    return [int(arc) for arc in shown if _holds(partition(sensing, int(arc), chosen))]


def _holds(parts: Partition) -> bool:
    if not len(parts.dependent):
        return True
    if any(region.holds_by_least_squares() for region in islice(regions(parts), SCREENED_REGIONS)):
        return True
    for region in regions(parts):
        if region.upper_bound() < ROBUST_BELOW:
            return True
        if region.inside.all() or region.lower_bound()[0] >= ROBUST_BELOW:
            break
    return False


def regions(parts: Partition) -> Iterator[Region]:
    """Growing regions, from the boundary states up to all that the chosen rows link to them."""
    matrix, columns = parts.sensing.matrix, parts.sensing.columns
    usable = np.ones(matrix.shape[0], dtype=bool) if parts.chosen is None else parts.chosen.copy()
    usable[parts.attacked] = usable[parts.dependent] = False
    dependent = matrix[parts.dependent]
    states, wanted = parts.boundary_states, 0.0
    for step in count():
        rows = np.unique(columns[:, states].indices)
        touching = matrix[rows[usable[rows]]]
        wider = np.union1d(states, touching.indices)
        if len(states) >= wanted or len(wider) == len(states):
            block = touching[:, states]
            inside = np.diff(block.indptr) == np.diff(touching.indptr)
            yield Region(states, block.T, dependent[:, states].toarray().T, inside)
            wanted = 1.5 * len(states) if step > 1 else 0  # so all regions cost little more than the last
        if len(wider) == len(states):
            return
        if step < 2:  # at first by the rows that are nearly inside: the others bring in all of a hub
            lengths = np.diff(touching.indptr)
            within = np.diff(block.indptr)
            nearly = (within > 1) & (lengths <= (FLOW_ENTRIES, SHORT_INJECTION_ENTRIES)[step])
            nearer = np.union1d(states, touching.indices[np.repeat(nearly, lengths)])
            wider = nearer if len(nearer) > len(states) else wider
        states = wider


def _beta(r: sparse.csc_array, s: Floats) -> tuple[float, Floats | None]:
    if s[np.bincount(r.indices, minlength=len(s)) == 0].any():  # a state that no row can answer for
        return math.inf, None
    return beta_lp(r.tocsr(), s)

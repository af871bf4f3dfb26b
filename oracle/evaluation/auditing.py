"""`audit`: everything that can be said about one placement."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..model.placement import Placement
from ..model.problem import ROBUST_BELOW, Problem
from ..network.grid import Grid
from ..progress import progress_bar
from .evaluator import Evaluator
from .repair import Change, smallest_change


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Audit:
    """A placement's figures. Arcs are keyed like "3->4", and infinity is `math.inf`.

    Attributes:
        observable: the smallest singular value `sigma_min` is at least the limit asked for.
        critical: measurements whose loss lowers the rank; bad data in them cannot be detected.
        unobservable: states that the measurements leave open, such as "mg:3" or "re:3->4".
        uncoupled: arcs that are robust only because no chosen measurement couples them to the rest.
    """

    grid: Grid
    placement: Placement
    beta: dict[str, float]
    rho: dict[str, float]
    sigma_min: float
    observable: bool
    critical: tuple[str, ...]
    unobservable: tuple[str, ...]
    uncoupled: tuple[str, ...]
    _evaluator: Evaluator
    _progress: bool

    def __repr__(self) -> str:
        return (
            f"Audit({self.grid.name!r}: {self.robust} of {self.arcs} arcs robust, "
            f"{len(self.placement)} measurements, sigma_min {self.sigma_min:.3g})"
        )

    @property
    def arcs(self) -> int:
        return len(self.beta)

    @cached_property
    def robust_arcs(self) -> tuple[str, ...]:
        return tuple(arc for arc, value in self.beta.items() if value < ROBUST_BELOW)

    @property
    def robust(self) -> int:
        return len(self.robust_arcs)

    @property
    def worst(self) -> float:
        return max(self.beta.values())

    @cached_property
    def certified(self) -> tuple[str, ...]:
        """The robust arcs that also hold over the whole grid. Computed on first use."""
        from .certificate import certified_arcs

        robust = [arc for arc, value in enumerate(self.beta.values()) if value < ROBUST_BELOW]
        held = certified_arcs(self._evaluator.problem.sensing, self._evaluator.chosen, robust, self._progress)
        return tuple(self.grid.arc_ids[arc] for arc in held)

    def change_to_secure(self, arc: str) -> Change | None:
        """The smallest change found that makes `arc` robust and keeps the grid observable, or None."""
        return smallest_change(self._evaluator, self.grid.arc_number(arc))

    def as_dict(self) -> dict[str, Any]:
        names = ["robust", "arcs", "worst", "sigma_min", "observable", "beta", "rho", "certified"]
        names += ["uncoupled", "critical", "unobservable"]
        return {**self.placement.as_dict(), **{name: getattr(self, name) for name in names}}


def audit(
    grid: Grid,
    placement: Iterable[str] | None = None,
    *,
    pmu: str | None = None,
    min_singular_value: float = 0.05,
    progress: bool = False,
    required: Collection[str] = (),
    forbidden: Collection[str] = (),
) -> Audit:
    """Audit a Placement or a list of ids; by default all candidates.

    No suggested change removes a `required` measurement or adds a `forbidden` one.
    """
    from ..model.observability import smallest_singular_value

    if pmu is None and isinstance(placement, Placement):
        pmu = placement.pmu
    problem = Problem(grid, pmu=pmu, min_singular_value=min_singular_value)
    with progress_bar(total=4, show=progress, desc="auditing") as bar:
        sensing, evaluator = problem.sensing, Evaluator(problem, placement)
        chosen, cells = evaluator.chosen, problem.cells
        bar.update()
        beta = evaluator.values
        bar.update()
        rho = Evaluator(problem, chosen, metric="rho").values
        bar.update()
        critical, unobservable = problem.gram.copy().redundancy(chosen)
        sigma_min = smallest_singular_value(sensing.matrix[chosen])
    coupling = np.add.reduceat(
        np.append(cells.layout.slot_dependent & chosen[cells.layout.slot_row], False),
        cells.layout.slot_start[:-1],
    )
    # Only these two lists' say on changes counts: the placement itself may well ignore them.
    limited = problem.but(
        required=sensing.names(sensing.mask(required) & chosen),
        forbidden=sensing.names(sensing.mask(forbidden) & ~chosen),
    )
    return Audit(
        grid=grid,
        placement=evaluator.placement,
        beta=dict(zip(grid.arc_ids, beta.tolist(), strict=True)),
        rho=dict(zip(grid.arc_ids, rho.tolist(), strict=True)),
        sigma_min=sigma_min,
        observable=evaluator.feasible,
        critical=sensing.names(critical),
        unobservable=tuple(sensing.state_ids[state] for state in np.flatnonzero(unobservable)),
        uncoupled=tuple(grid.arc_ids[arc] for arc in np.flatnonzero(cells.arc_cells @ coupling == 0)),
        _evaluator=Evaluator(limited, chosen) if required or forbidden else evaluator,
        _progress=progress,
    )

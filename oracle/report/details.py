"""The tables below a report's first screen."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from ..model.problem import ROBUST_BELOW
from ..model.sensing import Candidate, sensing_matrix
from ..network.grid import Grid
from ..sheets.words import arc_names, bus_name, place_words, state_words, what_words
from .comparison import Stage, changed_arcs
from .page import Place, Section, paragraph, table
from .styles import WORSE_BY

if TYPE_CHECKING:
    from ..evaluation.auditing import Audit

METER_HEADER = ["Measurement", "Quantity", "Place"]
_FIGURES: dict[str, Callable[["Audit"], object]] = {
    "Robust arcs": lambda audit: audit.robust,
    "Of those, certified": lambda audit: len(audit.certified),
    "Of those, uncoupled": lambda audit: len(audit.uncoupled),
    "Worst β": lambda audit: audit.worst,
    "Measurements": lambda audit: len(audit.placement),
    "Critical": lambda audit: len(audit.critical),
    "Observable": lambda audit: audit.observable,
    "Smallest singular value": lambda audit: audit.sigma_min,
}


def meter_cells(grid: Grid, meter: Candidate) -> list[object]:
    return [Place(meter.id, grid.buses[meter.bus]), what_words(meter), place_words(grid, meter)]


def arc_place(arc: str) -> Place:
    return Place(arc, arc.partition("->")[0])


def _has_names(grid: Grid) -> bool:
    return any(bus_name(grid, bus) for bus in grid.bus_names)


def details(stages: Sequence[Stage]) -> Iterator[Section]:
    after = stages[-1].audit
    grid, now, critical = after.grid, set(after.placement), set(after.critical)
    if after.unobservable:
        yield table(
            ["State", "Meaning"],
            [
                [Place(state, state[3:].partition("->")[0]), state_words(grid, state)]
                for state in after.unobservable
            ],
            title="Unobservable states",
            note="The measurements do not determine these.",
        )
    if len(stages) > 1:
        yield _harm(after, stages[0].audit)
    yield table(
        ["Figure", *(stage.name or "Value" for stage in stages)],
        [[name, *(figure(stage.audit) for stage in stages)] for name, figure in _FIGURES.items()],
        title="Figures",
    )
    yield _arcs(stages)
    meters = [meter for meter in sensing_matrix(grid, "flat").candidates if meter.id in now]
    yield table(
        [*METER_HEADER, "Critical"],
        [[*meter_cells(grid, meter), meter.id in critical] for meter in meters],
        title="Measurements of the placement",
        note="No other measurement checks a critical one, so an error in it cannot be detected.",
    )
    yield paragraph(
        "The half of a branch next to bus i is the arc i->j. It is robust if its β is under 1, which is the "
        "local condition for bad data at the arc not to spread beyond it. Drag to pan; double-click or "
        "Ctrl+wheel to zoom; point at a bus for its arcs and meters; click an entry of the legend to see "
        "only those arcs. A mark in a bus is a meter of that bus, and one beside a branch measures the flow "
        "at that end. At their own coordinates, crowded buses are moved apart.",
        title="Reading the map",
    )


def _harm(after: "Audit", before: "Audit") -> Section:
    arcs, grid, is_named = changed_arcs(after, before), after.grid, _has_names(after.grid)
    return table(
        ["Arc", "β before", "β after", "Was robust", *["Buses"] * is_named],
        [
            [arc_place(arc), before.beta[arc], after.beta[arc], kind == "lost"]
            + [arc_names(grid, arc)] * is_named
            for kind in ("lost", "worse")
            for arc in sorted(arcs[kind], key=lambda arc: -after.beta[arc])
        ],
        title="Arcs that get worse",
        note=f"They were robust, or their β rises by more than {WORSE_BY - 1:.0%}.",
    )


def _arcs(stages: Sequence[Stage]) -> Section:
    after = stages[-1].audit
    grid, uncoupled, certified = after.grid, set(after.uncoupled), set(after.certified)
    is_named = _has_names(grid)
    audits = {"": after} if len(stages) == 1 else {" before": stages[0].audit, " after": after}

    def cells(audit: "Audit", arc: str) -> list[object]:
        return [audit.beta[arc], audit.rho[arc], "robust" if audit.beta[arc] < ROBUST_BELOW else "violated"]

    header = ["Arc", *(name + when for when in audits for name in ("β", "ρ", "Verdict"))]
    rows = [
        [arc_place(arc), *(cell for audit in audits.values() for cell in cells(audit, arc))]
        + [arc in uncoupled, arc in certified]
        + [arc_names(grid, arc)] * is_named
        for arc in grid.arc_ids
    ]
    note = (
        "β decides the verdict; ρ is its closed-form upper bound. An uncoupled arc is robust only because no "
        "measurement ties it to the rest of the grid. A certified arc also holds over the whole grid."
    )
    return table([*header, "Uncoupled", "Certified", *["Buses"] * is_named], rows, title="Arcs", note=note)

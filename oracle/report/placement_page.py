"""The report on a placement: figures, pictures and tables on one page."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from ..files.access import PathLike
from ..model.problem import ROBUST_BELOW
from ..model.result import Result
from ..model.sensing import sensing_matrix
from .drawing import METERS, legend, panels
from .limits import check_comparable, check_report
from .page import Section, escape, paragraph, section, table, write_page
from .shapes import to_svg

if TYPE_CHECKING:
    from ..evaluation.auditing import Audit

_FIGURES: dict[str, Callable[["Audit"], object]] = {
    "Robust arcs": lambda audit: audit.robust,
    "Of those, certified": lambda audit: len(audit.certified),
    "Of those, uncoupled": lambda audit: len(audit.uncoupled),
    "Worst β": lambda audit: audit.worst,
    "Measurements": lambda audit: len(audit.placement),
    "Critical": lambda audit: len(audit.critical),
    "Unobservable states": lambda audit: len(audit.unobservable),
    "Smallest singular value": lambda audit: audit.sigma_min,
}
_BUTTONS = {"in": "Zoom in", "out": "Zoom out", "reset": "Whole grid"}


def write_report(
    path: PathLike, after: "Audit", before: "Audit | None" = None, result: Result | None = None
) -> None:
    """Write one self-contained HTML page on `after`, compared with `before`, and what `result` proves."""
    check_report(after.grid, path, kind="report")
    check_comparable(after, before)
    stages = {"": after} if before is None else {" before": before, " after": after}
    figures = [
        [stage.strip().capitalize() or "Audited", *(figure(audit) for figure in _FIGURES.values())]
        for stage, audit in stages.items()
    ]
    sections = [
        paragraph(_summary(after, result)),
        table(["Placement", *_FIGURES], figures),
        _pictures(after, before),
        _arc_table(after, stages),
        *_meter_tables(after, before),
        table(
            ["State"],
            [[state] for state in after.unobservable],
            title="Unobservable states",
            note="The measurements do not determine these.",
        ),
    ]
    write_page(path, f"Measurement placement for {after.grid.name}", sections)


def _summary(after: "Audit", result: Result | None) -> str:
    text = (
        f"{after.robust} of {after.arcs} arcs are robust: their β is under 1, which is the local condition "
        "for bad data at an arc not to spread beyond it."
    )
    if result is None:
        return text
    text += f" Method {result.method}, {result.rules} rules: "
    if result.placement is None:
        return f"{text}no placement ({result.status}). {result.reason}"
    measure = "the worst β" if result.objective == "worst" else "the weight of the robust arcs"
    if result.objective != "worst" and (result.score, result.bound) == (result.robust, result.robust_bound):
        measure = "the number of robust arcs"
    if result.robust != after.robust:  # as under the whole-grid certificate
        text += f"it counts {result.robust} arcs as robust, and "
    if result.status == "optimal":
        return f"{text}{measure}, {result.score:.10g}, is proven optimal."
    return f"{text}{measure}, {result.score:.10g}, is not proven optimal; the bound is {result.bound:.10g}."


def _pictures(after: "Audit", before: "Audit | None") -> Section:
    pictures = panels(after, before)
    buttons = "".join(
        f'<button type="button" data-zoom="{key}">{text}</button>' for key, text in _BUTTONS.items()
    )
    figures = "".join(
        f"<figure><figcaption>{escape(heading)}</figcaption>{to_svg(picture, 'grid', heading)}</figure>"
        for heading, picture in pictures.items()
    )
    wide = " wide" if len(after.grid.buses) > 60 else ""
    return section(
        f'<div class="tools">{to_svg(legend(after, before), "legend", "Legend")}<span>{buttons}</span></div>'
        f'<div class="panels{wide}">{figures}</div>',
        title="Grid",
        note="The half of a branch next to bus i is the arc i->j. A mark in a bus is a meter of that bus, "
        "and one beside a branch measures the flow at that end. Drag to pan; double-click or Ctrl+wheel to "
        "zoom; point at anything for its name.",
    )


def _arc_table(after: "Audit", stages: dict[str, "Audit"]) -> Section:
    uncoupled, certified = set(after.uncoupled), set(after.certified)

    def verdict(audit: "Audit", arc: str) -> str:
        return "robust" if audit.beta[arc] < ROBUST_BELOW else "violated"

    header = ["Arc", *(name + stage for stage in stages for name in ("β", "ρ", "Verdict"))]
    header += ["Uncoupled", "Certified"]
    rows = []
    for arc in after.grid.arc_ids:
        cells = [cell for one in stages.values() for cell in (one.beta[arc], one.rho[arc], verdict(one, arc))]
        rows.append([arc, *cells, arc in uncoupled, arc in certified])
    note = (
        "β decides the verdict; ρ is its closed-form upper bound. An uncoupled arc is robust only because no "
        "measurement ties it to the rest of the grid. A certified arc also holds over the whole grid."
    )
    return table(header, rows, title="Arcs", note=note)


def _meter_tables(after: "Audit", before: "Audit | None") -> Iterator[Section]:
    grid, now, critical = after.grid, set(after.placement), set(after.critical)
    header = ["Measurement", "Quantity", "Bus", "Place"]
    rows: dict[str, list[object]] = {
        meter.id: [
            meter.id,
            METERS[meter.quantity],
            grid.buses[meter.bus],
            "bus" if meter.branch < 0 else grid.describe(meter.branch),
        ]
        for meter in sensing_matrix(grid, "flat").candidates
    }
    if before is not None:
        changed = now ^ set(before.placement)
        yield table(
            [*header, "Change"],
            [[*row, "added" if name in now else "removed"] for name, row in rows.items() if name in changed],
            title="Measurements added and removed",
        )
    yield table(
        [*header, "Critical"],
        [[*row, name in critical] for name, row in rows.items() if name in now],
        title="Measurements of the placement",
        note="No other measurement checks a critical one, so an error in it cannot be detected.",
    )

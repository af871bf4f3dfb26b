"""An audited grid as shapes, shared by the page and the plot.

The half of a branch next to bus i stands for the arc i->j. Colour never carries a meaning alone: the line's
pattern and width say the same, and so does the number beside it.
"""

import cmath
import math
from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

from ..model.problem import ROBUST_BELOW
from ..model.sensing import sensing_matrix
from .layout import layout
from .shapes import INK, PAPER, Disc, Label, Line, Picture, Polygon, Shape

if TYPE_CHECKING:
    from ..evaluation.auditing import Audit


class Style(NamedTuple):
    below: float
    meaning: str
    colour: str
    width: float
    dashes: tuple[float, ...]


# Blue against orange stays apart under every common kind of colour blindness.
STYLES = (
    Style(0.5, "robust, β < 0.5", "#08458c", 0.062, ()),
    Style(ROBUST_BELOW, "robust, β < 1", "#3a96d6", 0.042, ()),
    Style(1.5, "violated, β < 1.5", "#e69500", 0.03, (0.075, 0.028)),
    Style(math.inf, "violated, β ≥ 1.5", "#b83c00", 0.03, (0.032, 0.028)),
    Style(math.nan, "violated, β = ∞", "#555555", 0.014, (0.014, 0.022)),
)
METERS = {"v": "voltage", "p": "active power", "q": "reactive power", "a": "phasor angle"}
# A square, a triangle and a star: the radius of each corner, and the turn of the first.
OUTLINES = {"p": ([1.0] * 4, 1 / 8), "q": ([1.0] * 3, -1 / 4), "a": ([1.2, 0.3] * 4, 0.0)}
BUS_RADIUS = 0.15
MARK_RADIUS = 0.028
MARGIN = 0.3


def style_of(beta: float) -> Style:
    return next((style for style in STYLES if beta < style.below), STYLES[-1])


def short_beta(beta: float) -> str:
    """Two decimals, but never 1.00 for a robust arc."""
    if beta < ROBUST_BELOW:
        return f"{min(beta, 0.99):.2f}"
    return "∞" if math.isinf(beta) else f"{beta:.2f}" if beta < 10 else f"{beta:.0f}"


def panels(after: "Audit", before: "Audit | None", *, values: bool = True) -> dict[str, Picture]:
    """The pictures by their headings, on one layout. With `values`, beta is written beside each arc."""
    points = layout(after.grid).astype(complex) @ [1, 1j]
    points += (1 + 1j) * MARGIN - complex(points.real.min(), points.imag.min())
    size = complex(points.real.max(), points.imag.max()) + (1 + 1j) * MARGIN
    stages = (
        [("", after, None)] if before is None else [("Before: ", before, None), ("After: ", after, before)]
    )
    pictures = {}
    for stage, audit, earlier in stages:
        heading = f"{stage}{audit.robust} of {audit.arcs} arcs robust, {len(audit.placement)} measurements"
        spots = points.tolist()
        shapes = [*_arcs(audit, spots, values), *_buses(audit, spots), *_meters(audit, earlier, spots)]
        pictures[heading] = Picture(size, sorted(shapes, key=lambda shape: isinstance(shape, Label)))
    return pictures


def _direction(start: complex, end: complex) -> complex:
    return cmath.rect(1, cmath.phase(end - start))


def _arrow(start: complex, end: complex, style: Style, tip: str = "") -> list[Shape]:
    ahead = _direction(start, end)
    base = end - 0.085 * ahead
    head = (end, base + 0.048j * ahead, base - 0.048j * ahead)
    fill = PAPER if style.dashes else style.colour
    return [
        Line(start, base, style.colour, style.width, style.dashes, tip),
        Polygon(head, fill, style.colour, tip),
    ]


def _arcs(audit: "Audit", spots: list[complex], values: bool) -> list[Shape]:
    shapes: list[Shape] = []
    for name, (tail, head) in zip(audit.grid.arc_ids, audit.grid.arcs.tolist(), strict=True):
        beta, ahead = audit.beta[name], _direction(spots[tail], spots[head])
        middle = (spots[tail] + spots[head]) / 2
        style = style_of(beta)
        shapes += _arrow(
            spots[tail], middle - 0.004 * ahead, style, f"{name}: β = {beta:.6g} ({style.meaning})"
        )
        if values:
            aside = 0.095 + 0.05 * abs(ahead.imag)  # text is wider than tall
            place = middle + (aside * 1j - 0.1) * ahead
            shapes.append(Label(place, short_beta(beta), 0.078, bold=beta < ROBUST_BELOW))
    return shapes


def _buses(audit: "Audit", spots: list[complex]) -> list[Shape]:
    shapes: list[Shape] = []
    for name, spot, metered in zip(audit.grid.buses, spots, audit.grid.metered, strict=True):
        shapes.append(Disc(spot, BUS_RADIUS, PAPER if metered else "#dddddd", INK, f"bus {name}"))
        shapes.append(Label(spot - 0.04j, name, min(0.125, 0.38 / max(len(name), 1)), bold=True))
    return shapes


def _meters(audit: "Audit", earlier: "Audit | None", spots: list[complex]) -> list[Shape]:
    grid = audit.grid
    now = set(audit.placement)
    then = now if earlier is None else set(earlier.placement)
    groups = defaultdict(list)  # parallel branches share a mark
    for meter in sensing_matrix(grid, "flat").candidates:
        if meter.id in now or meter.id in then:
            far = None if meter.branch < 0 else int(grid.ends[meter.branch].sum()) - meter.bus
            groups[meter.quantity, meter.bus, far].append(meter.id)

    shapes: list[Shape] = []
    for (quantity, bus, far), names in groups.items():
        if far is None:
            offset = {"v": -0.073 + 0.062j, "p": 0.075j, "q": 0.075 + 0.062j}[quantity]
        else:
            along = {"p": 0.215 + 0.066j, "q": 0.215 - 0.066j, "a": 0.3 - 0.066j}[quantity]
            offset = along * _direction(spots[bus], spots[far])
        changes = ["removed" if name not in now else "" if name in then else "added" for name in names]
        tip = ", ".join(f"{name} {change}".strip() for name, change in zip(names, changes, strict=True))
        change = "added" if "added" in changes else "" if "" in changes else "removed"
        shapes += _mark(spots[bus] + offset, quantity, change, tip)
    return shapes


def _mark(centre: complex, quantity: str, change: str = "", tip: str = "") -> list[Shape]:
    fill, edge = (PAPER, "#8a8a8a") if change == "removed" else (INK, INK)
    ring: list[Shape] = [Disc(centre, 1.65 * MARK_RADIUS, "#ffe94d", INK, tip)] if change == "added" else []
    if quantity == "v":
        return [*ring, Disc(centre, 0.8 * MARK_RADIUS, fill, edge, tip)]
    radii, turn = OUTLINES[quantity]
    angles = [math.tau * (turn + corner / len(radii)) for corner in range(len(radii))]
    corners = (centre + cmath.rect(MARK_RADIUS * r, angle) for r, angle in zip(radii, angles, strict=True))
    return [*ring, Polygon(tuple(corners), fill, edge, tip)]


def legend(after: "Audit", before: "Audit | None") -> Picture:
    picture = Picture(7.2 + 0.5j)
    for place, style in enumerate(STYLES):
        start = 0.05 + 1.44 * place + 0.13j
        picture.shapes += _arrow(start, start + 0.36, style)
        picture.shapes.append(Label(start + 0.42, style.meaning, 0.1, "start"))
    names = [*after.placement, *(before.placement if before else ())]
    kinds = "vpqa" if any(name.startswith("a:") for name in names) else "vpq"
    marks = [(quantity, "", METERS[quantity]) for quantity in kinds]
    if before is not None:
        marks += [("p", "added", "added"), ("p", "removed", "removed")]
    spot = 0.1 + 0.37j
    for quantity, change, meaning in marks:
        picture.shapes += [*_mark(spot, quantity, change), Label(spot + 0.1, meaning, 0.1, "start")]
        spot += 0.36 + 0.055 * len(meaning)
    return picture

"""The shapes of a picture, and their SVG. A point is a complex number, and y runs downwards."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .page import escape

INK = "#1a1a1a"
PAPER = "#ffffff"
OUTLINE = 0.011


class Line(NamedTuple):
    start: complex
    end: complex
    colour: str
    width: float
    dashes: tuple[float, ...] = ()  # drawn and skipped lengths
    tip: str = ""  # shown under the pointer


class Polygon(NamedTuple):
    corners: tuple[complex, ...]
    fill: str
    edge: str
    tip: str = ""


class Disc(NamedTuple):
    centre: complex
    radius: float
    fill: str
    edge: str
    tip: str = ""


class Label(NamedTuple):
    at: complex
    text: str
    size: float
    anchor: str = "middle"  # or "start"
    bold: bool = False


Shape = Line | Polygon | Disc | Label


@dataclass
class Picture:
    """Shapes in drawing order, within the box from 0 to `size`."""

    size: complex
    shapes: list[Shape] = field(default_factory=list)


# Browsers round very small font sizes, so the SVG counts in hundredths.
def _number(value: float) -> str:
    return f"{100 * value:.1f}"


def _point(point: complex, x: str, y: str) -> str:
    return f'{x}="{_number(point.real)}" {y}="{_number(point.imag)}"'


def to_svg(picture: Picture, css_class: str, description: str) -> str:
    box = f"0 0 {_number(picture.size.real)} {_number(picture.size.imag)}"
    head = f'<svg class="{css_class}" viewBox="{box}" role="img" aria-label="{escape(description)}"'
    return "\n".join([f'{head} stroke-width="{_number(OUTLINE)}">', *map(_element, picture.shapes), "</svg>"])


def _element(shape: Shape) -> str:
    if isinstance(shape, Label):
        style = f'font-size="{_number(shape.size)}" text-anchor="{shape.anchor}"'
        style += ' font-weight="bold"' if shape.bold else ""
        return f"<text {_point(shape.at, 'x', 'y')} {style}>{escape(shape.text)}</text>"
    if isinstance(shape, Line):
        name, place = "line", f"{_point(shape.start, 'x1', 'y1')} {_point(shape.end, 'x2', 'y2')}"
        lengths = zip(("width", "dash", "gap"), (shape.width, *shape.dashes), strict=False)
        settings = ";".join(f"--{name}:{_number(length)}px" for name, length in lengths)  # for page.css
        style = f'stroke="{shape.colour}" style="{settings}"'
    else:
        style = f'fill="{shape.fill}" stroke="{shape.edge}"'
        if isinstance(shape, Disc):
            name, place = "circle", f'{_point(shape.centre, "cx", "cy")} r="{_number(shape.radius)}"'
        else:
            corners = " ".join(f"{_number(corner.real)},{_number(corner.imag)}" for corner in shape.corners)
            name, place = "polygon", f'points="{corners}"'
    tip = f"<title>{escape(shape.tip)}</title>" if shape.tip else ""
    return f"<{name} {place} {style}>{tip}</{name}>"

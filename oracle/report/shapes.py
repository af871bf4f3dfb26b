"""The shapes of a picture. A point is a complex number, and y runs downwards."""

from dataclasses import dataclass, field
from typing import NamedTuple

INK = "#1a1a1a"
PAPER = "#ffffff"
OUTLINE = 0.011


class Line(NamedTuple):
    start: complex
    end: complex
    colour: str
    width: float
    dashes: tuple[float, ...] = ()  # drawn and skipped lengths
    tip: str = ""  # what it stands for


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

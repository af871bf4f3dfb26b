"""Measurement lists in CSV or xlsx: the sheet of candidates, placements, costs and arc weights."""

import difflib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from .errors import FileError
from .files.access import PathLike
from .files.tables import Row, Table, read_table
from .model.placement import Placement, chosen_rows, read_stored_placement
from .model.sensing import OPERATING_POINTS, Candidate, Sensing
from .network.grid import Grid

__all__ = ["Inventory", "read_inventory", "read_placement", "read_weights"]

FORMAT_VERSION = 1
VERSION_COLUMN = "gridplace_format"
_PLACE_COLUMNS = ("id", "what", "bus", "toward", "element", "side")
_WHAT = {"v": "voltage magnitude", "p": "active power", "q": "reactive power", "a": "angle difference"}
_BUS = r"(?:\d+|star\d+)"
_ARC = re.compile(rf"{_BUS}->{_BUS}")
_ID = re.compile(rf"[vpq]:{_BUS}|[pqa]:{_ARC.pattern}(?:#\d+)?")
_ALIASES = dict.fromkeys(("ids", "measurement", "measurements", "measurement_id", "measurement_ids"), "id")
_ALIASES |= {"costs": "cost", "price": "cost", "required": "installed", "forbidden": "unavailable"}
_REMARKS = ("name", "note", "notes", "comment", "comments", "remark", "remarks", "description")

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Inventory:
    """What a filled-in sheet says, by measurement id. `pmu` is the operating point it was written for."""

    installed: tuple[str, ...] = ()
    unavailable: tuple[str, ...] = ()
    costs: dict[str, float] = field(default_factory=dict)
    pmu: str | None = None


def read_inventory(path: PathLike) -> Inventory:
    """Read the columns installed, unavailable and cost. A list of ids or a placement counts as installed."""
    if Path(path).suffix.lower() == ".json":
        placement = read_stored_placement(path)
        return Inventory(placement.measurements, pmu=placement.pmu)
    return _inventory(_measurement_sheet(path))


def load_placement(path: PathLike) -> Placement:
    """Read a stored placement or result, a JSON list of ids, or a CSV or xlsx sheet."""
    return read_stored_placement(path) if Path(path).suffix.lower() == ".json" else read_placement(path)


def read_placement(path: PathLike) -> Placement:
    """Read the installed rows of a sheet, an exported placement, or a one-column list of ids."""
    table = _measurement_sheet(path)
    inventory = _inventory(table)
    if not inventory.installed:
        raise FileError(f"{path} marks no measurement as installed: write yes in the column installed")
    grid = next((row.text("grid") for row in table if row.text("grid")), None)
    topology = _setting(table, "topology")
    return Placement(inventory.installed, grid, topology and topology.removeprefix("t"), inventory.pmu)


def read_weights(path: PathLike) -> dict[str, float]:
    """Read the columns arc and weight. An empty weight leaves its arc at the default."""
    table = read_table(
        path,
        ["arc", "weight"],
        [VERSION_COLUMN],
        aliases={"arcs": "arc", "weights": "weight"},
        headerless=lambda text: _ARC.fullmatch(tidy_id(text)),
    )
    _check_version(table)
    weights = _by_key(table, "arc", _ARC, "3->4", lambda row: _amount(row, "weight"))
    if set(weights.values()) == {None}:
        raise FileError(f"{path} gives no weight: write one beside each arc that matters more or less")
    return {arc: weight for arc, weight in weights.items() if weight is not None}


def tidy_id(text: str) -> str:
    """An id as gridplace writes it, from one typed with capitals, spaces or an arrow."""
    return re.sub("[-–—−]+>|→|\uf0e0", "->", "".join(text.split()).lower()).removesuffix("#1")


def _measurement_sheet(path: PathLike) -> Table:
    columns = ["installed", "unavailable", "cost", "pmu", "grid", "topology", VERSION_COLUMN]
    table = read_table(
        path,
        ["id"],
        columns,
        aliases=_ALIASES,
        headerless=lambda text: re.match(r"[vpqa]:\w*\d", tidy_id(text)),
    )
    _check_version(table)
    for name in {"installed", "unavailable", "cost"} - set(table.columns):
        near = [other for other in table.others if name in other.split("_")]
        for other in near + difflib.get_close_matches(name, table.others, cutoff=0.8):
            raise FileError(f"{path} has a column {other!r} but none named {name}: rename or remove it")
    if table.others and not {"installed", "unavailable", "cost"} & set(table.columns):
        # One of them may say which rows count, so taking every row could be wrong.
        unknown = [name for name in table.others if name not in (*_PLACE_COLUMNS, *_REMARKS)]
        if unknown:
            raise FileError(
                f"{path} has a column {unknown[0]!r} but none named installed: rename or remove it"
            )
    return table


def _inventory(table: Table) -> Inventory:
    bare = not {"installed", "unavailable", "cost"} & set(table.columns)

    def read(row: Row) -> tuple[bool, bool, float | None]:
        if row.flag("installed") and row.flag("unavailable"):
            raise row.error(f"{row.text('id')} is both installed and unavailable; clear one of the two")
        return bare or row.flag("installed"), row.flag("unavailable"), _amount(row, "cost")

    entries = _by_key(table, "id", _ID, "v:3 or p:3->4", read)
    pmu = _setting(table, "pmu")
    if pmu is not None and pmu not in OPERATING_POINTS:
        raise FileError(f"{table.source}: pmu is {pmu!r}; write {' or '.join(OPERATING_POINTS)}")
    return Inventory(
        installed=tuple(name for name, entry in entries.items() if entry[0]),
        unavailable=tuple(name for name, entry in entries.items() if entry[1]),
        costs={name: entry[2] for name, entry in entries.items() if entry[2] is not None},
        pmu=pmu,
    )


def _by_key(
    table: Table, column: str, pattern: re.Pattern[str], example: str, read: Callable[[Row], _Value]
) -> dict[str, _Value]:
    values: dict[str, _Value] = {}
    for row in table:
        key = tidy_id(row.text(column))
        if not pattern.fullmatch(key):
            raise row.error(
                f"{column} is {row.text(column)[:40]!r}; write it like {example}, or remove the row"
            )
        value = read(row)
        if values.setdefault(key, value) != value:
            raise row.error(f"{key} is listed again with other values; keep one of its rows")
    if not values:
        raise FileError(f"{table.source} has no rows under its header: add one per {column}")
    return values


def _amount(row: Row, column: str) -> float | None:
    amount = row.number(column)
    if amount is not None and amount < 0:
        raise row.error(f"{column} is {row.text(column)}; write 0 or more")
    return amount


def _setting(table: Table, column: str) -> str | None:
    """The value of a column that holds for the whole sheet. Rows added by hand may leave it empty."""
    values = sorted({row.text(column).lower() for row in table} - {""})
    if len(values) > 1:
        raise FileError(f"{table.source} has both {values[0]} and {values[1]} under {column}: keep one")
    return values[0] if values else None


def _check_version(table: Table) -> None:
    for row in table:
        if row.number(VERSION_COLUMN) not in (None, *range(1, FORMAT_VERSION + 1)):
            raise row.error(
                f"format version {row.text(VERSION_COLUMN)}, and this release reads up to {FORMAT_VERSION}: "
                "upgrade gridplace"
            )


def _place(grid: Grid, candidate: Candidate) -> list[Any]:
    def bus(position: int) -> int | str:
        name = grid.buses[position]
        return int(name) if name.isdigit() else name

    what = _WHAT[candidate.quantity]
    if candidate.branch < 0:
        what += "" if candidate.quantity == "v" else " injection"
        return [candidate.id, what, bus(candidate.bus), None, None, None]
    what += "" if candidate.quantity == "a" else " flow"
    ends, element = grid.ends[candidate.branch].tolist(), grid.elements[candidate.branch]
    near = ends.index(candidate.bus)
    branch = f"{element.table} {element.number}"
    return [candidate.id, what, bus(candidate.bus), bus(ends[1 - near]), branch, element.sides[near]]


def candidate_sheet(sensing: Sensing, installed: Iterable[str] = ()) -> tuple[list[str], list[list[Any]]]:
    """The header and rows of the sheet to fill in."""
    marks = chosen_rows(sensing, installed).tolist()
    settings = {"pmu": sensing.pmu} if sensing.pmu else {}
    header = [*_PLACE_COLUMNS, "installed", "unavailable", "cost", *settings, VERSION_COLUMN]
    return header, [
        [
            *_place(sensing.grid, candidate),
            "yes" if mark else None,
            None,
            None,
            *settings.values(),
            FORMAT_VERSION,
        ]
        for candidate, mark in zip(sensing.candidates, marks, strict=True)
    ]


def placement_sheet(sensing: Sensing, placement: Iterable[str]) -> tuple[list[str], list[list[Any]]]:
    """The header and rows of a placement."""
    grid, marks = sensing.grid, chosen_rows(sensing, placement).tolist()
    # The letter keeps a spreadsheet from taking a digest such as 1234e567 for a number.
    settings = {"grid": grid.name, "topology": f"t{grid.topology}"} | (
        {"pmu": sensing.pmu} if sensing.pmu else {}
    )
    return [*_PLACE_COLUMNS, *settings, VERSION_COLUMN], [
        [*_place(grid, candidate), *settings.values(), FORMAT_VERSION]
        for candidate, mark in zip(sensing.candidates, marks, strict=True)
        if mark
    ]

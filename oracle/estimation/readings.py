"""Readings in engineering units: from a sheet of ids, or from the rows of pandapower's `net.measurement`."""

import math
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import FileError, PlacementError, listed
from ..files.access import PathLike
from ..files.tables import Row, Table, read_table, write_table
from ..model.placement import resolve
from ..model.sensing import Sensing, sensing_matrix
from ..network.grid import Grid
from ..sheets import VERSION_COLUMN, tidy_id
from .meters import UNITS, default_std_dev, exact_readings, true_voltages, unit_sizes

FORMAT_VERSION = 1
_PLACE = ("measurement_type", "element_type", "element", "side")
_ALIASES = dict.fromkeys(("ids", "measurement", "measurement_id"), "id")
_ALIASES |= dict.fromkeys(("values", "reading", "readings"), "value") | {"units": "unit"}
_ALIASES |= dict.fromkeys(("std", "stddev", "stdev", "sigma", "standard_deviation"), "std_dev")


@dataclass(frozen=True)
class Readings:
    """Values and standard deviations by measurement id.

    `v` is a magnitude in per unit, `p` in MW, `q` in Mvar, `a` in degrees. A flow is positive from its bus
    into the branch. An injection is generation less load, without the bus's shunt.
    """

    values: Mapping[str, float]
    std_dev: Mapping[str, float] = field(default_factory=dict)

    def save(self, path: PathLike) -> None:
        """Write a .csv or .xlsx sheet that `load_readings` reads."""
        rows = [
            (name, value, UNITS.get(name[:1]), self.std_dev.get(name), FORMAT_VERSION)
            for name, value in self.values.items()
        ]
        write_table(path, ["id", "value", "unit", "std_dev", VERSION_COLUMN], rows)


def power_flow_readings(grid: Grid, placement: Iterable[str] | None = None) -> Readings:
    """What faultless meters read in the grid's power flow; by default all candidates."""
    sensing, chosen = resolve(grid, placement)
    exact, sizes = exact_readings(sensing, true_voltages(grid)), unit_sizes(sensing)
    std_dev = [float(f"{value:.3g}") for value in (sizes * default_std_dev(sensing, exact))[chosen]]
    names = sensing.names(chosen)
    values = (sizes * exact)[chosen].tolist()
    return Readings(dict(zip(names, values, strict=True)), dict(zip(names, std_dev, strict=True)))


def load_readings(grid: Grid, source: Any) -> Readings:
    """From a .csv or .xlsx path, a DataFrame like `net.measurement`, or a mapping from id to value."""
    if isinstance(source, Readings):
        return source
    if isinstance(source, str | os.PathLike):
        table = read_table(
            source, ["value"], ["id", "unit", "std_dev", *_PLACE, VERSION_COLUMN], aliases=_ALIASES
        )
    elif hasattr(source, "columns") and hasattr(source, "to_dict"):
        table = _frame_table(source)
    elif isinstance(source, Mapping) and "measurement" not in source:
        return Readings(dict(source))
    else:
        raise PlacementError(
            f"a {type(source).__name__} holds no readings: give a path, net.measurement, or values by id"
        )
    for row in table:
        if row.number(VERSION_COLUMN) not in (None, *range(1, FORMAT_VERSION + 1)):
            raise row.error(
                f"format version {row.text(VERSION_COLUMN)}, and this release reads up to {FORMAT_VERSION}: "
                "upgrade gridplace"
            )
    by_place = set(_PLACE[:3]) <= set(table.columns)
    if "value" not in table.columns or not (by_place or "id" in table.columns):
        raise FileError(f"{table.source} needs the columns id and value, or those of net.measurement")
    rows = [row for row in table if row.number("value") is not None]
    if not rows:
        raise FileError(f"{table.source} holds no readings: fill in the column value")
    if empty := [row.line for row in table if row.number("value") is None]:
        warnings.warn(f"{table.place} {listed(empty)}: no value, so left out", stacklevel=2)
    found = _by_place(grid, rows) if by_place else _by_id(grid, rows)
    values = {name: value for name, (value, _) in found.items()}
    return Readings(values, {name: spread for name, (_, spread) in found.items() if not math.isnan(spread)})


def _frame_table(frame: Any) -> Table:
    plain = frame.astype(object).where(frame.notna(), "")
    cells = [{column: str(cell) for column, cell in record.items()} for record in plain.to_dict("records")]
    lines: list[Any] = list(zip(frame.index, cells, strict=True))
    return Table("the measurement table", "the measurement table, index", tuple(frame.columns), (), lines)


def _by_id(grid: Grid, rows: Sequence[Row]) -> dict[str, tuple[float, float]]:
    sensing = sensing_matrix(grid, "flat")
    found: dict[str, tuple[float, float]] = {}
    for row in rows:
        name = tidy_id(row.text("id"))
        if name not in sensing.row_of:
            raise row.error(
                f"{row.text('id')[:40]!r} is not a measurement of {grid.name}; correct or remove the row "
                "(`gridplace candidates GRID` lists the ids)"
            )
        reading = _reading(sensing, name, row)
        if not np.array_equal(found.setdefault(name, reading), reading, equal_nan=True):
            raise row.error(f"{name} is listed again with other values; keep one of its rows")
    return found


def _by_place(grid: Grid, rows: Sequence[Row]) -> dict[str, tuple[float, float]]:
    """As pandapower does it: meters of one quantity are averaged, and the powers of fused buses add up."""
    from ..export import measurement_ids

    sensing = sensing_matrix(grid)
    ids = measurement_ids(grid, [{key: row.text(key) for key in _PLACE} for row in rows], strict=False)
    direct: dict[str, list[tuple[float, float]]] = defaultdict(list)
    loads: dict[str, dict[float | None, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
    for name, row in zip(ids, rows, strict=True):
        if not name:
            continue
        value, spread = _reading(sensing, name, row)
        if row.text("element_type").lower() == "bus" and not name.startswith("v"):
            loads[name][row.number("element")].append((-value, spread))  # consumption is positive there
        else:
            direct[name].append((value, spread))
    for name, by_bus in loads.items():
        values, spreads = zip(*map(_average, by_bus.values()), strict=True)
        direct[name].append((sum(values), math.hypot(*spreads)))
    return {name: _average(readings) for name, readings in direct.items()}


def _average(readings: list[tuple[float, float]]) -> tuple[float, float]:
    values, spreads = np.array(readings).T
    if len(values) == 1 or np.isnan(spreads).any():
        return float(values.mean()), float(spreads.max())
    return float(np.average(values, weights=spreads**-2)), float((spreads**-2).sum() ** -0.5)


def _reading(sensing: Sensing, name: str, row: Row) -> tuple[float, float]:
    """The value and its standard deviation, NaN if not given, in `UNITS`."""
    _, quantity, bus, _ = sensing.candidates[sensing.row_of[name]]
    base_kv, base_mva = float(sensing.grid.base_kv[bus]), sensing.grid.base_mva
    factors = {
        "v": {"pu": 1.0} | ({"kV": 1 / base_kv, "V": 1e-3 / base_kv} if base_kv > 0 else {}),
        "p": {"MW": 1.0, "kW": 1e-3, "W": 1e-6, "pu": base_mva},
        "q": {"Mvar": 1.0, "kvar": 1e-3, "var": 1e-6, "pu": base_mva},
        "a": {"deg": 1.0, "degrees": 1.0, "°": 1.0, "rad": math.degrees(1)},
    }[quantity]

    def factor_of(stated: str) -> float:
        """`stated` may list one unit per quantity, as the heading "value (kV, kW, kvar)" does."""
        units = re.split("[,;/|]|or", stated.lower().replace(".", "").replace(" ", ""))
        fitting = [factor for known, factor in factors.items() if known.lower() in units]
        if quantity in "pq" and len(fitting) > 1 and "pu" in units:
            fitting.pop()  # beside a unit of power, pu is the voltages'
        if len(fitting) != 1:
            why = (
                "the grid states no base voltage there; "
                if quantity == "v" and {"kv", "v"} & {*units}
                else ""
            )
            raise row.error(
                f"{name} cannot be in {stated!r}; {why}write {' or '.join(factors)} in a column unit"
            )
        return fitting[0]

    unit = row.text("unit") or row.table.units.get("value", UNITS[quantity])
    factor = factor_of(unit)
    value, spread = row.number("value") or 0.0, row.number("std_dev")
    if spread is not None and spread <= 0:
        raise row.error(f"std_dev is {row.text('std_dev')}; write a number above 0, or leave it empty")
    return factor * value, math.nan if spread is None else spread * factor_of(
        row.table.units.get("std_dev", unit)
    )

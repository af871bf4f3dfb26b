"""From the matrices of a MATPOWER case to a Grid."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from ..errors import GridError
from ..network.grid import Element, Grid, Operation, pi_admittances
from ..types import Bools, Floats, Ints
from .tidy import clean_name, with_unattached, without_isolated_buses

FIELDS = ("baseMVA", "bus", "branch", "gen", "dcline")
NAME_FIELDS = ("bus_name", "branch_name")
BUS_I, BUS_TYPE, PD, QD, GS, BS, VM, VA, BASE_KV = 0, 1, 2, 3, 4, 5, 7, 8, 9
F_BUS, T_BUS, BR_R, BR_X, BR_B, TAP, SHIFT, BR_STATUS = 0, 1, 2, 3, 4, 8, 9, 10
GEN_BUS, PG, QG, VG, GEN_STATUS = 0, 1, 2, 5, 7
PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4


@dataclass(frozen=True)
class Case:
    source: str
    matrices: dict[str, Floats]
    lines: dict[str, list[int]] = field(default_factory=dict)  # per matrix, the line of each row
    texts: dict[str, list[str]] = field(default_factory=dict)

    def names(self, matrix: str) -> list[str]:
        """One name per row, empty where there is none."""
        names, rows = self.texts.get(f"{matrix}_name", []), len(self.matrices[matrix])
        if names and len(names) != rows:
            warnings.warn(
                f"{self.source}: mpc.{matrix}_name is ignored, as it has {len(names)} names for {rows} rows",
                stacklevel=2,
            )
        return [clean_name(name) for name in names] if len(names) == rows else [""] * rows

    def matrix(self, name: str, columns: int) -> Floats:
        matrix = self.matrices.get(name)
        if matrix is None or not matrix.size:
            raise GridError(f"{self.source} sets no mpc.{name}; give a MATPOWER case file")
        if matrix.shape[1] < columns:
            raise GridError(
                f"{self.source}: mpc.{name} has {matrix.shape[1]} columns; add the rest of its {columns}"
            )
        return matrix

    def fault(self, name: str, row: int, text: str) -> GridError:
        line = f", line {self.lines[name][row]}" if self.lines.get(name) else ""
        return GridError(f"{self.source}{line}: row {row + 1} of mpc.{name} {text}")

    def require(self, name: str, good: Bools, text: str) -> None:
        for row in np.flatnonzero(~good).tolist():
            raise self.fault(name, row, text)

    def positions(self, name: str, column: int, position: dict[float, int]) -> Ints:
        numbers = self.matrices[name][:, column].tolist()
        for row, number in enumerate(numbers):
            if number not in position:
                raise self.fault(name, row, f"names bus {number:.15g}, which is not in mpc.bus; correct it")
        return np.array([position[number] for number in numbers], dtype=np.int64)


def case_grid(case: Case, name: str) -> Grid:
    bus, branch, base = case.matrix("bus", 13), case.matrix("branch", 11), case.matrix("baseMVA", 1)
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise GridError(f"{case.source}: mpc.baseMVA must be one number above 0; correct it")
    base_mva = float(base.item())
    position = _bus_positions(case, bus)
    ends = np.stack([case.positions("branch", column, position) for column in (F_BUS, T_BUS)], axis=1)
    case.require("branch", np.isin(branch[:, BR_STATUS], (0, 1)), "needs a status of 0 or 1 in column 11")
    switched_off = bus[:, BUS_TYPE] == ISOLATED
    live = np.flatnonzero((branch[:, BR_STATUS] == 1) & ~switched_off[ends].any(axis=1))
    branch = branch[live]
    buses = tuple(str(int(number)) for number in position)
    with np.errstate(all="ignore"):  # Grid names a branch whose admittance is undefined
        tap = np.where(branch[:, TAP] == 0, 1, branch[:, TAP]) * np.exp(1j * np.radians(branch[:, SHIFT]))
        admittances = pi_admittances(1 / (branch[:, BR_R] + 1j * branch[:, BR_X]), branch[:, BR_B], tap)
        grid = Grid(
            name=name,
            buses=buses,
            shunts=np.asarray(bus[:, GS] + 1j * bus[:, BS], dtype=complex) / base_mva,
            ends=ends[live],
            admittances=admittances,
            elements=tuple(Element("branch", row + 1) for row in live.tolist()),
            metered=np.ones(len(bus), dtype=bool),
            base_mva=base_mva,
            base_kv=np.nan_to_num(bus[:, BASE_KV]),
            operation=_operation(case, position, base_mva),
            bus_names={bus: text for bus, text in zip(buses, case.names("bus"), strict=True) if text},
            element_names={("branch", row): text for row, text in enumerate(case.names("branch"), 1) if text},
        )
    loaded = (bus[:, PD] != 0) | (bus[:, QD] != 0)
    attached = loaded | (bus[:, BUS_TYPE] != PQ)
    for table, columns in (("gen", 1), ("dcline", 2)):
        attached |= np.isin(bus[:, BUS_I], case.matrices.get(table, bus[:0])[:, :columns])
    grid = with_unattached(grid, attached, loaded)
    return without_isolated_buses(grid, expected=switched_off)


def _bus_positions(case: Case, bus: Floats) -> dict[float, int]:
    numbers = bus[:, BUS_I]
    whole = (numbers == np.round(numbers)) & (numbers >= 0) & (numbers < 2**53)
    case.require("bus", whole, "needs a whole bus number, 0 or more")
    case.require("bus", np.isin(bus[:, BUS_TYPE], (PQ, PV, REFERENCE, ISOLATED)), "needs a type from 1 to 4")
    position: dict[float, int] = {}
    for row, number in enumerate(numbers.tolist()):
        if position.setdefault(number, row) != row:
            raise case.fault("bus", row, f"repeats bus {int(number)}; give each bus its own number")
    return position


def _operation(case: Case, position: dict[float, int], base_mva: float) -> Operation | None:
    if not np.size(case.matrices.get("gen", ())):
        return None
    bus, gen = case.matrices["bus"], case.matrix("gen", 8)
    running = gen[:, GEN_STATUS] > 0
    at, gen = case.positions("gen", GEN_BUS, position)[running], gen[running]
    power = -np.asarray(bus[:, PD] + 1j * bus[:, QD], dtype=complex)
    np.add.at(power, at, gen[:, PG] + 1j * gen[:, QG])
    holds = np.isin(np.arange(len(bus)), at) & np.isin(bus[:, BUS_TYPE], (PV, REFERENCE))
    reference = holds & (bus[:, BUS_TYPE] == REFERENCE)
    if not reference.any():  # MATPOWER then takes the first generator bus
        reference[np.flatnonzero(holds)[:1]] = True
    magnitude = np.where(bus[:, VM] > 0, bus[:, VM], 1.0)
    magnitude[at[holds[at]]] = gen[holds[at], VG]
    voltage = magnitude * np.exp(1j * np.radians(bus[:, VA]))
    return Operation(power / base_mva, voltage, holds, reference)

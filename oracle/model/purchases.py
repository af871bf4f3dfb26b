"""What money buys: devices, each paid once however many of its measurements are in use."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import ProblemError
from ..types import Bools, Floats, Ints
from .sensing import Sensing


@dataclass(frozen=True, eq=False)
class Purchases:
    """Every row has one device. An installed row is a device of its own that costs nothing."""

    names: tuple[str, ...]
    costs: Floats
    of_row: Ints

    @cached_property
    def rows(self) -> list[list[int]]:
        """Per device, its rows."""
        rows: list[list[int]] = [[] for _ in self.names]
        for row, device in enumerate(self.of_row.tolist()):
            rows[device].append(row)
        return rows

    def in_use(self, chosen: Bools) -> Ints:
        """Per device, how many of its rows are chosen."""
        return np.bincount(self.of_row[chosen], minlength=len(self.names))

    def is_paid(self, chosen: Bools) -> Bools:
        """Per row, whether a chosen row has its device."""
        return (self.in_use(chosen) > 0)[self.of_row]

    def cost(self, chosen: Bools) -> float:
        return float(self.costs @ (self.in_use(chosen) > 0))


def purchases(
    sensing: Sensing, installed: Bools, devices: Mapping[str, Collection[str]], costs: Mapping[str, float]
) -> Purchases:
    """A measurement outside all `devices` is bought alone, under its id."""
    owner: dict[str, str] = {}
    prices = {name: _device_cost(sensing, name, ids, costs) for name, ids in devices.items()}
    for name, ids in devices.items():
        for member in ids:
            if owner.setdefault(member, name) != name:
                raise ProblemError(
                    f"{member} is in the devices {owner[member]!r} and {name!r}: keep it in one"
                )
    for name in costs:
        if name not in devices and name not in sensing.row_of:
            if devices:
                raise ProblemError(f"the costs name {name!r}, which is neither a device nor a measurement")
            sensing.mask([name])
    numbers: dict[tuple[str, bool], int] = {}
    of_row = [
        numbers.setdefault((name if is_owned else owner.get(name, name), is_owned), len(numbers))
        for name, is_owned in zip(sensing.ids, installed.tolist(), strict=True)
    ]
    paid = [0.0 if is_owned else prices.get(name, costs.get(name, 1.0)) for name, is_owned in numbers]
    return Purchases(tuple(name for name, _ in numbers), np.array(paid, dtype=float), np.array(of_row))


def _device_cost(sensing: Sensing, name: str, ids: Collection[str], costs: Mapping[str, float]) -> float:
    if not isinstance(name, str) or not name or not ids:
        raise ProblemError(f"the device {name!r} needs a name and at least one measurement")
    if isinstance(ids, str) or any(member not in sensing.row_of for member in ids):
        sensing.mask(ids)
    if name in sensing.row_of and name not in ids:
        raise ProblemError(f"the device {name!r} has the id of a measurement outside it: rename it")
    stated = {each: costs[each] for each in (name, *ids) if each in costs}
    if len(set(stated.values())) > 1:
        found = ", ".join(f"{cost:g} for {each}" for each, cost in stated.items())
        raise ProblemError(f"the device {name!r} is paid once, but the costs are {found}: give it one")
    return next(iter(stated.values()), 1.0)

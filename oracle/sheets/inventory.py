"""What is installed and what is on offer, and what that means for a Problem."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..model.placement import chosen_rows
from ..model.sensing import Candidate, Sensing


@dataclass(frozen=True)
class Inventory:
    """What a filled-in sheet says, by measurement id. `pmu` is the operating point it was written for.

    `costs` has a device's cost under its name, and that of a measurement outside all `devices` under its id.
    """

    installed: tuple[str, ...] = ()
    unavailable: tuple[str, ...] = ()
    costs: dict[str, float] = field(default_factory=dict)
    pmu: str | None = None
    required: tuple[str, ...] = ()
    devices: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def as_arguments(self, *, keep_installed: bool = False) -> dict[str, Any]:
        """The keywords for `Problem`, as `gridplace plan` reads the sheet.

        With `keep_installed`, as `gridplace solve` reads it: what is installed must stay in use, and costs
        what the sheet says it does, or else nothing.
        """
        free, required = self.installed, self.required
        if keep_installed:
            owned = set(self.installed)
            priced = (self.devices.get(name, (name,)) for name in self.costs)
            paid = {name for ids in priced if owned.issuperset(ids) for name in ids}
            free = tuple(name for name in self.installed if name not in paid)
            required = tuple(dict.fromkeys((*self.installed, *self.required)))
        return {
            "installed": free,
            "required": required,
            "forbidden": self.unavailable,
            "devices": self.devices,
            "costs": self.costs,
            "pmu": self.pmu,
        }


def usual_inventory(sensing: Sensing, installed: Iterable[str] = ()) -> Inventory:
    """One device per voltage, bay, injection and phasor. What is known to be 0 costs nothing."""
    devices = defaultdict(list)
    for candidate in sensing.candidates:
        devices[_usual_device(candidate)].append(candidate.id)
    zeros = known_zeros(sensing)
    return Inventory(
        installed=sensing.names(chosen_rows(sensing, installed)),
        costs={name: 0.0 for name, ids in devices.items() if zeros.issuperset(ids)},
        pmu=sensing.pmu,
        devices={name: tuple(ids) for name, ids in devices.items()},
    )


def _usual_device(candidate: Candidate) -> str:
    power = "injection" if candidate.branch < 0 else "bay"
    kind = {"v": "voltage", "a": "phasor"}.get(candidate.quantity, power)
    return f"{kind} {candidate.id[2:]}"


def known_zeros(sensing: Sensing) -> set[str]:
    """The powers at buses with nothing attached. At the end of a spur, the flow stands for the injection."""
    grid = sensing.grid
    is_spur = (np.bincount(grid.ends.ravel(), minlength=len(grid.buses)) == 1) & (grid.shunts == 0)
    return {
        name
        for name, quantity, bus, branch in sensing.candidates
        if quantity in "pq" and grid.buses[bus] in grid.unattached and (branch < 0 or is_spur[bus])
    }

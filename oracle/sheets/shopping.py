"""A plan as a shopping list, in words and as tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..files.access import PathLike
from ..files.tables import write_table, write_workbook
from ..model.problem import Problem
from ..model.result import Result
from ..model.sensing import Candidate
from .columns import FORMAT_VERSION, IN_FIT, VERSION_COLUMN
from .words import amount, count, place_cells, place_header, place_words, what_words
from .writing import Sheet, origin_cells

if TYPE_CHECKING:
    from ..planning import Plan

PROVING = ("exact", "milp")  # a heuristic's bound is the trivial one, and is not shown
HEADERS = {
    "Summary": ["figure", "value"],
    "Buy": ["device", "cost", "where", "use"],
    "Leave out": ["meter", "what", "where"],
}
ACTIONS = ("action", "device", "cost", IN_FIT)
CURVE_VERSION = 1
CURVE_HEADER = ["budget", "status", "robust", "score", "bound", "proven", "cost", "buy", "ignore"]


class Item(NamedTuple):
    device: str
    cost: float
    where: str
    bus: str
    use: tuple[str, ...]  # those of its measurements that go into the fit


@dataclass(frozen=True)
class Shopping:
    """How to get from what is installed to a placement."""

    buy: list[Item]
    ignore: list[Candidate]
    free: list[Candidate]  # neither installed nor paid for, such as an injection that is known to be 0

    @classmethod
    def of(cls, problem: Problem, placement: Iterable[str]) -> "Shopping":
        sensing, devices, grid = problem.sensing, problem.purchases, problem.grid
        chosen, installed = sensing.mask(placement), problem.installed_rows
        buy, free = [], []
        for name, cost, rows in zip(devices.names, devices.costs.tolist(), devices.rows, strict=True):
            used = [sensing.candidates[row] for row in rows if chosen[row] and not installed[row]]
            if used and cost:
                places = list(dict.fromkeys(place_words(grid, meter) for meter in used))
                where = places[0] + f" and {count(len(places) - 1, 'more place')}" * (len(places) > 1)
                buy.append(
                    Item(name, cost, where, grid.buses[used[0].bus], tuple(meter.id for meter in used))
                )
            else:
                free += used
        return cls(buy, [sensing.candidates[row] for row in (installed & ~chosen).nonzero()[0]], free)

    @property
    def cost(self) -> float:
        return sum(item.cost for item in self.buy)

    @property
    def sentence(self) -> str:
        text = f"Buy {count(len(self.buy), 'device')} for {amount(self.cost)}" if self.buy else "Buy nothing"
        if self.ignore:
            text += f", and leave {count(len(self.ignore), 'installed measurement')} out of the fit"
        return f"{text}."

    def as_dict(self) -> dict[str, Any]:
        return {"buy": [item.device for item in self.buy], "ignore": [meter.id for meter in self.ignore]}


def start_words(problem: Problem) -> str:
    """What a plan starts from."""
    return (
        "installed and required" if (problem.required_rows > problem.installed_rows).any() else "as installed"
    )


def robust_figures(problem: Problem, plan: "Plan") -> dict[str, int | str]:
    """The robust arcs at each step, and the bound; or why there is no figure."""
    broken = "not observable" if problem.rules == "default" else "against the paper's rules"
    broken += " or not redundant" * problem.redundant
    alone, result = plan.leaving_out, plan.result
    no_figure = broken if alone.status == "infeasible" else "none found"
    figures: dict[str, int | str] = {
        start_words(problem): broken if plan.as_installed is None else plan.as_installed,
        "after leaving out alone": no_figure if alone.placement is None else alone.robust,
        "after buying": result.robust,
    }
    if result.method in PROVING:
        figures["bound for this budget"] = result.robust_bound
    return figures


def save_plan_table(path: PathLike, problem: Problem, placement: Iterable[str], plan: "Plan | None") -> None:
    """Write .csv or .xlsx that `load_placement` reads. Without `plan`, the search is still under way."""
    shopping = Shopping.of(problem, placement)
    measurements = _measurements(problem, set(placement), shopping)
    if Path(path).suffix.lower() == ".csv":
        write_table(path, *measurements)
        return
    grid = problem.grid
    summary: dict[str, Any] = {"grid": grid.name, "what to do": shopping.sentence, "budget": problem.budget}
    summary |= {"cost": shopping.cost, "arcs": len(grid.arcs)}
    if plan is None:
        summary["status"] = "the best so far of a search that had not ended"
    else:
        summary |= {f"robust arcs, {step}": value for step, value in robust_figures(problem, plan).items()}
        if problem.weights:
            summary |= {"robust weight": plan.result.score, "bound on the weight": plan.result.bound}
        summary |= {"status": plan.result.status, "method": plan.result.method}
    rows: dict[str, list[Any]] = {
        "Summary": list(summary.items()),
        "Buy": [[item.device, item.cost, item.where, " ".join(item.use)] for item in shopping.buy],
        "Leave out": [[meter.id, what_words(meter), place_words(grid, meter)] for meter in shopping.ignore],
    }
    write_workbook(
        path, {title: (HEADERS[title], rows[title]) for title in rows} | {"Measurements": measurements}
    )


def _measurements(problem: Problem, used: set[str], shopping: Shopping) -> Sheet:
    """One row per measurement that is bought, owned or free. A cost stands once, so the column adds up."""
    sensing, origin = problem.sensing, origin_cells(problem.sensing)
    device = {name: device for device, ids in problem.devices.items() for name in ids}
    owned = set(problem.installed)
    actions: list[tuple[str, str, float | None]] = []
    for item in shopping.buy:
        ids = [name for name in problem.devices.get(item.device, item.use) if name not in owned]
        actions += [("buy", name, None if place else item.cost) for place, name in enumerate(ids)]
    actions += [("leave out", meter.id, None) for meter in shopping.ignore]
    actions += [("free", meter.id, None) for meter in shopping.free]
    actions += [("keep", name, None) for name in sensing.ids if name in used and name in owned]
    return [*ACTIONS, *place_header(problem.grid), *origin], [
        [
            *(action, device.get(name, name), cost, "yes" if name in used else "no"),
            *place_cells(problem.grid, sensing.candidates[sensing.row_of[name]]),
            *origin.values(),
        ]
        for action, name, cost in actions
    ]


def curve_points(problem: Problem, curve: Mapping[float, Result]) -> list[dict[str, Any]]:
    """Per budget, the keys of its result, what to buy and what to leave out."""
    return [
        {
            "budget": budget,
            **result.as_dict(),
            "proven": result.status == "optimal",
            **(
                Shopping.of(problem, result.placement) if result.placement else Shopping([], [], [])
            ).as_dict(),
        }
        for budget, result in curve.items()
    ]


def curve_sheet(points: Iterable[Mapping[str, Any]]) -> Sheet:
    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "; ".join(value) if isinstance(value, list) else value

    rows = [[*(cell(point[column]) for column in CURVE_HEADER), FORMAT_VERSION] for point in points]
    return [*CURVE_HEADER, VERSION_COLUMN], rows


def curve_sentence(curve: Mapping[float, Result]) -> str:
    met = [(budget, result) for budget, result in curve.items() if result.placement is not None]
    if not met:
        return "No placement was found within these budgets."
    (low, first), (high, best) = met[0], max(met, key=lambda point: point[1].score)
    text = f"A budget of {amount(low)} makes {first.robust:,} of {first.arcs:,} arcs robust"
    if high != low:
        return f"{text}, and {amount(high)} makes {best.robust:,}."
    return f"{text}, and more money was not found to help." if len(met) > 1 else f"{text}."

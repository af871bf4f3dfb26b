"""The report on a plan, for one budget or for the whole curve."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from ..evaluation.auditing import audit
from ..files.access import PathLike
from ..model.problem import Problem
from ..model.result import Result
from ..sheets.shopping import PROVING, Shopping, curve_sentence, start_words
from ..sheets.words import amount, count
from .charts import small_curve
from .comparison import Stage, proof_words
from .details import METER_HEADER, details, meter_cells
from .overview import Advice, overview
from .page import Amount, Place, Section, table, write_page

if TYPE_CHECKING:
    from ..planning import Plan


def plan_stages(problem: Problem, result: Result, leaving_out: Result | None = None) -> list[Stage]:
    """As installed, after leaving out alone if that is a step of its own, and after buying."""

    def stage(name: str, meaning: str, ids: Iterable[str]) -> Stage:
        found = audit(problem.grid, ids, pmu=problem.pmu, min_singular_value=problem.min_singular_value)
        return Stage(name, meaning, found)

    owned = problem.sensing.names(problem.installed_rows & problem.available_rows | problem.required_rows)
    stages = [stage("Before", start_words(problem) if owned else "nothing installed", owned)]
    if leaving_out and leaving_out.placement and leaving_out.cost < result.cost:
        stages.append(stage("Leaving out", "nothing more bought", leaving_out.placement))
    spent = f"{amount(result.cost)} spent" if result.cost else "nothing bought"
    return [*stages, stage("After", spent, result.measurements)]


def write_plan_report(path: PathLike, problem: Problem, plan: "Plan", stages: list[Stage]) -> None:
    shopping = Shopping.of(problem, plan.result.measurements)
    steps = [
        Place(f"{item.device}, for {amount(item.cost)}: {item.where}", item.bus) for item in shopping.buy
    ]
    remarks = [f"Also use {count(len(shopping.free), 'measurement')} at no cost."] if shopping.free else []
    proof = proof_words(plan.result, stages[-1].audit.robust)
    if problem.budget is not None:
        proof = f"Budget {amount(problem.budget)}. {proof}"
    advice = Advice(shopping.sentence, steps, remarks, proof, added="new")
    _write(path, problem, [overview(advice, stages), *_lists(problem, shopping), *details(stages)])


def write_curve_report(
    path: PathLike, problem: Problem, curve: Mapping[float, Result], stages: list[Stage]
) -> None:
    """`stages` end with `best_point(curve)`."""
    met = {budget: result for budget, result in curve.items() if result.placement is not None}
    lists = {budget: Shopping.of(problem, result.measurements) for budget, result in met.items()}
    best = best_point(curve)
    rows = [
        [
            *(Amount(budget), result.robust, *[Amount(result.score)] * bool(problem.weights)),
            *(Amount(result.bound) if result.method in PROVING else None, result.status == "optimal"),
            *(len(lists[budget].ignore), "; ".join(item.device for item in lists[budget].buy)),
        ]
        for budget, result in met.items()
    ]
    header = ["Budget", "Robust arcs", *["Robust weight"] * bool(problem.weights), "Bound", "Proven"]
    advice = Advice(
        f"Choose a budget. {curve_sentence(curve)}",
        proof=f"The map and the lists are for {amount(best)}.",
        added="new",
        picture=small_curve(curve, problem),
    )
    points = table([*header, "Left out", "Buy"], rows, title="Robust arcs against money")
    _write(path, problem, [overview(advice, stages), points, *_lists(problem, lists[best]), *details(stages)])


def best_point(curve: Mapping[float, Result]) -> float:
    """The lowest budget with the best score."""
    met = (budget for budget, result in curve.items() if result.placement is not None)
    return max(met, key=lambda budget: (curve[budget].score, -budget))


def _write(path: PathLike, problem: Problem, sections: list[Section]) -> None:
    write_page(path, f"Metering plan for {problem.grid.name}", sections)


def _lists(problem: Problem, shopping: Shopping) -> list[Section]:
    sections = [
        table(
            ["Device", "Cost", "Place", "Use in the fit"],
            [
                [Place(item.device, item.bus), Amount(item.cost), item.where, " ".join(item.use)]
                for item in shopping.buy
            ],
            title="Buy",
            note=f"{count(len(shopping.buy), 'device')}, for {amount(shopping.cost)} in all.",
        ),
        table(
            METER_HEADER,
            [meter_cells(problem.grid, meter) for meter in shopping.ignore],
            title="Leave out of the robust fit",
            note="This is a setting of the estimator. These meters stay, and can still check its result.",
        ),
    ]
    if shopping.free:
        rows = [meter_cells(problem.grid, meter) for meter in shopping.free]
        note = "They are not installed and cost nothing, as the injection at a bus with nothing attached."
        sections.append(table(METER_HEADER, rows, title="Use at no cost", note=note))
    return sections

"""Plans and curves on the terminal: the verdict first, and one screen unless `everything` is wanted."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from ._output import print_figures, print_ids, print_table, print_words

if TYPE_CHECKING:
    from gridplace.oracle import Plan, Problem, Result
    from gridplace.oracle.sheets.shopping import Item

SHOWN_DEVICES = 8
SHOWN_BUDGETS = 17


def proof_words(result: "Result") -> str:
    if result.status == "optimal":
        return "proven optimal"
    return "the best so far, not proven optimal" if result.interrupted else "not proven optimal"


def print_plan(problem: "Problem", plan: "Plan", saved: Sequence[str], *, everything: bool) -> None:
    from gridplace.oracle.sheets.shopping import PROVING, Shopping, robust_figures
    from gridplace.oracle.sheets.words import amount

    def use(item: "Item") -> str:
        is_whole = set(problem.devices.get(item.device, ())) - set(problem.installed) <= set(item.use)
        return "all" if is_whole else f"only {' '.join(item.use)}"

    result = plan.result
    shopping = Shopping.of(problem, result.measurements)
    print_words(f"{problem.grid.name}: {shopping.sentence}")
    proof = f"{proof_words(result)} for a budget of {amount(problem.budget or 0)}"
    print_words(f"Then {result.robust} of {result.arcs} arcs are robust: {proof}.")
    figures = {f"robust arcs {step}": str(value) for step, value in robust_figures(problem, plan).items()}
    figures = {name.replace("robust arcs bound", "bound"): text for name, text in figures.items()}
    if plan.leaving_out.placement is not None and plan.leaving_out.status != "optimal":
        figures["robust arcs after leaving out alone"] += " (not proven optimal)"
    if problem.weights:
        bound = f" (at most {amount(result.bound)})" if result.gap and result.method in PROVING else ""
        figures["robust weight after buying"] = amount(result.score) + bound
    elif result.gap and result.method in PROVING:
        figures["bound for this budget"] += f" (gap {result.gap:.1%})"
    print_figures(figures)
    shown = (
        shopping.buy if everything or len(shopping.buy) <= SHOWN_DEVICES + 1 else shopping.buy[:SHOWN_DEVICES]
    )
    if shown:
        print()
        rows = [[item.device, amount(item.cost), use(item), item.where] for item in shown]
        print_table(["buy", "cost", "use in the fit", "where"], rows, words=(2, 3))
    if len(shown) < len(shopping.buy):
        print(f"and {len(shopping.buy) - len(shown)} more: --all, --out and --report list them all")
    lists = {"Leave out of the fit": shopping.ignore, "Use at no cost": shopping.free}
    if any(lists.values()):
        print()
    for title, meters in lists.items():
        if meters:
            print_ids(f"{title}: ", [meter.id for meter in meters], None if everything else 2)
    _print_saved(saved)


def print_curve(
    problem: "Problem", curve: Mapping[float, "Result"], saved: Sequence[str], *, everything: bool
) -> None:
    from gridplace.oracle.sheets.shopping import PROVING, curve_sentence
    from gridplace.oracle.sheets.words import amount

    proven = sum(result.status in ("optimal", "infeasible") for result in curve.values())
    print_words(f"{problem.grid.name}: {curve_sentence(curve)} Points proven: {proven} of {len(curve)}.")
    shown = list(curve) if everything else _telling_budgets(curve)
    rows = []
    for budget in shown:
        result, is_met = curve[budget], curve[budget].placement is not None
        figures = [result.robust, *[amount(result.score)] * bool(problem.weights)]
        figures += [amount(result.bound) if result.method in PROVING else None]
        figures += [amount(result.cost), len(result.measurements)]
        status = {"optimal": "proven", "feasible": "not proven", "unknown": "none found"}
        rows.append(
            [
                amount(budget),
                *(each if is_met else None for each in figures),
                status.get(result.status, result.status),
            ]
        )
    print()
    print_table(
        ["budget", "robust", *["weight"] * bool(problem.weights), "bound", "cost", "measurements", "status"],
        rows,
    )
    if len(shown) < len(curve):
        print(f"and {len(curve) - len(shown)} budgets between these: --all and --out list them all")
    _print_saved(saved)


def _telling_budgets(curve: Mapping[float, "Result"]) -> list[float]:
    """All if they fit; else those that gain something, evenly thinned."""
    budgets = list(curve)
    if len(budgets) > SHOWN_BUDGETS:
        pairs = pairwise(budgets)
        budgets = [budgets[0], *(high for low, high in pairs if curve[high].score != curve[low].score)]
    if len(budgets) > SHOWN_BUDGETS:
        return [budgets[step * (len(budgets) - 1) // (SHOWN_BUDGETS - 1)] for step in range(SHOWN_BUDGETS)]
    return budgets


def _print_saved(saved: Sequence[str]) -> None:
    if saved:
        print(f"Saved to {', '.join(saved)}")

"""Find the best placement for a grid, and say what is proven about it.

A time limit or Ctrl-C returns the best placement so far.
"""

import argparse
import textwrap
from typing import TYPE_CHECKING

from ._arguments import add_json, add_seed, check_distinct, positive_float, positive_int
from ._output import INTERRUPTED, announce_compiling, print_json
from ._overwrite import MEASUREMENT_ROWS, MILP, PLACEMENT, add_force, check_overwrite
from ._pictures import add_pictures, check_pictures, write_pictures
from ._problem import add_problem, read_problem
from ._saving import Saver

if TYPE_CHECKING:
    from gridplace.oracle import Problem, Result

LISTED_MEASUREMENTS = 300


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    add = parser.add_argument_group("method").add_argument
    methods = ["exact", "milp", "greedy", "anneal", "random", "topology", "policy"]
    add("--method", choices=methods, help="default: exact; only exact and milp prove anything")
    add("--time-limit", type=positive_float, metavar="S", help="stop after S seconds")
    add("--start", metavar="PLACEMENT", help="a placement file for the exact method to begin from")
    add("--solver", choices=["highs", "gurobi"], default="highs", help="for the MILP (default highs)")
    add("--policy", metavar="FILE", help="use this trained policy")
    add("--samples", type=positive_int, metavar="N", help="the policy's best of N rollouts")
    output = parser.add_argument_group("output")
    output.add_argument("--out", metavar="FILE", help="save the placement as .json, .csv or .xlsx")
    output.add_argument("--pandapower", metavar="FILE", help="save rows of net.measurement as .csv or .xlsx")
    output.add_argument("--export", metavar="FILE", help="write the MILP as .lp or .mps, and do not solve")
    add_pictures(output)
    add_force(output)
    add_seed(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int | None:
    from gridplace import oracle
    from gridplace.oracle import export

    check_distinct(args, ["grid", "sheet", "weights"], ["out", "pandapower", "export", "report", "plot"])
    if args.out:
        export.check_placement_path(args.out)
    for path, kind in ((args.out, PLACEMENT), (args.pandapower, MEASUREMENT_ROWS), (args.export, MILP)):
        check_overwrite(path, kind, args.force)
    problem, installed = read_problem(args)
    if args.export:
        _export(problem, args)
        return None
    if args.pandapower:
        export.check_measurement_path(problem.grid, args.pandapower)
    check_pictures(args, problem.grid)

    saver = Saver(args.force)
    result = _solve(problem, args)
    try:
        if result.placement is not None:
            _save(problem, result, installed, args, saver)
    finally:  # a failed write must not lose the result
        if args.json:
            print_json(result.as_dict())
        elif result.placement is not None:
            _describe(problem, result, saver.saved[0] if args.out and saver.saved else None)
    saver.finish()
    if result.placement is None:
        raise oracle.ProblemError(f"{result.status}: {result.reason}")
    return INTERRUPTED if result.interrupted else None


def _export(problem: "Problem", args: argparse.Namespace) -> None:
    from gridplace.oracle.milp import export_milp

    export_milp(problem, args.export)
    if args.json:
        print_json({"exported": args.export})
    else:
        print(f"wrote the MILP of {problem.grid.name} to {args.export}")


def _solve(problem: "Problem", args: argparse.Namespace) -> "Result":
    from gridplace import oracle

    method = args.method or ("policy" if args.policy or args.samples else "exact")
    owners = {"policy": "policy", "samples": "policy", "start": "exact"}
    for flag, owner in (owners | ({"solver": "milp"} if args.solver != "highs" else {})).items():
        if getattr(args, flag) and method != owner:
            raise oracle.ProblemError(
                f"--{flag} goes with --method {owner}, not {method}: drop one of the two"
            )
    announce_compiling()
    options = {"time_limit": args.time_limit, "seed": args.seed, "progress": True}
    if method in ("exact", "milp"):
        start = oracle.load_placement(args.start) if args.start else None
        return oracle.solve(problem, method, start=start, solver=args.solver, **options)
    from gridplace import agents

    agent = agents.load_policy(args.policy, samples=args.samples or 1) if method == "policy" else method
    return agents.solve(problem, agent, **options)


def _save(
    problem: "Problem", result: "Result", installed: list[str], args: argparse.Namespace, saver: Saver
) -> None:
    from gridplace.oracle import audit, export

    grid, placement = problem.grid, result.placement
    assert placement is not None
    if args.out and args.out.lower().endswith(".json"):
        saver.save(args.out, PLACEMENT, result.save)
    else:
        saver.save(args.out, PLACEMENT, lambda path: export.save_placement(grid, placement, path))
    saver.save(
        args.pandapower, MEASUREMENT_ROWS, lambda path: export.save_measurement_table(grid, placement, path)
    )
    if args.report or args.plot:
        after, before = (
            audit(problem.grid, placement, pmu=problem.pmu, min_singular_value=problem.min_singular_value)
            for placement in (result.placement, installed or None)
        )
        write_pictures(args, saver, after, before, result)


def _describe(problem: "Problem", result: "Result", saved_to: str | None) -> None:
    # A heuristic's bound is the trivial one, and a gap to that would make a good placement look poor.
    has_gap = result.gap and result.method in ("exact", "milp")

    def with_bound(value: float, word: str) -> str:
        return f"{value:.7g}" + (f" ({word} {result.bound:.7g}, gap {result.gap:.1%})" if has_gap else "")

    is_worst, count = problem.objective == "worst", len(result.measurements)
    lines = {"status": "optimal (proven)" if result.status == "optimal" else "feasible (not proven optimal)"}
    lines["robust arcs"] = f"{result.robust} of {result.arcs} by beta"
    if problem.weights:
        lines["robust weight"] = with_bound(result.score, "at most")
    elif not is_worst and has_gap:
        lines["robust arcs"] += f" (at most {result.robust_bound}, gap {result.gap:.1%})"
    lines["worst beta"] = with_bound(result.worst, "at least") if is_worst else f"{result.worst:.6g}"
    lines["measurements"] = f"{count} of {len(problem.sensing.ids)}"
    if problem.costs or problem.budget is not None:
        lines["cost"] = f"{result.cost:.10g}"
    if result.status == "optimal":
        lines["preference"] = f"{problem.prefer} ({'proven' if result.preference_proven else 'not proven'})"
    lines["seconds"] = f"{result.seconds:.2f}"
    print(f"{problem.grid.name}: {problem.rules} rules, method {result.method}")
    for name, text in lines.items():
        print(f"  {name:<14}{text}")
    if saved_to:
        print(f"  {'saved to':<14}{saved_to}")
    elif count <= LISTED_MEASUREMENTS:
        print(textwrap.fill(" ".join(result.measurements), 100, break_on_hyphens=False))
    else:
        print("Add --out FILE or --json for the list of measurements.")

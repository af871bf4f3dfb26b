"""Solve an LP file in a child process.

Neither solver can be stopped at every stage of its work. A child can, and by then it has reported each
solution it found. It also keeps the solvers' printing off our stdout.
"""

import math
from collections.abc import Callable, Generator, Iterable
from pathlib import Path
from typing import Any

from ..processes import Child, report

# The tightest that both solvers take. Their defaults, times big-M, exceed the margin under beta = 1.
TOLERANCE = 1e-9
Send = Callable[..., None]


def run_solver(path: Path, solver: str, seed: int) -> Generator[dict[str, Any], None, None]:
    """Yield the solver's messages, and {} while it is silent. Closing the generator stops the solver.

    A message holds some of: `ones`, the binaries at 1 in a new solution, by name; `bound`, a lower bound
    on the objective; `status`, which is optimal, infeasible, too-large or failed; and its `detail`.
    """
    with Child(quiet=True) as child:
        child.call(_solve_file, str(path), solver, seed)
        while True:
            message = child.receive(0.05)
            if message is None:
                yield {}
            elif message.kind == "report":
                yield message.value
                if "status" in message.value:
                    return
            else:
                cause = message.value
                detail = cause if isinstance(cause, str) else f"{type(cause).__name__}: {cause}"
                yield {"status": "failed", "detail": detail}
                return


def _ones(names: Iterable[str], values: Iterable[float]) -> list[str]:
    pairs = zip(names, values, strict=True)
    return [name for name, value in pairs if value > 0.5 and name.startswith(("phi", "alpha"))]


def _highs(path: str, seed: int, send: Send) -> None:
    import highspy

    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "random_seed": seed,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": TOLERANCE,
        "mip_feasibility_tolerance": TOLERANCE,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    if highs.readModel(path) == highspy.HighsStatus.kError:
        return send(status="failed", detail="it cannot read the model")
    names = highs.getLp().col_names_
    highs.cbMipImprovingSolution.subscribe(lambda event: send(ones=_ones(names, event.data_out.mip_solution)))
    highs.cbMipInterrupt.subscribe(lambda event: send(bound=event.data_out.mip_dual_bound))
    highs.run()
    status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
    if status == statuses.kOptimal:
        ones = _ones(names, highs.getSolution().col_value)
        send(status="optimal", ones=ones, bound=highs.getInfo().mip_dual_bound)
    elif status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):  # no objective is unbounded
        send(status="infeasible")
    else:
        send(status="failed", detail=highs.modelStatusToString(status))


def _gurobi(path: str, seed: int, send: Send) -> None:
    import gurobipy
    from gurobipy import GRB

    def callback(model: gurobipy.Model, where: int) -> None:
        if where == GRB.Callback.MIPSOL:
            send(ones=_ones(names, model.cbGetSolution(variables)))
        elif where == GRB.Callback.MIP:
            send(bound=model.cbGet(GRB.Callback.MIP_OBJBND))

    options: dict[str, Any] = {
        "OutputFlag": 0,
        "Seed": seed,
        "MIPGap": 0.0,
        "IntFeasTol": TOLERANCE,
        "FeasibilityTol": TOLERANCE,
    }
    try:
        model = gurobipy.read(path, gurobipy.Env(params=options))
        variables = model.getVars()
        names = model.getAttr("VarName", variables)
        model.optimize(callback)
    except gurobipy.GurobiError as error:
        too_large = error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED
        return send(status="too-large" if too_large else "failed", detail=str(error))
    if model.Status == GRB.OPTIMAL:
        send(status="optimal", ones=_ones(names, model.getAttr("X", variables)), bound=model.ObjBound)
    elif model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
        send(status="infeasible")
    else:
        send(status="failed", detail=f"status {model.Status}")


def _solve_file(path: str, solver: str, seed: int) -> None:
    known_bound = -math.inf

    def send(**message: Any) -> None:
        nonlocal known_bound
        if message.keys() == {"bound"}:
            if not known_bound < message["bound"] < 1e30:
                return
            known_bound = message["bound"]
        report(message)

    {"highs": _highs, "gurobi": _gurobi}[solver](path, seed, send)

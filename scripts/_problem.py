"""The flags that state a Problem, shared by `solve` and `curve`."""

import argparse
from typing import TYPE_CHECKING

from ._arguments import add_grid, add_pmu, non_negative_float, non_negative_int, positive_float

if TYPE_CHECKING:
    from gridplace.oracle import Problem


def add_problem(parser: argparse.ArgumentParser) -> None:
    add_grid(parser)
    group = parser.add_argument_group("problem")
    add = group.add_argument
    add("--paper", action="store_true", help="use the paper's rules instead of the default ones")
    add(
        "--objective",
        choices=["violations", "worst"],
        default="violations",
        help="the fewest violated arcs (16, default), or the lowest worst beta (15)",
    )
    add("--min-measurements", type=non_negative_int, metavar="N", help="choose at least N")
    add("--max-measurements", type=non_negative_int, metavar="N", help="choose at most N")
    add_sigma(group)
    add("--sheet", metavar="FILE", help="installed, unavailable and costs, as `gridplace candidates` writes")
    add("--keep-installed", action="store_true", help="the rows of the net's measurement table must stay")
    add("--require", action="append", default=[], metavar="ID,...", help="measurements that must stay")
    add("--forbid", action="append", default=[], metavar="ID,...", help="measurements that cannot be had")
    add("--budget", type=non_negative_float, metavar="COST", help="limit on the total cost")
    add("--weights", metavar="FILE", help="a sheet with the columns arc and weight")
    add(
        "--prefer",
        choices=["most", "fewest", "cheapest"],
        default="most",
        help="which of several optima to return (default: most measurements)",
    )
    add("--whole-grid", action="store_true", help="count only arcs that also hold over the whole grid")
    add_pmu(group)


def add_sigma(parser: argparse._ActionsContainer) -> None:
    text = "the smallest singular value that counts as observable (default 0.05)"
    parser.add_argument("--min-singular-value", type=positive_float, default=0.05, metavar="X", help=text)


def split_ids(lists: list[str]) -> list[str]:
    return [name.strip() for names in lists for name in names.split(",") if name.strip()]


def read_problem(args: argparse.Namespace) -> tuple["Problem", list[str]]:
    """The problem, and the measurements that are installed already."""
    from gridplace.oracle import GridError, Problem
    from gridplace.oracle.export import installed_measurements
    from gridplace.oracle.grids import load_grid_and_net
    from gridplace.oracle.sheets import Inventory, read_inventory, read_weights

    sheet = read_inventory(args.sheet) if args.sheet else Inventory()
    weights = read_weights(args.weights) if args.weights else {}
    grid, net = load_grid_and_net(args.grid)
    installed = list(sheet.installed)
    if args.keep_installed:
        if net is None or net.measurement.empty:
            raise GridError(f"{grid.name} has no measurement table: mark what is installed in a --sheet")
        installed += installed_measurements(net, grid=grid)
    problem = Problem(
        grid,
        objective=args.objective,
        rules="paper" if args.paper else "default",
        min_measurements=args.min_measurements,
        max_measurements=args.max_measurements,
        min_singular_value=args.min_singular_value,
        required=[*installed, *split_ids(args.require)],
        forbidden=[*sheet.unavailable, *split_ids(args.forbid)],
        costs=dict.fromkeys(installed, 0.0) | sheet.costs,
        budget=args.budget,
        weights=weights,
        prefer=args.prefer,
        pmu=args.pmu or sheet.pmu,
        certificate="whole-grid" if args.whole_grid else "local",
    )
    return problem, installed

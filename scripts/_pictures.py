"""`--report` and `--plot`, shared by `solve` and `audit`."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridplace.oracle import Audit, Grid, Result


def add_pictures(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--report", metavar="FILE.html", help="write one self-contained page")
    parser.add_argument("--plot", metavar="FILE.png|svg", help="write a picture of the grid")


def check_pictures(args: argparse.Namespace, grid: "Grid") -> None:
    from gridplace.oracle.report import check_report

    for kind in ("report", "plot"):
        if getattr(args, kind):
            check_report(grid, getattr(args, kind), kind=kind)


def write_pictures(
    args: argparse.Namespace, after: "Audit", before: "Audit | None", result: "Result | None" = None
) -> None:
    from gridplace.oracle.report import write_plot, write_report

    if args.report:
        write_report(args.report, after, before, result)
    if args.plot:
        write_plot(args.plot, after, before)

"""Write the sheet of a grid's possible measurements, to fill in.

Mark what is installed or unavailable and give costs; then pass the sheet to `solve --sheet` or `audit`.
Rows of a pandapower net's measurement table come marked as installed.
"""

import argparse
import os
import sys

from ._arguments import add_grid, add_pmu


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid(parser)
    parser.add_argument("--out", metavar="FILE", help="a new .csv or .xlsx file (default: CSV on stdout)")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    add_pmu(parser)


def run(args: argparse.Namespace) -> None:
    from gridplace.oracle import FileError, sensing_matrix
    from gridplace.oracle.export import installed_measurements
    from gridplace.oracle.files.tables import check_table_path, csv_text, write_table
    from gridplace.oracle.grids import load_grid_and_net
    from gridplace.oracle.sheets import candidate_sheet

    if args.out is not None:
        check_table_path(args.out)
        if os.path.exists(args.out) and not args.force:  # it may have been filled in by hand
            raise FileError(f"{args.out} exists: choose another name, or replace it with --force")
    grid, net = load_grid_and_net(args.grid)
    installed = () if net is None else installed_measurements(net, grid=grid)
    header, rows = candidate_sheet(sensing_matrix(grid, args.pmu), installed)
    if args.out is None:
        sys.stdout.write(csv_text(header, rows))
    else:
        write_table(args.out, header, rows)
        print(f"{args.out}: {len(rows)} candidates of {grid.name}, {len(installed)} installed")

"""Estimate the bus voltages from readings, and name the readings that look bad.

READINGS has the columns id and value, and may have unit and std_dev. Values are in pu (v), MW (p), Mvar (q)
and degrees (a). A flow is positive into its branch, and an injection is generation less load. A table with
the columns of pandapower's net.measurement keeps pandapower's signs.
"""

import argparse
import os
import sys
from typing import TYPE_CHECKING, Any

from ._arguments import add_grid, add_json, check_distinct, positive_float
from ._output import print_json, print_table

if TYPE_CHECKING:
    from gridplace.oracle import Grid

SHOWN_BUSES = 60
SHOWN_SUSPECTS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid(parser)
    source = parser.add_mutually_exclusive_group()
    text = "a .csv or .xlsx table (default: net.measurement of GRID)"
    source.add_argument("readings", nargs="?", metavar="READINGS", help=text)
    text = "do not estimate: write the readings of the grid's power flow to a new .csv or .xlsx file"
    source.add_argument("--example", metavar="FILE", help=text)
    parser.add_argument("--placement", metavar="FILE", help="use only the measurements of this placement")
    text = "least absolute value (default), Huber loss, or the paper's LASSO"
    parser.add_argument("--method", choices=["lav", "huber", "lasso"], default="lav", help=text)
    text = "lambda of lasso or delta of huber (default: from the noise)"
    parser.add_argument("--penalty", type=positive_float, metavar="X", help=text)
    text = "standard deviations that make a reading suspect (default: about 4)"
    parser.add_argument("--threshold", type=positive_float, metavar="X", help=text)
    parser.add_argument("-o", "--out", metavar="FILE", help="write the voltages as .csv or .xlsx")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from gridplace import oracle
    from gridplace.oracle.errors import listed
    from gridplace.oracle.estimation import Readings, estimate, load_readings
    from gridplace.oracle.files.tables import check_table_path, write_table
    from gridplace.oracle.grids import load_grid_and_net
    from gridplace.oracle.model.placement import resolve

    _check_outputs(args)
    for path in {args.out, args.example} - {None}:
        check_table_path(path)
    grid, net = load_grid_and_net(args.grid)
    placement = None if args.placement is None else oracle.load_placement(args.placement)
    if args.example is not None:
        _write_example(grid, placement, args)
        return
    if args.readings is None and (net is None or net.measurement.empty):
        raise oracle.FileError(
            f"{grid.name} holds no readings: name a READINGS file, or write one with --example readings.csv"
        )
    readings = load_readings(grid, net.measurement if args.readings is None and net else args.readings)
    if placement is not None:
        resolve(grid, placement)
        if missing := [name for name in placement if name not in readings.values]:
            print(f"gridplace: warning: no reading for {listed(missing)}", file=sys.stderr)
        kept = {name: readings.values[name] for name in placement if name in readings.values}
        readings = Readings(kept, readings.std_dev)
    found = estimate(
        grid, readings, method=args.method, penalty=args.penalty, threshold=args.threshold
    ).as_dict()
    if args.out is not None:
        write_table(args.out, list(found["buses"][0]), [list(bus.values()) for bus in found["buses"]])
    (print_json if args.json else _print)(found)


def _check_outputs(args: argparse.Namespace) -> None:
    from gridplace.oracle import FileError, ProblemError

    if args.example is not None and args.out is not None:
        raise ProblemError("--example writes readings and estimates nothing: drop --out")
    if args.example is not None and os.path.isfile(args.example):  # it may hold real readings by now
        raise FileError(f"{args.example} exists: remove it, or give --example a new name")
    check_distinct(args, ["grid", "readings", "placement"], ["out"])


def _write_example(grid: "Grid", placement: Any, args: argparse.Namespace) -> None:
    from gridplace.oracle.estimation import power_flow_readings
    from gridplace.oracle.estimation.meters import FOUR_BUS_NOTE, lacks_load

    readings = power_flow_readings(grid, placement)
    readings.save(args.example)
    if lacks_load(grid):
        print(f"gridplace: note: {FOUR_BUS_NOTE}", file=sys.stderr)
    if args.json:
        print_json({"grid": grid.name, "measurements": len(readings.values), "file": args.example})
    else:
        print(f"Wrote {len(readings.values)} readings of the power flow of {grid.name} to {args.example}")


def _print(found: dict[str, Any]) -> None:
    from gridplace.oracle.errors import listed

    buses, suspects = found["buses"], found["suspects"]
    print(
        f"{found['grid']}: {len(buses)} buses from {found['measurements']} readings, by {found['method']}\n"
    )
    rows = [(bus["bus"], f"{bus['vm_pu']:.5f}", f"{bus['va_degree']:z.4f}") for bus in buses[:SHOWN_BUSES]]
    print_table(["bus", "vm_pu", "va_degree"], rows)
    if len(buses) > SHOWN_BUSES:
        print(f"and {len(buses) - SHOWN_BUSES} more: --out and --json hold them all")
    print(f"\nSuspect readings, over {found['threshold']:.1f} standard deviations: {len(suspects) or 'none'}")
    if suspects:
        print_table(list(suspects[0]), [list(suspect.values()) for suspect in suspects[:SHOWN_SUSPECTS]])
    if len(suspects) > SHOWN_SUSPECTS:
        print(f"and {len(suspects) - SHOWN_SUSPECTS} more: --json holds them all")
    print(f"Pairs whose states fit no voltages: {listed(found['inconsistent']) or 'none'}")
    print(f"Critical readings, which no other checks: {listed(found['critical']) or 'none'}")

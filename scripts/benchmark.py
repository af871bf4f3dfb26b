"""Measure the speed and memory of the oracle, the environment and the policy.

All parts take about a quarter of an hour. Run nothing else meanwhile. Ctrl-C keeps the finished parts.
"""

import argparse
import os
import platform
import sys

from ._arguments import add_json, add_seed, positive_float
from ._output import INTERRUPTED, announce_compiling, print_json, print_table

PARTS = ("milp", "proofs", "anytime", "audit", "environment", "scaling", "whole-grid", "warm-start")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--only", nargs="+", choices=PARTS, default=PARTS, metavar="PART", help=", ".join(PARTS))
    add("--grid", action="append", default=[], metavar="GRID", help="also prove this grid")
    add(
        "--time-limit",
        type=positive_float,
        default=120.0,
        metavar="S",
        help="for case1354pegase (default 120)",
    )
    add_seed(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int | None:
    from gridplace.agents.benchmarks import Options, measure
    from gridplace.oracle import MissingExtraError, load_grid

    for source in args.grid:
        load_grid(source)  # a bad file fails now
    announce_compiling()
    machine = f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    options, parts, code = Options(args.time_limit, tuple(args.grid), args.seed), {}, None
    try:
        for number, part in enumerate(args.only, start=1):
            print(f"measuring {part} ({number} of {len(args.only)})", file=sys.stderr)
            try:
                parts[part] = rows = measure(part, options)
            except MissingExtraError as error:
                print(f"gridplace: {part} is left out, as {error}", file=sys.stderr)
                continue
            if not args.json:
                print(f"\n{part}")
                print_table(list(rows[0]), [list(row.values()) for row in rows])
                sys.stdout.flush()
    except KeyboardInterrupt:
        code = INTERRUPTED
    if args.json:
        print_json({"machine": machine, "metric": "beta", **parts})
    else:
        print(f"\n{machine}; robust arcs by beta")
    return code

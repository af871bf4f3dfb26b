"""Score a placement: beta and rho per arc, observability, and what would secure a violated arc."""

import argparse
import dataclasses
from typing import TYPE_CHECKING

from ._arguments import add_grid, add_json, add_pmu, check_distinct
from ._output import INTERRUPTED, announce_compiling, print_json, print_table
from ._overwrite import add_force
from ._pictures import add_pictures, check_pictures, write_pictures
from ._problem import add_sigma, split_ids
from ._saving import Saver

if TYPE_CHECKING:
    from gridplace.oracle import Audit, Change

CHANGES_UP_TO_ARCS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid(parser)
    text = "a .json, .csv or .xlsx placement or sheet (default: all candidates)"
    parser.add_argument("placement", nargs="?", metavar="PLACEMENT", help=text)
    parser.add_argument("--installed", action="store_true", help="audit the net's own measurement table")
    text = f"find changes that secure these arcs (default: all, on grids of up to {CHANGES_UP_TO_ARCS} arcs)"
    parser.add_argument("--secure", action="append", default=[], metavar="ARC,...", help=text)
    parser.add_argument("--before", metavar="PLACEMENT", help="a placement to compare with in the pictures")
    add_pictures(parser)
    add_force(parser)
    add_sigma(parser)
    add_pmu(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int | None:
    from gridplace import oracle
    from gridplace.oracle.export import installed_measurements
    from gridplace.oracle.grids import load_grid_and_net
    from gridplace.oracle.progress import progress_bar

    check_distinct(args, ["grid", "placement", "before"], ["report", "plot"])
    if args.installed and args.placement:
        raise oracle.PlacementError("give a placement or --installed, not both")
    placement, before = (path and oracle.load_placement(path) for path in (args.placement, args.before))
    grid, net = load_grid_and_net(args.grid)
    if args.installed:
        placement = installed_measurements(args.grid if net is None else net, grid=grid)
    check_pictures(args, grid)
    announce_compiling()
    settings = {"pmu": args.pmu, "min_singular_value": args.min_singular_value}
    audit = oracle.audit(grid, placement, progress=True, **settings)
    saver = Saver(args.force)
    write_pictures(
        args, saver, audit, None if args.before is None else oracle.audit(grid, before, **settings)
    )

    arcs, robust = split_ids(args.secure), set(audit.robust_arcs)
    if not arcs and audit.arcs <= CHANGES_UP_TO_ARCS:
        arcs = [arc for arc in audit.beta if arc not in robust]
    figures, changes, code = audit.as_dict(), {}, None
    try:
        for arc in progress_bar(arcs, desc="securing arcs"):
            changes[arc] = audit.change_to_secure(arc)
    except KeyboardInterrupt:
        code = INTERRUPTED
    if args.json:
        print_json(
            {
                **figures,
                "changes": {arc: change and dataclasses.asdict(change) for arc, change in changes.items()},
            }
        )
    else:
        _describe(audit, changes)
    saver.finish()
    return code


def _describe(audit: "Audit", changes: dict[str, "Change | None"]) -> None:
    from gridplace.oracle.errors import listed

    notes = dict.fromkeys(audit.beta, "violated") | dict.fromkeys(audit.robust_arcs, "robust")
    notes |= dict.fromkeys(audit.certified, "certified") | dict.fromkeys(audit.uncoupled, "uncoupled")
    rows = [
        (arc, audit.beta[arc], audit.rho[arc], notes[arc], _in_words(changes[arc]) if arc in changes else "")
        for arc in audit.beta
    ]
    print_table(["arc", "beta", "rho", "verdict", "smallest change found"], rows)
    print(f"\n{audit.grid.name}, {len(audit.placement)} measurements")
    print(f"  robust arcs   {audit.robust} of {audit.arcs} by beta")
    print(f"  certified     {len(audit.certified)} of them also hold over the whole grid")
    print(f"  uncoupled     {len(audit.uncoupled)} of them only because nothing couples them")
    print(f"  sigma_min     {audit.sigma_min:.4g} ({'observable' if audit.observable else 'NOT observable'})")
    for name, ids in (("critical", audit.critical), ("unobservable", audit.unobservable)):
        print(f"  {name:<14}{f'{len(ids)}: {listed(ids, 12)}' if ids else 'none'}")


def _in_words(change: "Change | None") -> str:
    if change is None:
        return "none found"
    parts = [f"{verb} {' '.join(ids)}" for verb, ids in dataclasses.asdict(change).items() if ids]
    return "; ".join(parts) or "none needed"

"""Compare agents with the proven optimum, and write the leaderboard.

An agent is random, greedy, anneal, topology, secure, exact, policy, policy@16 (the best of 16 rollouts), a
.safetensors file, or your own module:callable.
"""

import argparse
import functools
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from ._arguments import add_all, add_json, add_seed, add_workers, positive_float, positive_int, worker_count
from ._output import INTERRUPTED, announce_compiling, print_json, print_table, print_words
from ._overwrite import CHART, LEADERBOARD, add_force, check_overwrite
from ._problem import split_ids
from ._saving import Saver

if TYPE_CHECKING:
    from gridplace.agents import Leaderboard
    from gridplace.agents.leaderboard import Run
    from gridplace.oracle import Problem

SHOWN_ROWS = 16
BATCH_SECONDS = 30  # batches grow until the start of their workers no longer matters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("grids", nargs="*", metavar="GRID", help="names or files (default: the test split)")
    add("--split", metavar="NAME", help="train, validation or test")
    add("--limit", type=positive_int, metavar="N", help="only the first N grids of the split")
    add("--agents", action="append", metavar="A,...", help="default: random,greedy,anneal,topology,policy")
    add("--policy", action="append", default=[], metavar="FILE", help="also evaluate this trained policy")
    add("--seeds", type=positive_int, default=3, metavar="N", help="runs per grid and agent (default 3)")
    add("--time-limit", type=positive_float, metavar="S", help="seconds per run; annealing cools over them")
    add("--time-of", metavar="AGENT", help="give the others the time that this agent takes on each grid")
    add("--paper", action="store_true", help="use the paper's rules")
    add("--labels", metavar="FOLDER", help="optima that `gridplace label` stored")
    add("--out", metavar="FOLDER", help="write leaderboard.json, .csv and .png here")
    add_force(parser)
    add_all(parser)
    add_workers(parser, default=1)
    add_seed(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int | None:
    from gridplace import agents, oracle
    from gridplace.agents.leaderboard import write_leaderboard
    from gridplace.envs import Split
    from gridplace.oracle.files.access import check_writable, make_folder

    kinds = {"json": LEADERBOARD, "csv": LEADERBOARD, "png": CHART} if args.out else {}
    files = {str(make_folder(args.out) / f"leaderboard.{suffix}"): kind for suffix, kind in kinds.items()}
    for path, kind in files.items():
        check_writable(path)
        check_overwrite(path, kind, args.force)
    grids = [oracle.load_grid(name) for name in args.grids]
    if args.split or not grids:
        grids += Split(args.split or "test")[: args.limit]
    announce_compiling()
    evaluate = functools.partial(
        agents.evaluate,
        agents=[*(split_ids(args.agents) if args.agents else _default_agents()), *args.policy],
        seeds=range(args.seed, args.seed + args.seeds),
        time_limit=args.time_limit,
        time_of=args.time_of,
        labels=args.labels,
        workers=worker_count(args),
        scheduler=args.scheduler,
        progress=True,
    )
    problems = [oracle.Problem(grid, rules="paper" if args.paper else "default") for grid in grids]
    saver = Saver(args.force)
    with saver.keeping(next(iter(files), None), LEADERBOARD, write_leaderboard) as keep:
        # Names that repeat are refused, but only within one call.
        is_sound = len({grid.name for grid in grids}) == len(grids)
        board = (
            _in_batches(evaluate, problems, worker_count(args), keep)
            if keep and is_sound
            else evaluate(problems)
        )
    for path, kind in files.items() if board.runs else ():
        saver.save(path, kind, lambda path: write_leaderboard(board, path))
    if args.json:
        print_json(board.as_dict())
    else:
        _describe(board, args.seeds, args.all or saver.failed)
    saver.finish()
    return INTERRUPTED if board.interrupted else None


def _in_batches(
    evaluate: Callable[..., "Leaderboard"],
    problems: list["Problem"],
    size: int,
    keep: Callable[["Leaderboard"], None],
) -> "Leaderboard":
    """Evaluate a few grids at a time, and `keep` the runs so far."""
    from gridplace.agents import Leaderboard

    runs: list[Run] = []
    with suppress(KeyboardInterrupt):
        while problems:
            started, batch, problems = time.monotonic(), problems[:size], problems[size:]
            part = evaluate(batch)
            runs = [*runs, *part.runs]
            if part.interrupted or not problems:
                return Leaderboard(runs, part.interrupted)
            keep(Leaderboard(runs, interrupted=True))
            size *= 2 if time.monotonic() - started < BATCH_SECONDS else 1
    return Leaderboard(runs, interrupted=True)


def _default_agents() -> list[str]:
    from gridplace.agents.solving import BASELINES, require_rl
    from gridplace.oracle import MissingExtraError

    try:
        require_rl()
    except MissingExtraError as error:
        print(f"gridplace: the policy is left out, as {error}", file=sys.stderr)
        return list(BASELINES)
    return [*BASELINES, "policy"]


def _describe(board: "Leaderboard", seeds: int, everything: bool) -> None:
    summary, rows, grids = board.summary(), board.rows(), len({run.grid for run in board.runs})
    if not summary:
        print("No run has finished.")
        return
    best = ", ".join(each["agent"] for each in summary if each["share"] == summary[0]["share"])
    where = f"{grids} grids" if grids > 1 else rows[0]["grid"]
    measure = "optimum" if all(row["proven"] for row in rows) else "optimum or its bound"
    print_words(f"Best on {where}: {best}, with {summary[0]['share']:.1%} of the {measure}.")
    print(f"Robust arcs by beta, mean ± standard deviation over {seeds} seed{'s' * (seeds > 1)}\n")
    if grids > 1:
        print_table(
            ["agent", "share of the optimum", "lowest", "seconds"],
            [
                [
                    each["agent"],
                    f"{each['share']:.1%} ± {each['share_sd']:.1%}",
                    f"{each['lowest_share']:.1%}",
                    f"{each['seconds']:.2f}",
                ]
                for each in summary
            ],
        )
        print()
        if len(summary) + len(rows) > SHOWN_ROWS and not everything:
            print("--all and --out have the figures for each grid.")
            return
    print_table(
        ["grid", "agent", "robust", "optimum", "gap", "measurements", "evaluations", "seconds"],
        [
            [
                row["grid"],
                row["agent"] + (f" ({row['infeasible']} infeasible)" if row["infeasible"] else ""),
                f"{row['robust']:.1f} ± {row['robust_sd']:.1f}",
                row["optimum"] if row["proven"] else f"≤ {row['optimum']}",
                f"{row['gap']:.1%}",
                round(row["measurements"]),
                row["evaluations"] and round(row["evaluations"]),
                f"{row['seconds']:.2f}",
            ]
            for row in rows
        ],
    )

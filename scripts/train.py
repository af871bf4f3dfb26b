"""Train a policy: with MaskablePPO on one GRID or, without GRID, the graph policy for any grid.

The second labels the train split, imitates the oracle and then runs MaskablePPO. The best policy so far
is always at --out. The checkpoint and the TensorBoard log go to a folder beside it that ends in -run.
"""

import argparse
import dataclasses
from pathlib import Path

from ._arguments import (
    add_grid,
    add_json,
    add_seed,
    add_workers,
    non_negative_int,
    positive_int,
    worker_count,
)
from ._output import INTERRUPTED, announce_compiling, print_json
from ._overwrite import POLICY, add_force, check_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_grid(parser, nargs="?")
    add = parser.add_argument
    add("--out", metavar="FILE", help="default: runs/GRID.safetensors, or runs/policy.safetensors")
    add("--steps", type=non_negative_int, metavar="N", help="environment steps of PPO")
    add("--resume", action="store_true", help="go on from the last checkpoint")
    add("--paper", action="store_true", help="on one grid, use the paper's rules")
    group = parser.add_argument_group("without GRID")
    group.add_argument(
        "--imitation-steps", type=non_negative_int, metavar="N", help="gradient steps of imitation"
    )
    group.add_argument("--labels", default="runs/labels", metavar="FOLDER", help="default: runs/labels")
    group.add_argument("--limit", type=positive_int, metavar="N", help="only the first N grids of each split")
    add_workers(group)
    add_force(parser)
    add_seed(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int | None:
    from gridplace import agents, oracle
    from gridplace.envs import Split

    if args.grid and (args.limit or args.imitation_steps):
        raise oracle.ProblemError(
            "--limit and --imitation-steps are for the graph policy: leave out GRID, or them"
        )
    if args.paper and not args.grid:
        raise oracle.ProblemError(
            "the graph policy trains under the default rules: name a GRID, or drop --paper"
        )
    given = {"seed": args.seed, "ppo_steps": args.steps, "imitation_steps": args.imitation_steps}
    defaults = agents.TrainingSettings() if args.grid else agents.TrainingSettings.for_any_grid()
    settings = dataclasses.replace(
        defaults, **{name: value for name, value in given.items() if value is not None}
    )
    if not settings.ppo_steps and not settings.imitation_steps:
        raise oracle.ProblemError("there is nothing to train in 0 steps: raise --steps")
    out = args.out or f"runs/{Path(args.grid or 'policy').stem}.safetensors"
    check_overwrite(out, POLICY, args.force)
    if args.grid:
        problem = oracle.Problem(oracle.load_grid(args.grid), rules="paper" if args.paper else "default")
        announce_compiling()
        training = agents.train_on_grid(problem, out, settings, resume=args.resume, progress=True)
    else:
        announce_compiling()
        grids, validation = (Split(name)[: args.limit] for name in ("train", "validation"))
        options = {"labels": args.labels, "workers": worker_count(args), "scheduler": args.scheduler}
        training = agents.train_on_grids(
            grids, validation, out, settings, resume=args.resume, progress=True, **options
        )

    if args.json:
        print_json({**dataclasses.asdict(training), "metric": "beta"})
    else:
        unit = "robust arcs (beta)" if args.grid else "of the optimum on the validation split"
        print(f"best policy in {out} after {training.seconds:.0f} s" if training.scores else "no policy yet")
        for stage, scores in training.scores.items():
            best, last = scores["best"], scores["last"]
            print(f"{stage}: {training.steps[stage]} steps; best {best:.3g}, last {last:.3g} {unit}")
    return INTERRUPTED if training.interrupted else None

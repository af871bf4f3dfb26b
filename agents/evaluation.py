"""Agents against the proven optimum, per grid and over seeds."""

import contextlib
import hashlib
import importlib
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from gridplace.oracle import Grid, GridplaceError, Problem, ProblemError, Result
from gridplace.oracle import solve as solve_exactly
from gridplace.oracle.toolkit import PathLike, progress_bar, run_jobs

from .labels import Label, load_labels, shipped_labels, solve_label
from .leaderboard import Leaderboard, Run
from .solving import find_agent
from .task import Agent, attempt

ORACLE = "exact"
ORACLE_SECONDS = 60.0
_loaded: dict[str, tuple[Agent, str]] = {}  # by name, with its version; a worker loads each policy once


@dataclass(frozen=True)
class _Job:
    problem: Problem
    optimum: Label
    name: str
    agent: Agent | None  # None: the worker finds it by name
    version: str
    seed: int
    time_limit: float | None


def _load(name: str) -> str:
    """Load an agent by name, and return a digest of its weights or of its module's source."""
    agent = find_agent(name)
    source = getattr(sys.modules.get(name.partition(":")[0]), "__file__", None) if ":" in name else None
    if source and source.endswith(".py") and Path(source).is_file():
        version = hashlib.sha256(b"\n".join(Path(source).read_bytes().splitlines())).hexdigest()
    else:
        version = getattr(agent, "digest", "")
    _loaded[name] = agent, version
    return version


def _found(name: str, version: str) -> Agent:
    """The version that the caller has. A Dask worker outlives an evaluation, and may hold an older one."""
    if name not in _loaded or _loaded[name][1] != version:
        if ":" in name and (module := sys.modules.get(name.partition(":")[0])):
            importlib.reload(module)
        if _load(name) != version:
            raise ProblemError(
                f"a worker has another version of {name}: give every worker the same file, and leave it "
                "unchanged until the evaluation ends"
            )
    return _loaded[name][0]


def _run(job: _Job) -> Run:
    problem, evaluations = job.problem, None
    result: Result
    if job.name == ORACLE and job.agent is None:
        result = solve_exactly(problem, time_limit=job.time_limit or ORACLE_SECONDS, seed=job.seed)
    else:
        try:
            agent = job.agent or _found(job.name, job.version)
            result, evaluations = attempt(agent, job.name, problem, job.seed, job.time_limit)
        except GridplaceError:
            raise
        except Exception as error:
            if job.agent is not None or ":" not in job.name:
                raise
            raise ProblemError(
                f"{job.name} failed on {problem.grid.name}: {error!r}{_place(error)}"
            ) from error
    if result.interrupted:
        raise KeyboardInterrupt
    return Run(
        grid=problem.grid.name,
        agent=job.name,
        seed=job.seed,
        feasible=result.placement is not None,
        robust=result.robust,
        arcs=result.arcs,
        optimum=job.optimum.robust_bound,
        proven=job.optimum.status == "optimal",
        measurements=len(result.measurements),
        evaluations=evaluations,
        seconds=result.seconds,
    )


def _place(error: Exception) -> str:
    import traceback

    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f" ({frame.filename}, line {frame.lineno})"


def evaluate(
    problems: Sequence[Problem | Grid],
    agents: Sequence[str] | Mapping[str, Agent],
    *,
    seeds: Sequence[int] = (0, 1, 2),
    time_limit: float | None = None,
    time_of: str | None = None,
    labels: PathLike | None = None,
    oracle_time_limit: float | None = ORACLE_SECONDS,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Leaderboard:
    """Run every agent on every problem with every seed. Ctrl-C returns the runs that are done.

    Args:
        agents: names as `gridplace evaluate` takes them, or functions by name.
        time_limit: seconds per run. Without it, the agent "exact" gets a minute.
        time_of: an agent whose mean time on each grid is the others' time limit there.
        labels: a folder of stored optima. What neither it nor the shipped ones hold is solved, in at most
            `oracle_time_limit` seconds.
    """
    given = dict(agents) if isinstance(agents, Mapping) else dict.fromkeys(agents)
    # A wrong name fails here, before any work.
    versions = {
        name: _load(name) if agent is None and name != ORACLE else "" for name, agent in given.items()
    }
    if time_of is not None and time_of not in given:
        raise ProblemError(f"{time_of} sets the time but is not evaluated: add it to the agents")
    tasks = [each if isinstance(each, Problem) else Problem(each) for each in problems]
    _check(tasks)
    known = shipped_labels() | ({} if labels is None else load_labels(labels))
    board = Leaderboard(interrupted=True)
    with contextlib.suppress(KeyboardInterrupt):
        unsolved = [(task, oracle_time_limit, 0) for task in tasks if task.key not in known]
        found = run_jobs(solve_label, unsolved, workers=min(workers, len(unsolved)), scheduler=scheduler)
        known |= {
            each.key: each for each in progress_bar(found, show=progress, desc="optima", total=len(unsolved))
        }
        for task in tasks:
            if known[task.key].status == "infeasible":
                raise ProblemError(f"{task.grid.name} has no feasible placement: `gridplace solve` says why")
        limits = {task.grid.name: time_limit for task in tasks}
        with progress_bar(show=progress, desc="runs", total=len(tasks) * len(given) * len(seeds)) as bar:
            for names in ([time_of] if time_of else [], [name for name in given if name != time_of]):
                jobs = (
                    _Job(
                        _uncached(task),
                        known[task.key],
                        name,
                        given[name],
                        versions[name],
                        seed,
                        limits[task.grid.name],
                    )
                    for task, name, seed in product(tasks, names, seeds)
                )
                for run in run_jobs(_run, jobs, workers=workers, scheduler=scheduler) if names else ():
                    board.runs.append(run)
                    bar.update()
                limits |= {row["grid"]: row["seconds"] for row in board.rows() if row["agent"] == time_of}
        board.interrupted = False
    order = {key: at for at, key in enumerate(product((task.grid.name for task in tasks), given))}
    board.runs.sort(key=lambda run: (order[run.grid, run.agent], run.seed))
    return board


def _uncached(problem: Problem) -> Problem:
    """A copy without the cells and factor of earlier runs, so that every run pays for its own."""
    return replace(problem)


def _check(problems: Sequence[Problem]) -> None:
    names = [problem.grid.name for problem in problems]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ProblemError(f"two grids are called {twice}: rename one, or evaluate them apart")
    if any(problem.objective != "violations" or problem.weights for problem in problems):
        raise ProblemError("the leaderboard counts robust arcs: use the default objective, without weights")

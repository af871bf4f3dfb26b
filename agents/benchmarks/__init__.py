"""Speed and memory of the oracle, the environment and the policy. Each part runs in a fresh process."""

import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np

from gridplace import oracle
from gridplace.oracle import Grid, Problem, Result, load_grid
from gridplace.oracle.toolkit import beta, load_kernels, on_processes, plain_grid

from ..solving import load_policy, solve

Row = dict[str, Any]
STEPS = 20_000


@dataclass(frozen=True)
class Options:
    time_limit: float  # for case1354pegase
    grids: tuple[str, ...] = ()  # to prove beside the built-in ones
    seed: int = 0


def _solved(problem: Problem, repeats: int = 3, **options: Any) -> Result:
    """The run of median time. Each starts from a copy of the problem with nothing built."""
    results = [oracle.solve(replace(problem), **options) for _ in range(repeats)]
    return sorted(results, key=lambda result: result.seconds)[repeats // 2]


def _figures(result: Result) -> Row:
    return {
        "status": result.status,
        "robust": result.robust,
        "bound": result.robust_bound,
        "seconds": result.seconds,
    }


def _peak_megabytes() -> float:
    """This process's peak, plus that of its largest child."""
    import resource

    peak = sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def milp(options: Options) -> Iterator[Row]:
    for name in ("case5", "case9"):
        problem = Problem(load_grid(name), rules="paper")
        exact, literal = _solved(problem), _solved(problem, 1, method="milp", seed=options.seed)
        figures = {
            "milp_status": literal.status,
            "milp_robust": literal.robust,
            "milp_seconds": literal.seconds,
        }
        yield {"grid": name, **_figures(exact), **figures, "ratio": literal.seconds / exact.seconds}


def proofs(options: Options) -> Iterator[Row]:
    for source in ("case14", "case30", "case118", "case300", *options.grids):
        grid = load_grid(source)
        for rules in ("default", "paper"):
            result = _solved(Problem(grid, rules=rules), time_limit=300, seed=options.seed)
            yield {"grid": grid.name, "rules": rules, "arcs": result.arcs, **_figures(result)}


def _traced(
    problem: Problem, options: Options, **more: Any
) -> tuple[Result, list[tuple[float, float, float]]]:
    trace, started = [], time.monotonic()
    result = oracle.solve(
        replace(problem),
        time_limit=options.time_limit,
        seed=options.seed,
        progress=lambda score, bound: trace.append((time.monotonic() - started, score, bound)),
        **more,
    )
    return result, [*trace, (result.seconds, result.score, result.bound)]


def _seconds_to_gap(trace: list[tuple[float, float, float]], gap: float) -> float | None:
    return next((seconds for seconds, score, bound in trace if score >= (1 - gap) * bound), None)


def anytime(options: Options) -> Iterator[Row]:
    result, trace = _traced(Problem(load_grid("case1354pegase")), options)
    figures: Row = {"robust_at_2s": max([0, *(score for seconds, score, _ in trace if seconds <= 2)])}
    figures |= {"seconds_to_3%": _seconds_to_gap(trace, 0.03), "megabytes": _peak_megabytes()}
    yield {"grid": "case1354pegase", **_figures(result), "gap_%": 100 * result.gap, **figures}


def audit(options: Options) -> Iterator[Row]:
    grid = load_grid("case9241pegase")
    started = time.monotonic()
    found = oracle.audit(grid)
    measured, certified = time.monotonic(), len(found.certified)
    seconds = {"seconds": measured - started, "with_certificate": time.monotonic() - started}
    counts = {"arcs": found.arcs, "robust": found.robust, "certified": certified}
    yield {"grid": grid.name, **counts, **seconds, "megabytes": _peak_megabytes()}


def _steps_per_second(problem: Problem, seed: int, steps: int = STEPS) -> float:
    """Random masked toggles through `gym.make`, with resets and the choice of the action."""
    env, rng = gym.make("gridplace.envs:GridPlace-v0", problem=problem), np.random.default_rng(seed)
    env.reset()
    env.step(
        env.reset()[1]["action_mask"].argmax()
    )  # loads the compiled code; the next reset forgets all witnesses
    started = time.monotonic()
    _, info = env.reset(seed=seed)
    for share in rng.random(steps).tolist():
        toggles = info["action_mask"][:-1].nonzero()[0]
        _, _, _, truncated, info = env.step(toggles[int(share * len(toggles))])
        if truncated:
            _, info = env.reset()
    return steps / (time.monotonic() - started)


def _plain_toggles_per_second(problem: Problem, seed: int, toggles: int = 40) -> float:
    """The same work with one HiGHS LP per arc that a toggle touches, and no mask."""
    parts = [oracle.partition(problem.sensing, arc) for arc in range(len(problem.grid.arcs))]
    chosen, started = problem.available_rows.copy(), time.monotonic()
    for row in np.random.default_rng(seed).integers(len(chosen), size=toggles):
        chosen[row] = not chosen[row]
        for arc in problem.cells.arcs_of_row[row]:
            beta(*parts[arc].blocks(chosen))
    return toggles / (time.monotonic() - started)


def environment(options: Options) -> Iterator[Row]:
    for name in ("case30", "case300"):
        for rules in ("default", "paper"):
            problem = Problem(load_grid(name), rules=rules)
            rate, plain = (
                _steps_per_second(problem, options.seed),
                _plain_toggles_per_second(problem, options.seed),
            )
            yield {
                "grid": name,
                "rules": rules,
                "steps/s": round(rate),
                "plain_lp/s": round(plain),
                "ratio": rate / plain,
            }


def _chained(grid: Grid, copies: int) -> Grid:
    """Copies of a grid, each tied to the next by one line."""
    size = len(grid.buses)
    ends = [grid.ends + copy * size for copy in range(copies)]
    ends += [np.array([[copy * size - 1, copy * size]]) for copy in range(1, copies)]
    admittances = np.concatenate([grid.admittances] * copies + [grid.admittances[:1]] * (copies - 1))
    return plain_grid(
        f"{copies} x {grid.name}", np.concatenate(ends), admittances, np.tile(grid.shunts, copies)
    )


def scaling(options: Options) -> Iterator[Row]:
    for copies in (1, 10):
        grid = _chained(load_grid("case118"), copies)
        rate = _steps_per_second(Problem(grid), options.seed)
        tracemalloc.start()
        _steps_per_second(Problem(grid), options.seed, 200)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        yield {"grid": grid.name, "arcs": len(grid.arcs), "microseconds/step": 1e6 / rate, "megabytes": peak}


def whole_grid(options: Options) -> Iterator[Row]:
    for name in ("case14", "case30"):
        for certificate in ("local", "whole-grid"):
            problem = Problem(load_grid(name), certificate=certificate)
            result = _solved(problem, 1, time_limit=60, seed=options.seed)
            certified = len(oracle.audit(problem.grid, result.placement).certified)
            rate = round(_steps_per_second(problem, options.seed, 2000))
            yield {
                "grid": name,
                "certificate": certificate,
                **_figures(result),
                "certified": certified,
                "steps/s": rate,
            }


def warm_start(options: Options) -> Iterator[Row]:
    policy = load_policy()
    for name in ("case118", "case300", "case1354pegase"):
        problem = Problem(load_grid(name))
        rollout = solve(replace(problem), policy)
        is_large = name == "case1354pegase"
        limited = replace(options, time_limit=min(options.time_limit, 45))
        times = {}
        for column, start in (("cold_seconds", None), ("warm_seconds", rollout.placement)):
            traces = [_traced(problem, limited, start=start)[1] for _ in range(1 if is_large else 3)]
            times[column] = (
                _seconds_to_gap(traces[0], 0.03) if is_large else median(trace[-1][0] for trace in traces)
            )
        figures = {"policy_robust": rollout.robust, "policy_seconds": rollout.seconds}
        yield {"grid": name, **figures, "until": "gap 3%" if is_large else "done", **times}


PARTS: dict[str, Callable[[Options], Iterator[Row]]] = {
    part.__name__.replace("_", "-"): part
    for part in (milp, proofs, anytime, audit, environment, scaling, whole_grid, warm_start)
}


def _measure(job: tuple[str, Options]) -> list[Row]:
    load_kernels()
    oracle.audit(load_grid("four_bus"))
    return list(PARTS[job[0]](job[1]))


def measure(part: str, options: Options) -> list[Row]:
    (rows,) = on_processes(_measure, iter([(part, options)]), 1)
    return rows

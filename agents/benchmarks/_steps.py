"""The environment's speed."""

import time
import tracemalloc
from collections.abc import Iterator

import gymnasium as gym
import numpy as np

from gridplace import oracle
from gridplace.oracle import Problem, load_grid
from gridplace.oracle.toolkit import beta

from .instances import chained
from .timing import Row

STEPS = 20_000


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


def environment(seed: int) -> Iterator[Row]:
    for name in ("case30", "case300"):
        for rules in ("default", "paper"):
            problem = Problem(load_grid(name), rules=rules)
            rate, plain = (
                _steps_per_second(problem, seed),
                _plain_toggles_per_second(problem, seed),
            )
            yield {
                "grid": name,
                "rules": rules,
                "steps/s": round(rate),
                "plain_lp/s": round(plain),
                "ratio": rate / plain,
            }


def scaling(seed: int) -> Iterator[Row]:
    for copies in (1, 10):
        grid = chained(load_grid("case118"), copies)
        rate = _steps_per_second(Problem(grid), seed)
        tracemalloc.start()
        _steps_per_second(Problem(grid), seed, 200)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        yield {"grid": grid.name, "arcs": len(grid.arcs), "microseconds/step": 1e6 / rate, "megabytes": peak}

"""Agents by name, and `solve` for one of them."""

import importlib
import os
import sys
import time
from collections.abc import Callable

from gridplace.oracle import Placement, Problem, ProblemError, Result
from gridplace.oracle.toolkit import PathLike, check_request, conflict_result, import_extra, watcher

from . import baselines
from .task import Agent, attempt

BASELINES: dict[str, Agent] = {
    "random": baselines.random,
    "greedy": baselines.greedy,
    "anneal": baselines.anneal,
    "topology": baselines.topology,
    "secure": baselines.secure,
}


def load_policy(path: PathLike | None = None, *, samples: int = 1) -> Agent:
    """A trained policy as an agent; by default the one that comes with gridplace.

    It plays one deterministic rollout, and `samples` - 1 random ones of which it keeps any that is better.
    """
    if samples < 1:
        raise ProblemError(f"samples is {samples}: give 1 or more")
    require_rl()
    from .rollout import PolicyAgent

    return PolicyAgent(path, samples)


def require_rl() -> None:
    from importlib.util import find_spec

    for module in ("torch", "safetensors", "stable_baselines3", "sb3_contrib"):
        if sys.modules.get(module) is None and (module in sys.modules or find_spec(module) is None):
            import_extra(module, "rl")


def find_agent(name: str) -> Agent:
    """A baseline, "module:callable", or "policy" or a policy file, with "@16" for the best of 16."""
    if name in BASELINES:
        return BASELINES[name]
    source, _, samples = name.rpartition("@") if name.rpartition("@")[2].isdigit() else (name, "", "1")
    if source == "policy" or source.endswith(".safetensors"):
        return load_policy(None if source == "policy" else source, samples=int(samples))
    module, _, attribute = name.partition(":")
    if not (attribute.isidentifier() and all(part.isidentifier() for part in module.split("."))):
        raise ProblemError(
            f"there is no agent {name!r}: choose {', '.join(BASELINES)} or policy, or give a .safetensors "
            "file or module:callable"
        )
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        agent = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise ProblemError(f"cannot load {name}: {error!r}; is {module}.py in this folder?") from error
    if not callable(agent):
        raise ProblemError(f"{name} is not a function: name one that takes a Task")
    return agent


def solve(
    problem: Problem,
    method: str | Agent = "anneal",
    *,
    time_limit: float | None = None,
    seed: int = 0,
    progress: bool | Callable[[float, float], None] = False,
    keep: Callable[[Placement], None] | None = None,
) -> Result:
    """Run an agent, or the one of that name. An agent proves nothing, so its bound is the trivial one."""
    check_request(problem, time_limit)
    agent = find_agent(method) if isinstance(method, str) else method
    name = method if isinstance(method, str) else getattr(method, "__name__", "agent")
    if refusal := conflict_result(problem, name, time.monotonic()):
        return refusal
    with watcher(problem, progress) as watch:
        return attempt(agent, name, problem, seed, time_limit, watch, keep)[0]

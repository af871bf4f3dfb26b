"""From a policy file to the agent that plays its kind of network."""

import functools

from gridplace.oracle import ProblemError
from gridplace.oracle.toolkit import PathLike

from .arcs.agent import ArcAgent
from .rollout import ToggleAgent
from .shipped import FIRST_POLICY, SHIPPED_POLICY
from .task import Agent
from .weights import load_weights


@functools.cache
def _first_policy(samples: int, device: str) -> Agent:
    return policy_agent(FIRST_POLICY, samples, False, device)


def policy_agent(path: PathLike | None, samples: int, anneals: bool, device: str) -> Agent:
    path = path or SHIPPED_POLICY
    tensors, settings = load_weights(path, "policy")
    if settings.get("network") == "arcs":
        agent = ArcAgent(path, tensors, settings, samples, device)
        agent.anneals = anneals
        agent.load_stand_in = functools.partial(_first_policy, samples, device)
        return agent
    if anneals:
        raise ProblemError(f"{path} cannot guide an annealing: give a policy of `gridplace train --tracks`")
    return ToggleAgent(path, tensors, settings, samples, device)

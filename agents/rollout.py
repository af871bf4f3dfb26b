"""Playing a trained policy."""

import hashlib
import warnings
from typing import Any

import numpy as np
import torch

from gridplace.envs import GridPlaceEnv
from gridplace.envs.graph import GraphBuilder
from gridplace.oracle import FileError, Problem, ProblemError, load_grid
from gridplace.oracle.toolkit import PathLike, fit_limits

from .network import STOP_SCORE, Batch, GraphNetwork
from .task import Task
from .threads import threads_for
from .weights import SHIPPED_POLICY, load_weights

SURE_SCORE = 0.5
MAX_ROUNDS = 40
TOGGLES_PER_ROW = 2  # so a mistake can be taken back, once
NOISE = 1.5  # on the order of the toggles of a random rollout
MAX_WIDTH, MAX_LAYERS = 512, 16


def play_graph(network: GraphNetwork, task: Task, is_random: bool = False) -> None:
    """One rollout from all candidates, with several toggles per pass of the network.

    Each pass makes the toggles that the network is sure of, and those that lead in their neighbourhood.
    """
    evaluator, cells = task.evaluator, task.problem.cells
    task.restart()
    builder, toggles = GraphBuilder(evaluator), np.zeros(len(evaluator.chosen), dtype=int)
    for _ in range(MAX_ROUNDS):
        task.check_time()
        with torch.inference_mode():
            scores = network(Batch([builder.build()])).toggles.numpy()
        wanted = np.flatnonzero((scores > STOP_SCORE) & (toggles < TOGGLES_PER_ROW) & evaluator.allowed())
        if not len(wanted):
            break
        rank = scores[wanted] + (NOISE * task.rng.gumbel(size=len(wanted)) if is_random else 0)
        claimed = np.zeros(len(cells), dtype=bool)
        for row in wanted[np.argsort(-rank, kind="stable")].tolist():
            near = cells.of_row[row]
            if (scores[row] > SURE_SCORE or not claimed[near].any()) and evaluator.allows(row):
                task.check_time()
                evaluator.toggle(row)
                toggles[row] += 1
            claimed[near] = True


def play_plain(policy: Any, task: Task, is_random: bool = False) -> None:
    """One episode of the environment that the policy was trained in."""
    env = GridPlaceEnv(problem=task.problem, revisit=False)
    observation, info = env.reset(seed=0)
    try:
        while "measurements" not in info:
            task.check_time()
            with torch.inference_mode(), threads_for():
                choice = policy.get_distribution(torch.from_numpy(observation)[None], info["action_mask"])
            logits = choice.distribution.logits[0].numpy()
            action = np.argmax(logits + (task.rng.gumbel(size=len(logits)) if is_random else 0))
            observation, _, _, _, info = env.step(action)
    finally:
        task.evaluator.reset(env.evaluator.chosen)
        task.evaluator.evaluations += env.evaluator.evaluations


class PolicyAgent:
    """A stored policy as an `Agent`."""

    __name__ = "policy"

    def __init__(self, path: PathLike | None, samples: int) -> None:
        self._path, self._samples = path or SHIPPED_POLICY, samples
        try:
            with threads_for():
                tensors, self.settings = load_weights(self._path, "policy")
                self._model = self._build()
                self._model.load_state_dict(tensors)
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise FileError(
                f"{self._path} is damaged: its weights do not fit its settings; train again"
            ) from error
        if isinstance(self._model, GraphNetwork):  # load the compiled probes now, outside any time limit
            play_graph(self._model, Task(Problem(load_grid("four_bus"))))

    @property
    def digest(self) -> str:
        """Of the weights that were loaded, whatever the file holds by now."""
        tensors = self._model.state_dict().values()
        return hashlib.sha256(b"".join(tensor.numpy().tobytes() for tensor in tensors)).hexdigest()

    def _build(self) -> torch.nn.Module:
        width, layers = self.settings["width"], self.settings["layers"]
        if not (0 < width <= MAX_WIDTH and 0 < layers <= MAX_LAYERS):
            raise ValueError
        if self.settings["network"] == "graph":
            return GraphNetwork(width, layers)
        from .policies import plain_policy

        rows = len(self.settings["candidates"])
        if not 0 < self.settings["arcs"] <= rows:
            raise ValueError
        return plain_policy(rows + self.settings["arcs"] + 1, rows + 1, width, layers)

    def __call__(self, task: Task) -> None:
        problem = task.problem
        is_graph = isinstance(self._model, GraphNetwork)
        if not is_graph and self.settings["candidates"] != list(problem.sensing.ids):
            raise ProblemError(
                f"{self._path} was trained on {self.settings.get('grid')} and fits that grid alone: "
                f"train one on {problem.grid.name}, or use the policy that gridplace ships"
            )
        if problem.objective == "worst":
            warnings.warn("a policy is trained to count arcs, not to lower the worst beta", stacklevel=2)
        play: Any = play_graph if is_graph else play_plain
        for sample in range(self._samples):
            play(self._model, task, is_random=sample > 0)
            fit_limits(task.evaluator, task.check_time)
            task.keep()

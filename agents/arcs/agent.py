"""A stored ArcNetwork as an `Agent`."""

import itertools
from collections.abc import Callable, Iterator

import torch

from gridplace.oracle import Problem, load_grid
from gridplace.oracle.toolkit import Workbench, load_exchange_kernels

from ..baselines import ANNEALING, ANNEALING_MOVES, BestOnBench, cooling, finish, open_bench, proposing_gains
from ..stored import StoredPolicy
from ..task import Agent, Task
from .features import bus_graph
from .guiding import anneal_guided
from .network import ArcNetwork
from .rollout import Scores, passes, reconsider

ROLLOUT_SHARE = 0.15  # of the time limit; past it no further pass begins if annealing follows
TRUST = 0.45


class ArcAgent(StoredPolicy):
    """`load_stand_in` gives the agent for the problems that the compiled moves do not know."""

    uses_workbench = True
    anneals = False
    load_stand_in: Callable[[], Agent]
    _model: ArcNetwork

    def _build(self, width: int, layers: int) -> torch.nn.Module:
        return ArcNetwork(width, layers)

    def _warm_up(self) -> None:
        load_exchange_kernels()
        self(Task(Problem(load_grid("four_bus"))))

    def __call__(self, task: Task) -> None:
        if not (bench := open_bench(task)):
            self.load_stand_in()(task)
            return
        graph, start, best = bus_graph(bench), bench.chosen.copy(), BestOnBench(task, bench)
        scores = self._roll_out(task, bench, passes(self._model, graph, bench, start), best)
        for sample in task.rng.integers(1, 2**62, self._samples - 1).tolist():
            for _ in passes(self._model, graph, bench, start, sample):
                best.note()
        bench.restore(best.chosen)
        if self.anneals:
            progress = cooling(task, ANNEALING_MOVES * len(bench.robust))
            for chosen in anneal_guided(bench, scores, TRUST, ANNEALING, progress):
                task.propose(chosen)
        finish(task, bench)

    def _roll_out(self, task: Task, bench: Workbench, steps: Iterator[Scores], best: BestOnBench) -> Scores:
        """Returns the scores of the first pass, which no claim has narrowed."""
        with proposing_gains(task, bench):
            first = next(steps)
        for _ in itertools.chain([first], steps):
            best.note()
            if self.anneals and task.time_limit and task.seconds > ROLLOUT_SHARE * task.time_limit:
                return first
        bench.restore(best.chosen)
        reconsider(bench, first)
        best.note()
        return first

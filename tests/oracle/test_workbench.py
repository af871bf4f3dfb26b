"""The compiled moves, against the evaluator and the exact method."""

import itertools

import numpy as np
import pytest

from gridplace import oracle
from gridplace.envs.scenarios import fixed_meters, purchase
from gridplace.oracle.search import workbench
from gridplace.oracle.search.exchanging import (
    Schedule,
    anneal_exchanges,
    exchange_in_turn,
    place_first,
    secure_greedily,
)

KINDS = {
    "free": lambda grid, random: oracle.Problem(grid),
    "paper": lambda grid, random: oracle.Problem(grid, rules="paper"),
    "fixed": lambda grid, random: fixed_meters(grid, random, is_weighted=True),
    "plan": lambda grid, random: purchase(grid, random, has_gaps=True),
    "counted": lambda grid, random: oracle.Problem(grid, max_measurements=3 * len(grid.ends) + 12),
    "strict": lambda grid, random: oracle.Problem(grid, min_singular_value=0.3, pmu="flat"),
}


def assert_agrees(bench):
    evaluator = oracle.Evaluator(bench.problem, bench.chosen)
    assert evaluator.feasible
    assert (evaluator.robust_arcs == bench.robust).all()
    assert bench.spent == pytest.approx(bench.costs[np.unique(bench.device_of[bench.chosen])].sum())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_step_keeps_the_rules_and_scores_as_the_evaluator_does(random_grid, monkeypatch, kind, seed):
    monkeypatch.setattr(workbench, "MOST_PROOFS", [32, 2, 5][seed])  # few, so that proofs are replaced
    problem = KINDS[kind](random_grid(seed, 12, 5), np.random.RandomState(seed))
    bench, rng = workbench.Workbench(problem, seed), np.random.default_rng(seed)
    assert place_first(bench)
    assert_agrees(bench)
    bench.pull[:] = rng.lognormal(size=len(bench.pull))
    secure_greedily(bench)
    assert_agrees(bench)
    exchange_in_turn(bench, rng.permutation(len(bench.robust)), bench.for_sale)
    assert_agrees(bench)
    for heat in (2.0, 0.3):
        before = bench.value
        found = [
            oracle.Evaluator(problem, chosen)
            for chosen in anneal_exchanges(bench, Schedule(heat, heat), lambda moves: moves / 300)
        ]
        assert all(each.feasible for each in found)
        assert all(later.loss < earlier.loss for earlier, later in itertools.pairwise(found))
        assert bench.value >= before
        assert_agrees(bench)
    value = bench.value
    bench.fill()
    assert bench.value >= value
    assert_agrees(bench)


@pytest.mark.parametrize("kind", ["free", "paper", "fixed", "plan"])
def test_annealing_reaches_the_proven_optimum_of_a_small_grid(random_grid, kind):
    problem = KINDS[kind](random_grid(7, 7, 2), np.random.RandomState(7))
    bench, best = workbench.Workbench(problem), oracle.solve(problem)
    place_first(bench)
    first = bench.value
    list(anneal_exchanges(bench, Schedule(0.5, 0.1), lambda moves: moves / 4000))
    assert best.status == "optimal"
    assert problem.arc_weights @ bench.robust == best.score > first * problem.arc_weights.mean()


def test_a_search_ends_when_its_tick_raises(case):
    def tick():
        if len(calls) > 5:
            raise TimeoutError
        calls.append(None)

    calls = []
    bench = workbench.Workbench(oracle.Problem(case("case9")), tick=tick)
    place_first(bench)
    with pytest.raises(TimeoutError):
        list(anneal_exchanges(bench, Schedule(0.2, 0.1), lambda moves: 0))

import pytest

from gridplace import agents, oracle


@pytest.mark.parametrize(("name", "robust"), [("case9", 5), ("case14", 6), ("case30", 12)])
def test_greedy_stops_where_the_separate_implementation_does(case, name, robust):
    assert agents.solve(oracle.Problem(case(name)), "greedy").robust == robust


@pytest.mark.parametrize("method", ["random", "greedy", "anneal", "topology", "secure", "policy"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rules": "paper"},
        {"max_measurements": 35, "required": ["p:4"], "forbidden": ["v:5"]},
        {"budget": 40, "costs": {"p:4": 9}, "pmu": "flat"},
    ],
)
def test_every_agent_keeps_the_rules_and_claims_no_proof(case, method, options):
    problem = oracle.Problem(case("case9"), **options)
    result = agents.solve(problem, method, seed=1)
    assert (result.status, result.robust_bound) == ("feasible", 18)
    assert oracle.Evaluator(problem, result.placement).feasible
    assert (
        result.robust == oracle.audit(problem.grid, result.placement).robust <= oracle.solve(problem).robust
    )
    assert result.measurements == agents.solve(problem, method, seed=1).measurements


def test_annealing_gets_past_greedy_under_both_objectives(case):
    assert agents.solve(oracle.Problem(case("case14")), "anneal").robust >= 14
    worst = agents.solve(oracle.Problem(case("four_bus"), objective="worst"), "anneal").worst
    assert 1.3904 <= worst < oracle.audit(case("four_bus")).worst


@pytest.mark.parametrize("stop", [KeyboardInterrupt, TimeoutError])
def test_a_stopped_agent_returns_what_it_kept(case, placements, stop):
    def agent(task):
        task.evaluator.reset(placements["case9"]["paper optimum"]["measurements"])
        task.keep()
        task.evaluator.reset([])
        raise stop

    result = agents.solve(oracle.Problem(case("case9")), agent)
    assert (result.robust, result.interrupted) == (12, stop is KeyboardInterrupt)


def test_an_unobservable_answer_scores_nothing(case):
    result = agents.solve(oracle.Problem(case("case9")), lambda task: ["v:1"])
    assert (result.status, result.robust, result.placement) == ("unknown", 0, None)

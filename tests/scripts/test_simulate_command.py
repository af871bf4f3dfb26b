import argparse
import json

import pytest

from gridplace import oracle, simulate
from gridplace.oracle.estimation import Settings

QUICK = ("--trials", 2, "--estimators", "lav")


def test_compares_the_oracle_with_all_and_random(cli):
    found = cli("simulate", "four_bus", "--compare", "oracle,all,random", *QUICK, "--json").json()
    best, everything, random = found["placements"]
    assert [best["name"], everything["name"], random["name"]] == ["oracle", "all", "random"]
    assert best["measurements"] == random["measurements"] < everything["measurements"] == 20
    assert "30 MW" in found["notes"][0]


def test_prints_tables_and_writes_a_report(cli, placements, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "<b>$\\x$.json"
    (tmp_path / name).write_text(json.dumps(placements["four_bus"]["default optimum"]["measurements"]))
    options = (
        "--compare",
        "none",
        "--trials",
        2,
        "--wls-trials",
        1,
        "--attacks",
        "arc",
        "--report",
        "r.html",
    )
    run = cli("simulate", "four_bus", name, *options)
    assert [name, "wls", "1"] in [line.split()[:3] for line in run.out.splitlines()]
    page = (tmp_path / "r.html").read_text()
    assert "<svg" in page and "Attacks contained" in page and "<b>" not in page


def test_the_policy_is_compared_or_left_out_with_a_note(cli, monkeypatch):
    def missing(problem, **_):
        raise oracle.MissingExtraError("torch is not installed")

    def present(problem, method, **options):
        assert method == "policy"
        return oracle.solve(problem, **options)

    for solve, names in ((present, ["policy", "all"]), (missing, ["all"])):
        monkeypatch.setattr("gridplace.agents.solve", solve)
        found = cli("simulate", "four_bus", "--compare", "policy,all", *QUICK, "--json").json()
        assert [placement["name"] for placement in found["placements"]] == names
    assert "torch is not installed" in found["notes"][-1]


def test_the_defaults_are_those_of_the_library():
    parser = argparse.ArgumentParser()
    simulate.add_arguments(parser)
    assert vars(Settings()).items() <= vars(parser.parse_args(["case14"])).items()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--compare", "best"], "not a list of some of"),
        (["--compare", "none"], "no placement"),
        (["--compare", "random"], "takes its size"),
        (["--size", "3"], "size is 3"),
        (["--report", "absent/r.html"], "create the folder"),
        (["--report", "r.pdf"], ".html"),
    ],
)
def test_mistakes_get_one_line(cli, words, message):
    run = cli("simulate", "four_bus", *words)
    assert run.code and message in run.err and run.err.count("\n") == 1

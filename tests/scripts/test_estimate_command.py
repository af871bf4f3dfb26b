import csv
import json

import pandapower as pp
import pytest

from gridplace.oracle.export import measurement_table
from gridplace.oracle.grids import load_grid_and_net
from gridplace.oracle.powerflow import power_flow


@pytest.fixture
def readings(cli, tmp_path):
    assert cli("estimate", "four_bus", "--example", tmp_path / "readings.csv").code == 0
    return tmp_path / "readings.csv"


def test_an_edited_example_shows_its_bad_reading(cli, readings, tmp_path):
    clean = cli("estimate", "four_bus", readings, "--json").json()
    assert clean["suspects"] == [] and clean["buses"][0] == {
        "bus": "1",
        "vm_pu": pytest.approx(1),
        "va_degree": 0,
    }
    lines = ["p:2,45,MW,," if line.startswith("p:2,") else line for line in readings.read_text().splitlines()]
    readings.write_text("\n".join(lines))
    run = cli("estimate", "four_bus", readings, "-o", tmp_path / "voltages.csv")
    assert ["p:2", "75", "MW"] in [line.split()[:3] for line in run.out.splitlines()]
    saved = [
        float(row["va_degree"]) for row in csv.DictReader((tmp_path / "voltages.csv").read_text().split())
    ]
    assert saved == pytest.approx([bus["va_degree"] for bus in clean["buses"]])


def test_a_placement_selects_the_readings(cli, readings, placements, tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(placements["four_bus"]["default optimum"]["measurements"]))
    found = cli("estimate", "four_bus", readings, "--placement", tmp_path / "p.json", "--json").json()
    assert found["measurements"] == 11 and found["critical"]


def test_a_net_brings_its_own_readings(cli, tmp_path):
    grid, net = load_grid_and_net("case9")
    net.measurement = measurement_table(grid, None, power_flow(grid))
    pp.to_json(net, tmp_path / "net.json")
    buses = cli("estimate", tmp_path / "net.json", "--json").json()["buses"]
    assert [bus["vm_pu"] for bus in buses] == pytest.approx(abs(power_flow(grid)))


def test_mistakes_get_one_line_and_lose_nothing(cli, readings):
    before = readings.read_text()
    for words, message in (
        ([], "--example"),
        (["--example", readings], "exists"),
        ([readings, "-o", readings], "would overwrite"),
        ([readings, "-o", "voltages.txt"], ".csv or .xlsx"),
        ([readings.with_name("absent.csv")], "cannot read"),
    ):
        run = cli("estimate", "four_bus", *words)
        assert run.code == 1 and message in run.err and run.err.count("\n") == 1
    assert readings.read_text() == before

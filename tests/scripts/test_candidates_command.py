import pytest

from gridplace import oracle
from gridplace.oracle.files.tables import read_table


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_sheet_lists_every_candidate_and_is_not_overwritten(cli, data, tmp_path, suffix):
    path = tmp_path / f"sheet.{suffix}"
    assert cli("candidates", data / "ring.m", "--pmu", "flat", "--out", path).code == 0
    ids = oracle.sensing_matrix(oracle.load_grid(data / "ring.m"), "flat").ids
    assert (
        tuple(row.text("id") for row in read_table(path, ["id", "installed", "unavailable", "cost"])) == ids
    )
    before, again = path.read_bytes(), cli("candidates", "four_bus", "--out", path)
    assert (again.code, path.read_bytes()) == (1, before)
    assert "--force" in again.err
    assert cli("candidates", "four_bus", "--out", path, "--force").code == 0
    assert len(read_table(path, ["id"])) == 20


def test_stdout_uses_the_files_own_numbers(cli, data):
    assert "q:7->35,reactive power flow,7,35,branch 4,to,,,,1\n" in cli("candidates", data / "ring.m").out


def test_other_suffixes_are_refused(cli, tmp_path):
    done = cli("candidates", "four_bus", "--out", tmp_path / "sheet.ods")
    assert done.code == 1
    assert ".csv or .xlsx" in done.err

import json

import pytest

import jaxre
from jaxre.cli.main import main

NEWEST_FIRST = "Some title\ndate;y;r;none\n2001-04;4,5p;;\n2001-03;;7;\n2001-02;2;6;\n2001-01;1;;\n"


@pytest.fixture(autouse=True)
def data_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d.csv").write_text(NEWEST_FIRST)


def test_what_was_understood_is_shown_and_nothing_is_written(tmp_path, capsys):
    assert main(["data", "d.csv"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("d.csv: 3 series, 4 months from 2001-01 to 2001-04\n")
    assert "y 2001-01 2001-04 3 1 2001-03 1 4.5 1 4.5".split() in [line.split() for line in out.splitlines()]
    assert "titles: line 1" in out and "reversed" in out and "decimal mark is a comma" in out
    assert err.startswith("warning: d.csv:3:") and "'4,5p'" in err
    assert [file.name for file in tmp_path.iterdir()] == ["d.csv"]


def test_the_same_as_json(capsys):
    assert main(["data", "d.csv", "--json", "--delimiter", ";", "--decimal", ","]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["period"], record["periods"], len(record["warnings"])) == ("month", 4, 1)
    assert [record["series"]["r"][key] for key in ("from", "to", "values", "gaps")] == ["2001-02", "2001-03", 2, 0]
    assert record["series"]["none"]["from"] is None


def test_bad_data_end_with_the_code_for_bad_input(capsys):
    assert main(["data", "e.csv"]) == 3
    assert capsys.readouterr().err == "error: e.csv: There is no such file. Did you mean 'd.csv'?\n"
    assert main(["data", "d.csv", "--frequency", "Y", "--json"]) == 3
    assert "The dates are months" in json.loads(capsys.readouterr().out)["error"]


def test_a_run_says_how_it_read_its_data(tmp_path):
    (tmp_path / "us.tsv").write_text(NEWEST_FIRST.replace("p;", ";"))
    model = "var y; varexo e; model(linear); y = 0.5*y(-1) + e; end; shocks; var e = 1; end; varobs y;"
    (tmp_path / "m.mod").write_text(model + "calib_smoother(datafile=us, first_obs=2001M2);")
    notes = " ".join(jaxre.run("m.mod")[-1].notes)
    assert "'y' from us.tsv, 3 months from 2001-02 to 2001-04, with a presample of 0 and 1 gap in 'y'" in notes
    assert "their order is reversed" in notes

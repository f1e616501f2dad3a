"""The tables of `jaxre run` against those of Dynare 5.3, which record.py has kept in results/."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from dynare.cases import CASES, MODELS, RESULTS
from scipy.optimize import minimize

from jaxre.cli.main import main
from jaxre.commands import inference
from jaxre.commands.datasets import saved_mode


def plain_fit(session, options, model, data, initial):
    """In place of the fit, whose gradients take longer to compile than all that is tested here."""
    point = {name: prior.mean if prior.start is None else prior.start for name, prior in model.priors.items()}
    if mode_file := options.text("mode_file"):
        point |= saved_mode(session, model, mode_file)

    def heights(values):
        likelihood = float(model.log_likelihood(dict(zip(point, values)), data.table, data.presample, initial))
        return likelihood, likelihood + sum(np.log(model.priors[name].density(x)) for name, x in zip(point, values))

    values = list(point.values())
    if options.text("mode_compute") != "0":
        values = minimize(lambda x: -heights(x)[1], values, method="Nelder-Mead", options={"xatol": 1e-7}).x
    session.report.table("At the mode", pd.Series(heights(values), name="value"))
    session.parameter_sets["posterior_mode"] = dict(zip(point, values))
    return SimpleNamespace(params=session.parameter_sets["posterior_mode"]), None


def read_table(folder, section, title, levels):
    """The first table with this title, whatever filter its subtitle names. Column labels are joined by a bar."""
    files = [
        table["file"] for name, table in section["tables"].items() if name == title or name.startswith(f"{title} (")
    ]
    assert files, f"{section['title']} has no table '{title}'"
    table = pd.read_csv(folder / files[0], header=list(range(levels)), index_col=0)
    table.columns = ["|".join(label) if levels > 1 else label for label in table.columns]
    return table


def differences(folder, sections, expected, tolerance):
    """A line for each column that is not as Dynare has it."""
    for number, command, title, columns in expected:
        section = sections[number]
        assert section["title"].startswith(command)
        table = read_table(folder, section, title, next(iter(columns)).count("|") + 1)
        if title == "Eigenvalues":  # roots at zero and infinity depend on how the system is written
            table = table[table["modulus"].between(1e-8, 1e8)]
        for label, values in columns.items():
            want = np.array(values, float)
            got = table[label].to_numpy()[: len(want)]
            given = ~np.isnan(want)
            if len(got) < len(want) or not np.allclose(got[given], want[given], tolerance, tolerance):
                yield f"{section['title']}: {title}, {label}:\n  jaxre  {got}\n  Dynare {want}"


def run_case(case, folder, monkeypatch):
    """Run a file without plots, and give the sections of its record."""
    shutil.copytree(MODELS, folder, dirs_exist_ok=True)
    monkeypatch.setattr("jaxre.report.page.Report.figure", lambda *arguments: None)
    # This guard compiles the likelihood once more for each smoother and forecast, and changes no number.
    monkeypatch.setattr("jaxre.model.observing.require_finite", lambda *arguments: None)
    monkeypatch.setattr(inference, "fit", plain_fit)
    defines = [f"-D{name}={value}" for name, value in case.defines.items()]
    assert main(["run", str(folder / f"{case.file}.mod"), *defines, "-q", "-o", str(folder / "out")]) == 0
    return json.loads((folder / "out" / "run.json").read_text())["sections"]


@pytest.mark.parametrize("name", CASES)
def test_against_dynare(name, tmp_path, monkeypatch):
    sections = run_case(CASES[name], tmp_path, monkeypatch)
    expected = json.loads((RESULTS / f"{name}.json").read_text())
    assert expected
    found = list(differences(tmp_path / "out", sections, expected, CASES[name].tolerance))
    assert not found, "\n".join(found)

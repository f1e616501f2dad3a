"""The tables of `jaxre.run` against those of Dynare 5.3, which record.py has kept in results/."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from dynare.cases import CASES, MODELS, RESULTS
from scipy.optimize import minimize

import jaxre
from jaxre.cli.compiled import keep_compiled_programs
from jaxre.commands import inference
from jaxre.commands.mode_files import saved_mode

pytestmark = pytest.mark.optimised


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
    session.listener.table("At the mode", pd.Series(heights(values), name="value"))
    session.parameter_sets["posterior_mode"] = dict(zip(point, values))
    return SimpleNamespace(params=session.parameter_sets["posterior_mode"]), None


def find_table(step, title):
    """The first table with this title, whatever filter its subtitle names. Column labels are joined by a bar."""
    tables = [table for name, table in step.tables.items() if name == title or name.startswith(f"{title} (")]
    assert tables, f"{step.command} at line {step.line} has no table '{title}'"
    labels = ["|".join(label) if isinstance(label, tuple) else str(label) for label in tables[0].columns]
    return tables[0].set_axis(labels, axis=1)


def differences(steps, expected, tolerance):
    """A line for each column that is not as Dynare has it."""
    for number, command, title, columns in expected:
        step = steps[number]
        assert step.command == command
        table = find_table(step, title)
        if title == "Eigenvalues":  # roots at zero and infinity depend on how the system is written
            table = table[table["modulus"].between(1e-8, 1e8)]
        for label, values in columns.items():
            want = np.array(values, float)
            got = table[label].to_numpy()[: len(want)]
            given = ~np.isnan(want)
            if len(got) < len(want) or not np.allclose(got[given], want[given], tolerance, tolerance):
                yield f"{command} at line {step.line}: {title}, {label}:\n  jaxre  {got}\n  Dynare {want}"


@pytest.mark.filterwarnings("ignore::jaxre.JaxreWarning")
@pytest.mark.parametrize("name", CASES)
def test_against_dynare(name, monkeypatch):
    keep_compiled_programs()  # the cases read their models anew, but many of their programs are the same
    # This guard compiles the likelihood once more for each smoother and forecast, and changes no number.
    monkeypatch.setattr("jaxre.model.observing.require_finite", lambda *arguments: None)
    monkeypatch.setattr(inference, "fit", plain_fit)
    case = CASES[name]
    steps = jaxre.run(MODELS / f"{case.file}.mod", case.defines)
    expected = json.loads((RESULTS / f"{name}.json").read_text())
    assert expected
    found = list(differences(steps, expected, case.tolerance))
    assert not found, "\n".join(found)

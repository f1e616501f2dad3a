"""Higher orders against Dynare 5.3, whose results record.py has kept, and the commands that give them."""

import functools
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import close

import jaxre
from jaxre import JaxreError, JaxreWarning
from jaxre.cli.main import main

FOLDER = Path(__file__).parent
GROWTH = (FOLDER / "models" / "growth.mod").read_text()
SQUARES = """var y; varexo e; parameters a; a = 1; model; y = 0.5*y(-1) + a*y(-1)^2 + e; end;
steady_state_model; y = 0; end; shocks; var e; stderr 0.3; end;
"""


@functools.cache
def loaded(name):
    return jaxre.load(FOLDER / "models" / f"{name}.mod")


def recorded(name, order):
    return json.loads((FOLDER / "results" / f"{name}-{order}.json").read_text())


@pytest.fixture
def run(tmp_path):
    def carry_out(text, **keywords):
        (tmp_path / "m.mod").write_text(text)
        return jaxre.run(tmp_path / "m.mod", **keywords)

    return carry_out


@pytest.mark.parametrize(("name", "order"), [("growth", 2), ("growth", 3), ("leads", 3), ("planner", 2)])
def test_paths_and_moments(name, order):
    solution = loaded(name).solve(order=order)
    want = recorded(name, order)
    n = len(want["mean"])
    shocks = np.reshape(want["shocks"], (6, -1))
    close(solution.simulate(shocks=shocks)[:, :n], want["pruned"], 1e-8)
    close(solution.simulate(shocks=shocks, pruning=False)[:, :n], want["unpruned"], 1e-8)
    close(solution.mean[:n], want["mean"], 1e-8)
    covariances = solution._autocovariances(2, None, None)[:, :n, :n]
    close(covariances[0], want["variance"], 1e-8)
    if order == 2:  # Dynare's are wrong at third order; see test_moments_are_those_of_the_path
        deviations = np.sqrt(np.diag(covariances[0]))
        close(covariances[2] / np.outer(deviations, deviations), want["autocorrelations"], 1e-8)


def test_decision_rules_are_printed_as_in_dynare():
    table = loaded("growth").solve(order=2).decision_rules()
    printed = recorded("growth", 2)["printed"]
    shown = table[table.abs().max(axis=1) > 1e-6]  # Dynare leaves out rows of zeros
    assert list(shown.index) == list(printed)
    close(shown, list(printed.values()), 1e-6)


def test_the_table_of_third_order_is_the_polynomial():
    solution = loaded("growth").solve(order=3)
    deviations = np.array([0.05, 0.3, -0.1, 0.2, 0.0])
    at = {f"{name}(-1)": x for name, x in zip(solution.variables, deviations)} | {"e": 0.1, "w": -0.4, "Constant": 1}
    table = solution.decision_rules().drop("(correction)")
    products = [np.prod([at[factor] for factor in label.split(",")]) for label in table.index]
    path = solution.simulate(shocks=[[0.1, -0.4]], initial=solution.steady_state + deviations, pruning=False)
    close(products @ table, path[0])


def test_the_command_gives_dynares_moments_and_rules(run):
    rules = recorded("growth", 2)["rules"] | recorded("growth", 3)["rules"]
    # Each field comes back as one number, a sum with a different weight on each entry.
    script = "".join(f"x = oo_.dr.{field}(:);\nsum_{field} = sin(1:numel(x))*x;\n" for field in rules)
    declared = f"parameters {' '.join(f'sum_{field}' for field in rules)};\n"
    commands = f"stoch_simul(irf=2, ar=2); stoch_simul(order=3, pruning, replic=50);\n{script}steady;"
    default, third, last = run(GROWTH + declared + commands)

    assert "Dynare's default" in default.notes[0]
    close(default.tables["Theoretical moments"]["mean"], recorded("growth", 2)["mean"], 1e-8)
    close(default.tables["Theoretical moments"]["variance"], loaded("growth").solve().moments()["variance"])
    close(third.tables["Theoretical moments"]["variance"], np.diag(recorded("growth", 3)["variance"]), 1e-8)
    close(third.tables["Responses to w"], loaded("growth").solve(order=3).responses(2, shocks="w"))
    for field, values in rules.items():
        entries = np.ravel(values, order="F")
        close(last.model.parameters[f"sum_{field}"], np.sin(np.arange(1, len(entries) + 1)) @ entries, 1e-7)


def test_the_caller_overrides_the_order(run, tmp_path, capsys):
    text = SQUARES + "stoch_simul(order=1, irf=0, nomoments);"
    assert "y(-1),y(-1)" in run(text, order=2)[0].tables["Policy and transition functions"].index
    assert not main(["run", str(tmp_path / "m.mod"), "--order", "2", "-o", str(tmp_path / "results")])
    assert "y(-1),y(-1)" in capsys.readouterr().out
    with pytest.raises(JaxreError, match="m.mod:3: .*order=4 is beyond jaxre"):
        run(SQUARES + "stoch_simul(order=4);")


def test_a_simulation_follows_histval_and_pruning(run):
    text = SQUARES + "histval; y(0) = 0.2; end; stoch_simul(periods=300, irf=0, nomoments"
    with pytest.raises(JaxreError, match="explodes: 'y' runs off by period .* Turn pruning on"):
        run(text + ");")
    (step,) = run(text + ", pruning);")
    solution = step.model.solve(order=2)
    close(step.tables["Simulated series"], solution.simulate(300, initial=[0.2]))


def test_a_loop_has_the_mean_of_each_round(run):
    steps = run(SQUARES + "for next = [1 2 -3]\na = next; stoch_simul(irf=1, relative_irf);\nend")
    # E y = a Var(y) / (1 - 0.5), with the variance of first order.
    close([step.tables["Theoretical moments"].loc["y", "mean"] for step in steps], np.array([1, 2, -3]) * 0.24)
    close(steps[0].tables["Responses to e"], [[0.01]])


def test_filtered_moments_are_said_to_be_of_first_order(run):
    with pytest.warns(JaxreWarning, match="With a filter, the theoretical moments other than the mean are of first"):
        run(SQUARES + "stoch_simul(pruning, hp_filter=1600, irf=0);")

"""Welfare at second order through a file's commands: against Dynare 5.3, as record.py has kept it, and a closed form."""

import json
from pathlib import Path

import pytest
from helpers import close

import jaxre
from jaxre import JaxreWarning

FOLDER = Path(__file__).parent
DYNARE = json.loads((FOLDER / "sticky_prices.json").read_text())
TITLE = "Value of the planner's objective"
UTILITY = "log(c) - 0.6*n^2/2"


def run(folder, text, **settings):
    (folder / "m.mod").write_text(text)
    return jaxre.run(folder / "m.mod", **settings)


def test_ramsey_welfare_with_a_recursive_variable_against_dynare(tmp_path):
    """W changes nothing. Nor does it matter that histval leaves out the lags which only the planner has."""
    text = (FOLDER / "sticky_prices.mod").read_text()
    text = text.replace("var c n", "var W c n").replace("  a = 0.9*", f"  W = {UTILITY} + beta*W(+1);\n  a = 0.9*")
    text = text.replace("c = share*n;", f"c = share*n; W = ({UTILITY})/(1 - beta);")
    text += """histval; c(0) = 1.05; n(0) = 1.1; a(0) = 0.03; markup(0) = -0.02; end;
        shocks; var u; periods 1; values 0.04; end;
        evaluate_planner_objective;
        cost = oo_.planner_objective_value.conditional.steady_initial_multiplier;
        resid;"""
    step, after = run(tmp_path, text)
    values = step.tables[TITLE]["value"]
    close(values.iloc[[0, 1, 3]], list(DYNARE["histval"].values()))
    close(after.model.parameters["cost"], DYNARE["histval"]["steady"])

    # The same questions at other numbers, so that nothing more is compiled.
    levels = step.model.steady_state()
    question = {"start": {name: levels[name] for name in ("c", "n", "a", "markup")}, "impulse": {"u": 0}, "order": 2}
    close(jaxre.loss(step.model, **question), DYNARE["steady_state"]["zero"])
    close(jaxre.loss(step.model, **question, timeless=True), DYNARE["steady_state"]["steady"])


RULE = """
    var infl gap c; varexo e; parameters phi; phi = 1;
    model; infl = 0.9*infl(+1) + gap + e; gap = -phi*infl; log(c) = -infl^2 - gap^2/2; end;
    steady_state_model; infl = 0; gap = 0; c = 1; end;
    shocks; var e; stderr 0.01; end;
    planner_objective log(c) + 100;
    osr_params phi; osr_params_bounds; phi, 0, 10; end;
"""
QUIET = "irf=0, nomoments, nofunctions"


def test_osr_maximises_welfare_and_its_order_stays_in_force(tmp_path):
    """E log c = -σ² (1 + φ²/2) / (1 + φ)², which is greatest at φ = 2. Beside 100 that is a change in the 8th digit."""
    text = f"""{RULE} osr(order=2, {QUIET}); evaluate_planner_objective;
        options_.order = 1;
        evaluate_planner_objective;"""
    with pytest.warns(JaxreWarning, match="first order only"):
        chosen, second, first = run(tmp_path, text)
    close(chosen.model.parameters["phi"], 2, 1e-4)
    close((second.tables[TITLE].loc["unconditional", "value"] - 100) / 1e-4, -1 / 3, 1e-7)
    close(first.tables[TITLE].loc["unconditional", "value"], 100, 1e-12)


def test_the_direction_can_be_given():
    """The objective c has no curvature to tell it by, and without a word it would be minimised with a warning."""
    rule = jaxre.optimal_rule(
        jaxre.parse(RULE), {"phi": (0, 10)}, lambda x, p: x[0].c, order=2, maximise=True, starts=1
    )
    close([rule.params["phi"], (rule.loss - 1) / 1e-4], [2, -1 / 3], 1e-4)


def test_histval_that_leaves_out_a_state_is_named(tmp_path):
    text = """var k; varexo e; model; k = k(-1)^0.5*exp(e); end; steady_state_model; k = 1; end;
        parameters optimal_policy_discount_factor; optimal_policy_discount_factor = 0.9;
        planner_objective k; histval; e(0) = 0; end; evaluate_planner_objective;"""
    with pytest.warns(JaxreWarning, match="histval leaves out 'k'"):
        run(tmp_path, text)

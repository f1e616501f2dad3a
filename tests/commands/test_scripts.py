"""Loops around commands, the results in oo_, and the statements that edit a model or read its paths from a file."""

import jax
import numpy as np
import pytest
from helpers import close

import jaxre
from jaxre import JaxreError, JaxreWarning
from jaxre.commands.runner import carry_out_commands, open_session
from jaxre.commands.settings import Settings
from jaxre.commands.steps import Recorder

AR = """var y; varexo e; parameters rho; rho = 0.5;
model; y = 1 + rho*y(-1) + e; end; shocks; var e; stderr 2; end;
"""
SIMULATE = "stoch_simul(order=1, irf=3, nograph, noprint)"


def write(folder, text, files):
    for name, content in {"m_mod": text, **files}.items():
        (folder / name.replace("_", ".")).write_text(content)
    return folder / "m.mod"


@pytest.fixture
def run(tmp_path):
    return lambda text: jaxre.run(write(tmp_path, text, {}))


@pytest.fixture
def values(tmp_path):
    """The entries of the MATLAB variable `out` at the end of a file."""

    def entries(text, **files):
        session = open_session(write(tmp_path, text, files), None, Recorder(), Settings())
        list(carry_out_commands(session))
        return session.reader.workspace.look_up("out").ravel(order="F")

    return entries


def test_each_round_has_its_own_results_and_compiles_nothing_new(run):
    compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compiled.append("backend_compile" in event)
    )

    def compilations(rounds):
        before = sum(compiled)
        steps = run(
            AR
            + f"for i = 1:{rounds}\nrho = i/10;\nshocks; var e; stderr i; end;\n{SIMULATE};\nlast = oo_.steady_state;\nend"
        )
        for i, step in enumerate(steps, 1):
            close(step.tables["Responses to e"].to_numpy().ravel(), i * (i / 10) ** np.arange(3))
            close(step.model.steady_state(), [1 / (1 - i / 10)])
            assert f"In the loop: i = {i}." in step.notes
        assert len(steps) == rounds
        return sum(compiled) - before

    compilations(2)
    assert 0 < compilations(2) == compilations(7)
    jax.monitoring.clear_event_listeners()


def test_a_search_over_commands(run):
    search = f"""low = 0; high = 0.9;
    while high - low > 1e-3
        rho = (low + high)/2;
        {SIMULATE};
        if oo_.var(1, 1) > 6.25, high = rho; else low = rho; end
    end"""
    close(run(AR + search)[-1].model.parameters["rho"], 0.6, 1e-3)


def test_results_keep_the_values_of_their_moment(values):
    text = f"{SIMULATE};\nfirst = oo_; M1 = M_;\nrho = 0.75;\n{SIMULATE};\n"
    out = "out = [first.irfs.y_e(2), first.dr.ys, first.var, M1.params(1), oo_.irfs.y_e(2), y_e(3), oo_.mean, oo_.autocorr{2}];"
    close(values(AR + text + out), [1, 2, 4 / 0.75, 0.5, 1.5, 1.125, 4, 0.5625])


def test_only_steady_moves_the_levels(values):
    """The values are Dynare's. Parameters that are set with the steady state do follow stoch_simul."""
    text = f"""var y; varexo e; parameters rho c; rho = 0.5;
    model; y = c + rho*y(-1) + e; end; shocks; var e = 1; end;
    steady_state_model; c = 2*rho; y = c/(1 - rho); end;
    steady;
    rho = 0.75;
    check;
    {SIMULATE};
    out = [oo_.steady_state, oo_.dr.ys, M_.params(2)];
    rho = 0.8;
    out(4) = get_mean('y');"""
    close(values(text), [2, 6, 1.5, 8])


def test_a_path_starts_from_initval_after_check(values):
    text = "initval; y = 4; end; check;"
    close(values(FORESIGHT % "0" + text + SOLVE), [2, 8 / 3, 1, 4 / 3])


def test_set_param_value_also_sets_the_variable(values):
    close(values(AR + "set_param_value('rho', 0.7);\nM_.params(1) = 0.2;\nout = [rho, M_.params];"), [0.7, 0.2])


def test_moments_and_shares(values):
    text = """var y; varexo e u; model; y = 0.5*y(-1) + e + u; end; shocks; var e = 1; var u = 2; end;
    stoch_simul(order=1, irf=0, ar=2, noprint, conditional_variance_decomposition=[1 3]);
    out = [oo_.gamma_y{:}, oo_.conditional_variance_decomposition(1, 2, 2), M_.maximum_lag, M_.maximum_lead];"""
    close(values(text), [4, 0.5, 0.25, 1 / 3, 2 / 3, 2 / 3, 1, 0])


def test_decision_rules_are_in_dynares_order(values):
    text = """var f b s p; varexo e;
    model; f = 0.5*f(+1) + p; b = 0.4*b(+1) + 0.4*b(-1) + e; s = 2*p; p = 0.5*p(-1) + e; end;
    shocks; var e = 1; end; stoch_simul(order=1, irf=0, nomoments, noprint);
    out = [oo_.dr.order_var; oo_.dr.ghx(:); oo_.dr.ghu(oo_.dr.inv_order_var)];"""
    close(values(text), [3, 4, 2, 1, 1, 0.5, 0, 2 / 3, 0, 0, 0.5, 0, 4 / 3, 1.25, 2, 1])


def test_a_failure_that_the_file_looks_for(values):
    text = f"""{SIMULATE} y;
    out = [];
    for r = [1.5 0.25]
        set_param_value('rho', r);
        [info, oo_, options_, M_] = stoch_simul(M_, options_, oo_, var_list_);
        if info(1), out(end + 1) = info(1); else out(end + 1) = oo_.irfs.y_e(2); end
    end
    rho = 2;
    try
        stoch_simul(order=1, print);
    catch
        out(end + 1) = -1;
    end"""
    with pytest.warns(JaxreWarning, match="no stable solution.*The file goes on"):
        close(values(AR + text), [3, 0.5, -1])


def test_a_called_command_takes_its_order_from_options(run):
    text = """var y; varexo e; model; log(y) = e; end; initval; y = 1; end;
    stoch_simul(order=1, irf=0, nomoments);
    options_.order = options_.order + 1;
    [info, oo_] = stoch_simul(M_, options_, oo_, var_list_);"""
    first, second = (step.tables["Policy and transition functions"]["y"] for step in run(text))
    assert "e,e" not in first
    close(second["e,e"], 0.5)


def test_a_loop_can_lead_the_steady_state_along(run):
    text = """var y; parameters a; a = 0; model; sqrt(y - a) = 1; end; initval; y = 1.5; end;
    for next = [0 0.9 1.8]
    a = next; steady;
    end"""
    close([step.tables["Steady-state results"].iloc[0, 0] for step in run(text)], [1, 1.9, 2.8])


@pytest.mark.parametrize(("text", "message"), [
    (f"{SIMULATE};\ndynare_sensitivity;\nrho = oo_.var;", "does not have the field 'var'"),
    (f"{SIMULATE};\ndynare_sensitivity;\nrho = y_e(1);", "does not have it after this dynare_sensitivity"),
    ("for r = [0.5 2]\nrho = r;\nstoch_simul(order=1, irf=0);\nend", r"m.mod:5: stoch_simul \(r = 2\): .*no stable"),
    ("if mystery\nsteady;\nend", "'if' block, in which line 4 has steady"),
    ("M_.params(3) = 1;", "M_.params has 1 entries"),
])  # fmt: skip
def test_refused(run, text, message):
    with pytest.raises(JaxreError, match=message):
        run(f"{AR}{text}\nsteady;")


def test_simulated_data_stay_in_memory(values, tmp_path):
    text = """varobs y; stoch_simul(order=1, irf=0, periods=9, drop=0, ar=1, noprint);
    path = oo_.endo_simul;
    datatomfile('made', []);
    calib_smoother(datafile=made);
    out = [path(2:4)'; oo_.SmoothedVariables.y(2:4); oo_.SmoothedShocks.e(3)];"""
    out = values(AR + text, made_m="y = [1; 2];")
    close(out[3:], [*out[:3], out[1] - 1 - 0.5 * out[0]])
    assert sorted(file.name for file in tmp_path.iterdir()) == ["m.mod", "made.m"]


TWO_SHOCKS = "var y; varexo e u; parameters p; p = 0.1; model; y = e + u; end;\n"


@pytest.mark.parametrize("text", [
    "Sigma_e = [1 (2*p);\n4];",
    "Sigma_e = [1; 0.2, 4];",
    "M_.Sigma_e = diag([1 4]);\nM_.Sigma_e(1, 2) = 0.2; M_.Sigma_e(2, 1) = 0.2;",
])  # fmt: skip
def test_sigma_e(text):
    close(jaxre.parse(TWO_SHOCKS + text).solve().shock_covariance, [[1, 0.2], [0.2, 4]])


# The paths are Dynare's.
FORESIGHT = "var y x; varexo g; model; y = 0.5*y(-1) + %s + g; x = 0.5*x(+1) + y; end;\n"
SOLVE = "perfect_foresight_setup(periods=40); perfect_foresight_solver;\nout = oo_.endo_simul(:, 2:3);"


def test_mshocks_and_histval_file(values):
    text = """initval; g = 0.3; end; histval_file(datafile='h.csv', first_simulation_period=2000Q4);
    shocks; var g; periods 2; values 1; end; mshocks; var g; periods 1:2; values 3; end;"""
    history = "date,y,x,g\n2000Q1,9,9,9\n2000Q2,2,3,0\n2000Q3,4,5,0\n2000Q4,7,7,7\n"
    close(values(FORESIGHT % "0.2*y(-2)" + text + SOLVE, h_csv=history), [3.3, 7.64285714, 5.45, 8.68571429], 1e-8)


def test_initval_file(values):
    text = FORESIGHT % "0" + "initval_file(datafile=paths);" + SOLVE
    rows = "y,x,g\n3,0,0\n0,0,1\n0,0,0\n0,0,2\n" + "0,0,0\n" * 37
    close(values(text, paths_csv=rows + "0,0,0\n"), [2.5, 4, 1.25, 3])
    # The file's last row is the end of the path, which moves x(1) by 2⁻⁴⁰ of it.
    close(values(text, paths_csv=rows + f"0,{2**40},0\n"), [2.5, 5, 1.25, 5])


TAGGED = """var y z w; varexo e; parameters old; old = 1;
model; [name='law'] y = 0.5*y(-1) + z + e; [name='z', kind='level'] z = old; [endogenous='w'] 0 = w - y; end;
"""


@pytest.mark.parametrize(("text", "variables", "shocks", "levels"), [
    ("model_replace('z'); z = 3; end; var_remove old;", "y z w", "e", [6, 3, 6]),
    ("model_remove([name='z', kind='level']); initval; z = 2; end;", "y w", "z e", [4, 4]),
    ("model_remove(endogenous='w', 'law');", "z", "e", [1]),
])  # fmt: skip
def test_editing_a_model(text, variables, shocks, levels):
    model = jaxre.parse(TAGGED + text)
    assert (model.variables, model.shocks) == (tuple(variables.split()), tuple(shocks.split()))
    close(model.steady_state(), levels)


@pytest.mark.parametrize(("text", "message"), [
    (TAGGED + "model_remove('lwa');", "No equation has the tag .*Did you mean 'law'"),
    (TAGGED + "var_remove old;", "'old' is still in use"),
    (TAGGED + "model; [name='two'] y + z = 0; end; model_remove('two');", "not just one variable on its left"),
    (TWO_SHOCKS + "Sigma_e = [1 0; 0 1];", "upper or the lower triangle"),
    (TWO_SHOCKS + "M_.Sigma_e(1, 2) = 1;", ":2: M_.Sigma_e is not symmetric"),
    (TWO_SHOCKS + "mshocks; var e = 1; end;", "In mshocks, write only"),
    (TWO_SHOCKS + "histval_file(series=ts);", "the option series"),
])  # fmt: skip
def test_faults(text, message):
    with pytest.raises(JaxreError, match=message):
        jaxre.parse(text)

"""The MATLAB between the statements: followed, skipped or refused."""

import numpy as np
import pytest
from helpers import close
from scipy.io import savemat

import jaxre
from jaxre import JaxreError, JaxreWarning


@pytest.fixture
def load(tmp_path):
    def run(matlab, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.m").write_text(text)
        savemat(tmp_path / "values.mat", {"a": 0.25, "rho": 0.75, "s": {"b": np.array([0.1, 0.2])}})
        (tmp_path / "m.mod").write_text(
            f"var y; varexo e; parameters rho; rho = 0.5; model; y = rho*y(-1) + e; end;\n{matlab}\n"
        )
        return jaxre.load(tmp_path / "m.mod")

    return run


@pytest.mark.parametrize(("matlab", "value"), [
    ("a = 2, b = a^2 + ...\n 1\nrho = 1/b;", 0.2),
    ("v = [1 -2 - 1, 4; 5 6 7]';\nrho = v(2, 1) + v(end)/10 + sum(v(:, 2));", 15.7),
    ("M = zeros(2); M(1, 2) = 1; x = inv(eye(2) - M) * [1\n 2];\nrho = x(1);", 3),
    ("set_param_value('rho', 0.9)\nrho = rho/3;", 0.3),
    ("load values\nset_param_value('rho', a)", 0.25),
    ("load values.mat", 0.5),
    ("p = load('values.mat');\nrho = p.s.b(2);", 0.2),
    ("k = 2;\nif k == 1\nrho = 0.1;\nelseif k > 1 && true\nrho = 0.2;\nelse\nrho = 0.3;\nend", 0.2),
    ("k = 2;\nswitch k\ncase 1\nrho = 0.1;\notherwise\nrho = 0.3;\nend", 0.3),
    ("verbatim;\nw = pi;\nend;\nrho = 1/w;", 1 / np.pi),
    ("verbatim;\nh = 0.1;\n%{\nh = 0.9;\n%}\nend;\nrho = h;", 0.1),
    ("p.a = 0.9; h = 2 || 0; h++; h *= 2;\nrho = p.a/h;", 0.225),
    ("k = 'b';\nswitch k\ncase {'a', 'b'}\nrho = 0.1;\notherwise\nrho = 0.3;\nend", 0.1),
    ("[x, stoch_simul] = size(1);\nstoch_simul;\nrho = 0.1;", 0.5),
    ("return\nrho = 0.1;", 0.5),
    ("settings\nrho = given;", 0.125),
    ("for j = 1:3\nrho = rho + j/100;\nend", 0.56),
    ("x = 1;\nwhile x > 0.2\nx = x/2;\nend\nrho = x;", 0.125),
    ("x = fsolve(@(x) x^2 - 0.09, 1);\nrho = x;", 0.3),
    ("if exist('x')\nset_param_value('rho', 1)\nend", 0.5),
    ("eval('rho = 1')", 0.5),
    ("M_.params(1) = 0.1;", 0.1),
    ("names = {'rho'};\nset_param_value(names{1}, get_param_by_name('rho')/5)", 0.1),
    ("h = 0.3; save mine h\nh = 0.4;\nload mine\nrho = h;", 0.3),
    ("try\nerror('no');\nrho = 0.1;\ncatch\nrho = 0.2;\nend", 0.2),
    ("rho = mystery(1);\nrho = 0.4;", 0.4),
])  # fmt: skip
def test_followed(load, matlab, value):
    close(load(matlab, settings="% a script\ngiven = 1/8;").parameters["rho"], value)


def test_skipped_statements_are_listed(load):
    model = load(
        "close all; figure('Name', 'a; b % c')\nfor j = 1:3\n plot(oo_.irfs.y_e')\nend\nx = mystery(2);\nmodel_info;"
    )
    assert [line.split(": ")[0] for line in model.skipped] == ["m.mod:2", "m.mod:2", "m.mod:4", "m.mod:6", "m.mod:7"]


@pytest.mark.parametrize(("matlab", "message"), [
    ("\nfor j = mystery\nrho = j/10;\nend", "m.mod:3: jaxre cannot follow this MATLAB loop, in which line 4 sets a parameter"),
    ("x = 1;\nfor j = mystery\nx = x/2;\nend\nrho = x;", "m.mod:6: .*needs 'x' from m.mod:4"),
    ("x = fmincon(@(x) x - 1, 0);\nrho = x;", "needs 'x' from m.mod:2, where 'fmincon'"),
    ("if mystery\nset_param_value('rho', 1)\nend", "'if' block"),
    ("x = evalc('rho = 1')", "'evalc'"),
    ("M_.H(1) = 0.1;", "assignment to M_.H"),
    ("M_.params(1) = mystery;", "assignment to M_.params.*'mystery'"),
    ("saved = M_;\nM_ = saved;", "assignment to M_"),
    ("system('ls');", "starts no program"),
    ("x = urlread('a');", "reaches no network"),
    ("!ls", "starts no program"),
    ("calibrate_it;", "may change the model"),
    ("x = sneaky(1);", "'sneaky', which may change the model"),
    ("shocks; var e; periods 3; end;", "need 'values"),
    ("parameters r;\nestimated_params; rho, r; end;", "is NaN"),
    ("global h\nh = 1; x = sets_h(1);\nrho = h;", "sets_h.m changes it"),
    ("x = mean([1 2]);\nrho = x;", "mean does not set 'y'"),
    ("load absent", "no such file"),
    ("save values\nload values", "replaces Dynare's M_"),
    ("cd elsewhere\nload values", "earlier cd"),
    ("x = ones(1e9);\nrho = x(1);", "at most"),
    ("p.a = 1; x = p{1};\nrho = x;", "needs 'x' from m.mod:2, .*a struct has no cells"),
    ("alpha = 1;\nrho = alpah;", "Did you mean 'alpha'"),
])  # fmt: skip
def test_refused(load, matlab, message):
    with pytest.raises(JaxreError, match=message):
        load(
            matlab,
            mean="function y = mean(x)",
            sets_h="function y = sets_h(x)\nglobal h\nmystery;\nh = 2;",
            sneaky="function y = sneaky(x)\nglobal M_\nmystery;\nM_.params(1) = x;",
        )


def test_an_option_that_would_change_results_is_not_skipped_quietly(load):
    with pytest.warns(JaxreWarning, match="one_sided_hp_filter is not carried out"):
        load("options_.one_sided_hp_filter = 1600;")


def test_a_parameter_in_the_middle_of_a_matlab_line_stays(load):
    with pytest.warns(JaxreWarning, match="does not change here"):
        assert load("x = 1; rho = 0.9;").parameters["rho"] == 0.5

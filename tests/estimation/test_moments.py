"""The method of moments and calibration at higher orders: against closed forms, and a textbook GMM written out here."""

import numpy as np
import pandas as pd
import pytest
from helpers import close
from scipy.optimize import least_squares
from scipy.signal import lfilter

import jaxre
from jaxre import JaxreError, JaxreWarning
from jaxre.linalg.least_squares import Squares, least_squares_from

# The second order is exact here.
TEXT = """
    var z y; varexo e; parameters rho b; rho = 0.6; b = 0.2;
    model; z = rho*z(-1) + e; y = z + b*z^2; end;
    shocks; var e; stderr 1; end;
    estimated_params; rho, 0.4, -0.99, 0.99; b, 0.1, -1, 1; end;
    varobs y;
"""
MODEL = jaxre.parse(TEXT)
MOMENTS = ["y", "y^2", "y*y(-1)", "y*y(-2)"]
PERIODS = 2000
Z = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=PERIODS))
Y = Z + 0.2 * Z**2


def exact_moments(parameters):
    rho, b = parameters
    variance = 1 / (1 - rho**2)
    correlations = rho ** np.arange(3)
    return np.array([b * variance, *(variance * correlations + (b * variance) ** 2 * (1 + 2 * correlations**2))])


def textbook_gmm(lags):
    """Two steps, from the identity: the estimate, its standard errors and J."""
    products = pd.DataFrame([Y, Y**2, *(Y * pd.Series(Y).shift(j).to_numpy() for j in (1, 2))]).T
    means = products.mean().to_numpy()
    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14, "jac": "3-point"}
    first = least_squares(lambda x: means - exact_moments(x), [0.5, 0.1], **tight)
    h = products.fillna(products.mean()).to_numpy() - exact_moments(first.x)
    distance = np.abs(np.subtract.outer(np.arange(PERIODS), np.arange(PERIODS)))
    S = h.T @ np.maximum(1 - distance / (lags + 1), 0) @ h / PERIODS
    root = np.linalg.cholesky(np.linalg.inv(S)).T
    second = least_squares(lambda x: root @ (means - exact_moments(x)), first.x, **tight)
    errors = np.sqrt(np.diag(np.linalg.inv(second.jac.T @ second.jac)) / PERIODS)
    return second.x, errors, PERIODS * 2 * second.cost


def test_the_command_gives_the_textbook_gmm(tmp_path):
    pd.DataFrame({"y": Y}).to_csv(tmp_path / "y.csv", index=False)
    (tmp_path / "m.mod").write_text(f"""{TEXT}
        matched_moments; y; y*y; y(+1)*y; y*y(-1); y*y(-2); end;
        method_of_moments(mom_method = GMM, datafile = 'y.csv', order = 2, bartlett_kernel_lag = 5,
                          weighting_matrix = ['IDENTITY_MATRIX', 'optimal']);
        steady;
    """)
    step, later = jaxre.run(tmp_path / "m.mod")
    estimate, errors, J = textbook_gmm(5)
    close(step.tables["Estimates"]["estimate"], estimate, 1e-5)
    close(step.tables["Estimates"]["std"], errors, 1e-5)
    close(step.tables["Data and model moments"]["model"], exact_moments(estimate), 1e-4)
    close(step.tables["J test"].loc["J"][:2], [J, 2], 1e-3)
    close(later.model.parameters["rho"], estimate[0], 1e-5)


def test_smm_recovers_the_parameters_with_errors_that_allow_for_its_noise():
    fit = jaxre.method_of_moments(MODEL, Y, MOMENTS, method="smm", order=2, simulation_multiple=1, kernel_lags=5)
    _, errors, _ = textbook_gmm(5)
    assert (np.abs(fit.table["estimate"] - [0.6, 0.2]) < 3 * fit.table["std"]).all()
    np.testing.assert_allclose(fit.table["std"], np.sqrt(2) * errors, rtol=0.25)


def test_a_parameter_without_effect_has_no_standard_error():
    with pytest.warns(JaxreWarning, match="'b' has no effect on the moments"):
        fit = jaxre.method_of_moments(MODEL, Z, MOMENTS[1:], starts=0, start={"rho": 0.6})
    assert fit.table["std"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("moments", "options", "message"),
    [
        (["y"], {}, "1 moment cannot determine 2 parameters"),
        (["y", "y^3"], {}, "Use SMM"),
        (["y", "z*y"], {}, "needs data on 'z'"),
        (["y", "log(y)"], {}, "not a product of variables"),
        (["y", "y^2"], {"weights": np.eye(3)}, "a row and a column for each of 2 moments"),
        (["y", "y^2"], {"weights": [[1, 2], [2, 1]]}, "not positive definite"),
        (["y", "y^2"], {"method": "smm", "simulation_multiple": 1e4}, "Lower simulation_multiple"),
    ],
)
def test_refusals(moments, options, message):
    with pytest.raises(JaxreError, match=message):
        jaxre.method_of_moments(MODEL, Y, moments, **options)


def test_risk_aversion_from_a_risk_premium():
    """With independent normal growth, the log of the expected excess return on next period's consumption is γσ²."""
    model = jaxre.parse("""
        var bond claim g premium; varexo e; parameters gamma; gamma = 2;
        model;
          g = e;
          bond = 0.99*exp(-gamma*g(+1));
          claim = 0.99*exp((1 - gamma)*g(+1));
          exp(premium) = exp(g(+1))*bond/claim;
        end;
        steady_state_model; g = 0; bond = 0.99; claim = 0.99; premium = 0; end;
        shocks; var e; stderr 0.03; end;
    """)
    fit = jaxre.calibrate(model, {"gamma": (1, 50)}, lambda solution: solution.mean[3], 0.009, order=2)
    close(fit.params["gamma"], 0.009 / 0.03**2, 1e-6)


def test_a_narrow_curved_valley_takes_few_steps():
    """Rosenbrock's, with walls ten thousand times as steep."""
    visited = []

    def squares(x):
        visited.append(x)
        return Squares(np.array([1e5 * (x[1] - x[0] ** 2), 1 - x[0]]), np.array([[-2e5 * x[0], 1e5], [-1, 0]]))

    close(least_squares_from(squares, np.array([-1.2, 1.0]), lambda x: np.ones(2)), [1, 1], 1e-7)
    assert len(visited) < 200

import numpy as np
import pytest
from helpers import ar1, close, model_from

import jaxre
from jaxre import JaxreError


def test_identification_names_the_culprits():
    before = "parameters rho a b idle; rho = 0.5; a = 2; b = 3; idle = 0.4;"
    model = model_from("y = rho*y(-1) + a*b*e; z = idle*z(-1) + e;", "y z", before=before, after="varobs y;")
    found = jaxre.identify(model, parameters=["rho", "a", "b", "idle"])
    assert (found.rank, found.unidentified) == (2, (("a", "b"), ("idle",)))
    assert "'a' and 'b' cannot be told apart" in found.message


def test_identification_with_a_unit_root():
    model = model_from("y = y(-1) + e + b*e(-1);", before="parameters b; b = 0.4;", after="varobs y;")
    assert jaxre.identify(model).message == "All 2 parameters are locally identified."


def test_calibration_to_moments():
    def moments(solution):
        return {"variance": solution.covariance()[0, 0], "autocovariance": solution.covariance(1)[0, 0]}

    fit = jaxre.calibrate(
        ar1(), {"rho": (-1, 1), "stderr_e": (0, None)}, moments, {"variance": 4, "autocovariance": 3.2}
    )
    close(list(fit.params.values()), [0.8, 1.2], 1e-6)
    close(fit.table["model"], fit.table["target"], 1e-6)


def test_calibration_to_responses():
    model = ar1()
    fit = jaxre.calibrate(model, ["rho"], lambda s: s.irf(4)[:, 0, 0], [np.nan, 0.9, 0.81, 0.729], weights=[0, 1, 2, 3])
    close(fit.model.parameters["rho"], 0.9, 1e-6)
    with pytest.raises(JaxreError, match="returns shape"):
        jaxre.calibrate(model, ["rho"], lambda s: s.irf(4), [1, 2])

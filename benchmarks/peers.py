"""The peers, each with its best settings, and the medium-scale model that they are compared on."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import scipy.linalg as la

import jaxre
from benchmarks.timing import seconds
from jaxre.model.parts import definition_of

PERIODS = 160


def smets_wouters(periods: int = PERIODS) -> tuple[jaxre.Model, dict[str, Any], np.ndarray]:
    """The model, its estimated parameters at the published mode, and data simulated there."""
    model = jaxre.load(jaxre.example("smets_wouters.mod"))
    point = {name: jax.numpy.asarray(prior.start) for name, prior in model.priors.items()}
    return model, point, np.asarray(model.distribution(point, periods).sample(jax.random.key(0)))


def matrices(model: jaxre.Model) -> list[np.ndarray]:
    """A, B and C. The peers get them free, although jaxre's times include making them."""
    return [np.asarray(M) for M in definition_of(model).linearise({}).system.full()]


def scipy_qz(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> Callable[[], np.ndarray]:
    """F by QZ on the smallest pencil, with the static variables taken out first (Villemot, 2011)."""
    has_lag, has_lead = A.any(axis=0), C.any(axis=0)
    static, s, f = ~has_lag & ~has_lead, has_lag.sum(), has_lead.sum()
    # The pencil's state is (lagged variables at t-1, led variables at t). One that is both needs a link.
    left_link, right_link = np.eye(s, s + f)[has_lead[has_lag]], np.eye(f, s + f, s)[has_lag[has_lead]]

    def solve() -> np.ndarray:
        a, b, c = A[:, has_lag], B, C[:, has_lead]
        if static.any():
            dynamic = la.qr(B[:, static], check_finite=False)[0][:, static.sum() :].T
            a, b, c = dynamic @ a, dynamic @ b, dynamic @ c
        tomorrow = np.vstack([np.hstack([b[:, has_lag], c]), left_link])
        today = np.vstack([-np.hstack([a, (b * ~has_lag)[:, has_lead]]), right_link])
        Z = la.ordqz(today, tomorrow, sort="iuc", check_finite=False)[-1]
        M = B.copy()
        M[:, has_lag] += C[:, has_lead] @ Z[s:, :s] @ np.linalg.inv(Z[:s, :s])
        return -np.linalg.solve(M, A)

    return solve


def statsmodels_likelihood(model: jaxre.Model, data: np.ndarray) -> Callable[[], float]:
    """QZ, and then the faster of statsmodels' ordinary and Chandrasekhar filters on the smallest state."""
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    solution, qz = model.solve(), scipy_qz(*matrices(model))
    F, Q, observed = (
        np.asarray(solution.F),
        np.asarray(solution.Q),
        [model.variables.index(name) for name in model.observables],
    )
    state = F.any(axis=0) | np.isin(model.variables, model.observables)

    def build(chandrasekhar: bool) -> Callable[[], float]:
        system = {"design": np.eye(len(F))[observed][:, state], "transition": F[state][:, state], "selection": Q[state]}
        peer = KalmanFilter(
            len(observed), state.sum(), Q.shape[1], state_cov=np.asarray(solution.shock_covariance), **system
        )
        peer.bind(np.ascontiguousarray(data - np.asarray(solution.steady_state)[observed]))
        peer.initialize_stationary()
        peer.filter_chandrasekhar = chandrasekhar
        return lambda: (qz(), peer.loglike())[1]

    if np.isnan(data).any():  # Chandrasekhar's recursions allow no gaps
        return build(False)
    candidates = [build(False), build(True)]
    return candidates[np.argmin(seconds(*candidates))]


def dynare_likelihood(model: jaxre.Model, data: np.ndarray) -> tuple[float, float] | None:
    """The log posterior and the seconds for one evaluation, if Dynare runs under Octave here."""
    if not shutil.which("octave"):
        return None
    text = jaxre.example("smets_wouters.mod").read_text().replace("stoch_simul(order=1, irf=20);", "")
    text += """
estimation(datafile=simulated, mode_compute=0, mh_replic=0, plot_priors=0, cova_compute=0, nograph, fast_kalman_filter);
verbatim;
options_.qz_criterium = 1 - 1e-6;
x = get_all_parameters(estim_params_, M_); limits = prior_bounds(bayestopt_, options_.prior_trunc); tic;
for j = 1:100
value = dsge_likelihood(x, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, limits, oo_);
endfor
printf('timed %.10f %.8f\\n', -value, toc/100);
end;
"""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "peer.mod").write_text(text)
        Path(folder, "simulated.m").write_text(
            "\n".join(f"{name} = {x.tolist()}';" for name, x in zip(model.observables, data.T))
        )
        output = subprocess.run(
            ["octave", "--no-gui", "--eval", "dynare peer"], cwd=folder, capture_output=True, text=True
        ).stdout
    found = re.search(r"timed (\S+) (\S+)", output)
    if not found:
        print("Octave is installed, but Dynare did not run under it, so it is left out.")
    return (float(found[1]), float(found[2])) if found else None

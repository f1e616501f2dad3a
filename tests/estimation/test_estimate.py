"""The posterior of a mean with a normal prior, and of a variance with an inverse gamma one, is known exactly."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from helpers import ar1, close, model_from
from numpyro.infer import MCMC, NUTS, SVI, Trace_ELBO, autoguide
from scipy import special, stats

import jaxre
from jaxre import JaxreError, JaxreWarning

TEXT = """var y z; varexo e f; parameters mu; mu = 0; model(linear); y = mu + e; z = f; end;
steady_state_model; y = mu; end; shocks; var e = 1; end; varobs y z;
estimated_params; mu, normal_pdf, 0, 2; stderr f, inv_gamma_pdf, 1, inf; end;"""
MODEL, N = jaxre.parse(TEXT), 30
DATA = pd.DataFrame(
    np.random.default_rng(0).normal([1, 0], [1, 2], (N, 2)), pd.period_range("1990Q1", periods=N, freq="Q"), ["y", "z"]
)
MEAN = stats.norm(DATA["y"].sum() / (N + 0.25), (N + 0.25) ** -0.5)
SHAPE, SCALE = 1 + N / 2, 1 / np.pi + (DATA["z"] ** 2).sum() / 2


@pytest.fixture(scope="module")
def result():
    return jaxre.estimate(MODEL, DATA, draws=2000)


def test_the_posterior(result):
    assert result.draws["mu"].shape == (2, 2000) and not result.warnings
    assert stats.kstest(result.draws["mu"].ravel()[::4], MEAN.cdf).pvalue > 0.01
    assert (
        stats.kstest(result.draws["stderr_f"].ravel()[::4] ** 2, stats.invgamma(SHAPE, scale=SCALE).cdf).pvalue > 0.01
    )
    close(result.summary().loc["mu", ["5%", "95%"]].astype(float), MEAN.interval(0.9), 0.03)
    peak = np.sqrt(2 * SCALE / (2 * SHAPE + 1))
    close(result.mode.table[["mode", "std"]], [[MEAN.mean(), MEAN.std()], [peak, peak / np.sqrt(4 * SHAPE + 2)]], 1e-6)


def test_the_marginal_likelihood(result):
    exact = stats.multivariate_normal(cov=np.eye(N) + 4).logpdf(DATA["y"])
    exact += special.gammaln(SHAPE) - SHAPE * np.log(SCALE) - np.log(np.pi) - N / 2 * np.log(2 * np.pi)
    (laplace, _), (sampled, error) = result.marginal_likelihood().to_numpy()
    assert abs(laplace - exact) < 0.05 and abs(sampled - exact) < 4 * error < 0.1


def test_bands_and_predictive_draws(result):
    close(result.responses(2).loc[0, ("f", "z")][1:], np.sqrt(stats.invgamma(SHAPE, scale=SCALE).interval(0.9)), 0.04)
    close(result.forecast(2)["y"].iloc[0][1:], stats.norm(MEAN.mean(), np.sqrt(1 + MEAN.var())).interval(0.9), 0.02)
    close(result.smooth().shocks["e", "mean"], DATA["y"] - MEAN.mean(), 0.03)
    close(result.variance_decomposition().loc["y", "e"], 100)
    spreads = [
        table["y"].drop(columns="data").mean().std() for table in (result.predictive(), result.prior_predictive())
    ]
    close(spreads, np.sqrt([MEAN.var() + 1 / N, 4 + 1 / N]), 0.15)


def test_a_saved_result_opens_whole(result, tmp_path):
    result.save(path := tmp_path / "result.npz")
    loaded = jaxre.load_result(path, MODEL)
    assert repr(loaded) == repr(result) and loaded.settings == result.settings and loaded.priors == result.priors
    pd.testing.assert_frame_equal(loaded.data, result.data)
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    header = json.loads(str(arrays["header"]))
    assert header["format_version"] == 2 and header["settings"]["seed"] == 0
    np.savez(tmp_path / "newer.npz", **arrays | {"header": json.dumps(header | {"format_version": 99})})
    (tmp_path / "cut.npz").write_bytes(path.read_bytes()[:500])
    for attempt, message in (
        (lambda: result.save(path), "exists already"),
        (lambda: jaxre.load_result(tmp_path / "newer.npz"), "Upgrade jaxre"),
        (lambda: jaxre.load_result(tmp_path / "cut.npz"), "damaged"),
        (lambda: jaxre.load_result(path).responses(), "with its model"),
        (lambda: jaxre.load_result(path, MODEL.replace({"stderr_e": 2})), "another model"),
    ):
        with pytest.raises(JaxreError, match=message):
            attempt()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz(result):
    close(result.to_arviz().posterior["mu"], result.draws["mu"])


@pytest.mark.optimised
def test_a_killed_run_resumes_to_the_same_draws(result, tmp_path):
    DATA.to_csv(tmp_path / "data.csv")
    path = tmp_path / "run.npz"
    program = f"import sys, jaxre; jaxre.estimate(jaxre.parse({TEXT!r}), jaxre.read_data(sys.argv[1]), draws=10**7, checkpoint=sys.argv[2])"
    # Stop the child at its first save after the start, so that the kill lands in the middle of the run.
    hook = "import os, jaxre.estimation.estimate as e; e.SECONDS_BETWEEN_SAVES = 0; save = e.checkpoints.save\n"
    hook += "e.checkpoints.save = lambda path, run, *rest: (save(path, run, *rest), run.state.steps >= 300 and os.kill(os.getpid(), 9))\n"
    child = subprocess.run([sys.executable, "-c", hook + program, tmp_path / "data.csv", path], timeout=400)
    assert child.returncode == -signal.SIGKILL
    for changed, message in (
        ({"data": DATA + 1}, "data have changed"),
        ({"model": MODEL.replace({"stderr_e": 2})}, "model has changed"),
        ({"seed": 1}, "started with seed = 0"),
    ):
        with pytest.raises(JaxreError, match=message):
            jaxre.estimate(**{"model": MODEL, "data": DATA} | changed, checkpoint=path)
    resumed = jaxre.estimate(MODEL, DATA, draws=2000, checkpoint=path)
    assert all(np.array_equal(resumed.draws[name], result.draws[name]) for name in result.draws)


@pytest.mark.filterwarnings("ignore::jaxre.JaxreWarning")
def test_files_of_format_version_one_keep_opening(tmp_path):
    saved = Path(__file__).parent / "saved"
    old = jaxre.load_result(saved / "result_v1.npz", MODEL)
    close(old.data, DATA)
    close(old.mode.params["mu"], MEAN.mean(), 1e-6)
    checkpoint = shutil.copy(saved / "checkpoint_v1.npz", tmp_path)
    assert np.array_equal(
        jaxre.estimate(MODEL, DATA, draws=20, warmup=40, checkpoint=checkpoint).draws["mu"], old.draws["mu"]
    )
    longer = jaxre.estimate(MODEL, DATA, draws=1000, warmup=40, checkpoint=checkpoint).draws["mu"]
    assert np.array_equal(longer[:, :20], old.draws["mu"]) and abs(longer.mean() - MEAN.mean()) < 0.03
    assert old.walls == 0 and old.mode.peak_table.shape == (3, 1) and np.isfinite(old.marginal_likelihood().iloc[1, 0])


def test_short_chains_are_not_trusted():
    with pytest.warns(JaxreWarning, match="Too few effective draws|not converged"):
        assert "trust" in repr(jaxre.estimate(MODEL, DATA, draws=12, warmup=10))


@pytest.mark.filterwarnings("ignore:Too few|The chains have not")
def test_a_tree_depth_that_binds_is_named():
    with pytest.warns(JaxreWarning, match="reached the tree depth of 1"):
        assert jaxre.estimate(MODEL, DATA, max_tree_depth=1, draws=2000).statistics["steps"].max() == 1


def test_a_draw_above_the_given_mode_leads_to_the_true_one():
    with pytest.warns(JaxreWarning, match="above the one that was taken for the mode"):
        result = jaxre.estimate(MODEL, DATA, starts=0)
    close(result.mode.params["mu"], MEAN.mean(), 1e-6)


def test_a_given_mode_that_is_no_peak_is_named():
    with pytest.warns(JaxreWarning, match="is not a peak"):
        assert not jaxre.find_mode(MODEL, DATA, starts=0).converged
    peak = {"mu": MEAN.mean(), "stderr_f": np.sqrt(2 * SCALE / (2 * SHAPE + 1))}
    assert jaxre.find_mode(MODEL, DATA, start=peak, starts=0).converged


def test_a_prior_that_is_infinite_on_its_bound_does_not_make_the_mode():
    model = MODEL.replace(
        {"stderr_f": 1}, priors={"mu": jaxre.Prior("gamma", 1, 2)}
    )  # its density is mu^-0.75 e^(-mu/4)
    peak = np.roots([-N, DATA["y"].sum() - 0.25, -0.75]).max()
    close(jaxre.find_mode(model, DATA).params["mu"], peak, 1e-6)


@pytest.mark.filterwarnings("ignore:The point that was taken")
def test_a_start_on_a_bound_is_evaluated_there_and_left():
    model = MODEL.replace(priors={"mu": jaxre.Prior("flat", bounds=(-1e-4, 1e4), start=-1e-4)}, params={"stderr_f": 1})
    with pytest.warns(JaxreWarning, match="'mu' ended on a bound"):
        assert jaxre.find_mode(model, DATA, starts=0).params == {"mu": -1e-4}
    close(jaxre.find_mode(model, DATA).params["mu"], DATA["y"].mean(), 1e-6)


def test_maximum_likelihood_is_least_squares():
    y = np.asarray(ar1().solve({"rho": 0.7}).simulate(200, seed=1))[:, 0]
    model = ar1("varobs y; estimated_params; rho, 0.1, -1, 1; stderr e, 3; end;")
    rho = y[1:] @ y[:-1] / (y[:-1] @ y[:-1])
    std = np.sqrt(np.mean((y[1:] - rho * y[:-1]) ** 2))
    want = [[rho, std / np.sqrt(y[:-1] @ y[:-1])], [std, std / np.sqrt(2 * 199)]]
    close(jaxre.find_mode(model, y, presample=1).table[["mode", "std"]], want, 1e-6)
    with pytest.raises(JaxreError, match="find_mode"):
        jaxre.estimate(model, y)


def test_a_start_without_a_solution_is_explained():
    model = model_from(
        "y = a*y(+1) + e;", before="parameters a;", after="varobs y; estimated_params; a, normal_pdf, 2, 1; end;"
    )
    with pytest.raises(JaxreError, match="At the starting values: The model is indeterminate"):
        jaxre.estimate(model, [1.0, 2.0])


@pytest.mark.optimised
def test_known_parameters_come_back_through_a_numpyro_model():
    model = model_from("y = 0.5*y(+1) + u; u = rho*u(-1) + e;", "y u", before="parameters rho;", after="varobs y;")
    data = np.array(model.distribution({"rho": 0.7, "stderr_e": 0.3}, 400).sample(jax.random.key(0)))
    data[5] = np.nan

    def mine(data):
        params = {"rho": numpyro.sample("rho", dist.Beta(2, 2)), "stderr_e": numpyro.sample("size", dist.HalfNormal(1))}
        numpyro.sample("y", model.distribution(params, len(data)), obs=data)

    chain = MCMC(NUTS(mine), num_warmup=150, num_samples=300, progress_bar=False)
    chain.run(jax.random.key(1), data)
    guide = autoguide.AutoNormal(mine)
    fit = SVI(mine, guide, numpyro.optim.Adam(0.03), Trace_ELBO()).run(jax.random.key(2), 600, data, progress_bar=False)
    for name, truth in {"rho": 0.7, "size": 0.3}.items():
        draws = chain.get_samples()[name]
        assert abs(draws.mean() - truth) < 3 * draws.std() < 0.15
        assert abs(guide.median(fit.params)[name] - truth) < 0.1

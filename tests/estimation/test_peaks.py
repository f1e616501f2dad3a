"""A moving average y = e + b e(-1), which (b, σ) and (1/b, bσ) fit alike, against quadrature."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import close
from scipy import linalg, optimize, special, stats

import jaxre
from jaxre import JaxreError, JaxreWarning
from jaxre.cli.main import main
from jaxre.estimation import smc, trust
from jaxre.progress import Activity

pytestmark = pytest.mark.optimised

TEXT = """var y; varexo e; parameters b; model(linear); y = e + b*e(-1); end; varobs y;
estimated_params; b, 2, -1, 4, normal_pdf, 1.5, 1.5; stderr e, gamma_pdf, 1, 0.5; end;"""
MODEL, PERIODS = jaxre.parse(TEXT), 120
DATA = np.convolve(np.random.default_rng(3).normal(size=PERIODS + 1), [1, 0.45], "valid")


def log_posterior(b, sigma):
    """The covariance is σ² (1 + b² + b N), where N has ones beside its diagonal."""
    eigenvalues, vectors = linalg.eigh_tridiagonal(np.zeros(PERIODS), np.ones(PERIODS - 1))
    variances = 1 + np.expand_dims(b, -1) ** 2 + np.expand_dims(b, -1) * eigenvalues
    squares, log_determinant = ((DATA @ vectors) ** 2 / variances).sum(-1), np.log(2 * np.pi * variances).sum(-1)
    log_likelihood = -(squares / sigma**2 + log_determinant) / 2 - PERIODS * np.log(sigma)
    return log_likelihood + stats.norm.logpdf(b, 1.5, 1.5) + stats.gamma.logpdf(sigma, 4, scale=0.25)


GRID_B, GRID_SIGMA = (np.arange(1000)[:, None] + 0.5) / 200 - 1, (np.arange(500) + 0.5) / 250
HEIGHTS = log_posterior(GRID_B, GRID_SIGMA)
LOG_EVIDENCE = special.logsumexp(HEIGHTS) - np.log(200 * 250)
WEIGHTS = special.softmax(HEIGHTS).sum(axis=1)
SHARE_ABOVE_ONE = WEIGHTS[GRID_B[:, 0] > 1].sum()


def assert_right(result):
    assert 0.25 < SHARE_ABOVE_ONE < 0.75 and abs((result.draws["b"] > 1).mean() - SHARE_ABOVE_ONE) < 0.04
    cdf = lambda b: np.interp(b, GRID_B[:, 0], WEIGHTS.cumsum())  # noqa: E731
    assert stats.kstest(result.draws["b"].ravel(), cdf).statistic < 0.05
    value, error = result.marginal_likelihood().iloc[1]
    assert abs(value - LOG_EVIDENCE) < 4 * error < 0.3
    close(result.mode.peak_table.loc["share"], [1 - SHARE_ABOVE_ONE, SHARE_ABOVE_ONE], 0.04)


@pytest.fixture(scope="module")
def particles():
    return jaxre.estimate(MODEL, DATA, sampler="smc")


def test_both_peaks_are_listed_although_the_start_leads_to_the_lower():
    options = {"method": "Nelder-Mead", "tol": 1e-10}
    peaks = [optimize.minimize(lambda x: -log_posterior(*x), start, **options) for start in ([0.5, 1], [2, 0.5])]
    with pytest.warns(JaxreWarning, match="several peaks"):
        mode = jaxre.find_mode(MODEL, DATA)
    close(mode.peak_table.drop("share").T, [[-peak.fun, *peak.x] for peak in peaks], 1e-5)
    close(mode.peaks, [-peak.fun for peak in peaks])


def test_sequential_monte_carlo_weighs_the_peaks(particles, tmp_path):
    assert_right(particles)
    assert particles.draws["b"].shape == (2, 1000) and not particles.warnings
    particles.save(tmp_path / "result.npz")
    loaded = jaxre.load_result(tmp_path / "result.npz")
    assert repr(loaded) == repr(particles) and repr(loaded.mode) == repr(particles.mode)
    pd.testing.assert_frame_equal(loaded.marginal_likelihood(), particles.marginal_likelihood())


def test_particles_find_a_narrow_peak_that_none_of_them_starts_near():
    # The mean of y is 0.9 but for a narrow dip to zero, far out in the tail of the prior; the data's mean is zero.
    text = """var y; varexo e; parameters a; model(linear); y = 0.9*(1 - exp(-((a - 3.5)/0.01)^2)) + e; end;
    shocks; var e = 1; end; varobs y; estimated_params; a, 3.495, normal_pdf, 0, 1; end;"""
    y, a = np.tile([1.0, -1.0], 25), np.linspace(-6, 6, 24001)
    heights = stats.norm.logpdf(y[:, None], 0.9 * (1 - np.exp(-(((a - 3.5) / 0.01) ** 2)))).sum(0) + stats.norm.logpdf(
        a
    )
    result = jaxre.estimate(jaxre.parse(text), y, sampler="smc")
    assert (np.abs(result.draws["a"] - 3.5) < 0.02).mean() > 0.99
    assert abs(result.marginal_likelihood().iloc[1, 0] - special.logsumexp(heights) - np.log(a[1] - a[0])) < 0.1


def test_interrupted_particles_resume_to_the_same_draws(particles, tmp_path, monkeypatch, capsys):
    advance, path = smc.Smc.advance, tmp_path / "run.npz"

    def until_the_third_stage(self, state):
        if len(state.temperatures) == 3:
            raise KeyboardInterrupt
        return advance(self, state)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(smc.Smc, "advance", until_the_third_stage)
        jaxre.estimate(MODEL, DATA, sampler="smc", checkpoint=path)
    for changed, message in (({"draws": 500}, "draws = 1000"), ({"sampler": "nuts"}, "sampler = smc")):
        with pytest.raises(JaxreError, match=message):
            jaxre.estimate(MODEL, DATA, checkpoint=path, **{"sampler": "smc"} | changed)
    titles = []
    monkeypatch.setattr(Activity, "reached", lambda activity, *count: titles.append(activity.title))
    resumed = jaxre.estimate(MODEL, DATA, sampler="smc", checkpoint=path)
    assert np.array_equal(resumed.draws["b"], particles.draws["b"])
    assert "Stage 2" in (shown := titles[0]) and "Stage 1" not in shown


def test_nuts_jumps_between_the_peaks_and_points_to_the_other_sampler(monkeypatch):
    with pytest.warns(JaxreWarning, match="2 rival peaks.*smc"):
        result = jaxre.estimate(MODEL, DATA, draws=2000, target_accept=0.95)
    assert_right(result)
    assert not result.warnings
    monkeypatch.setattr(trust, "MIN_CROSSINGS", 10**6)
    assert "too seldom" in result.warnings[0]


def test_chains_that_cannot_jump_start_on_different_peaks_and_are_not_trusted():
    with pytest.warns(JaxreWarning) as caught:
        result = jaxre.estimate(MODEL, DATA, draws=200, warmup=20)
    assert sorted(result.draws["b"][:, 0] > 1) == [False, True]
    assert any("too seldom" in str(warning.message) for warning in caught)


def test_hssmc_in_a_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"y": DATA}).to_csv("data.csv", index=False)
    method = "posterior_sampling_method='hssmc', posterior_sampler_options=('steps', 25, 'particles', 2000)"
    (tmp_path / "m.mod").write_text(f"{TEXT} estimation(datafile='data.csv', {method}, irf=0, nograph);")
    assert main(["run", "m.mod", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["settings"]["sampler"] == "smc" and len(record["sections"][0]["tables"]["Peaks"]["columns"]) == 2
    assert_right(jaxre.load_result("m_results/01_estimation_result.npz"))


def test_an_unknown_sampler_is_named():
    with pytest.raises(JaxreError, match="Did you mean 'smc'"):
        jaxre.estimate(MODEL, DATA, sampler="hssmc")

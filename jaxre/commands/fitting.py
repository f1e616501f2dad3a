"""The long part of `estimation`: the search for the mode, and the sampler."""

from __future__ import annotations

import dataclasses
import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxre.commands.datasets import saved_mode
from jaxre.commands.session import Dataset, Session
from jaxre.errors import JaxreError, position
from jaxre.model.model import Model
from jaxre.modfile.commands import Options

if TYPE_CHECKING:
    from jaxre.estimation.mode import Mode
    from jaxre.estimation.result import Result

# One draw of NUTS is worth many of a random walk.
RANDOM_WALK_STEPS_PER_DRAW = 20
LEAST_DRAWS, MOST_DRAWS = 1000, 5000
MOST_PARTICLES = 1_000_000
# For each of Dynare's posterior_sampling_method, the sampler that serves the same purpose.
SAMPLERS = {
    "random_walk_metropolis_hastings": "nuts",
    "tailored_random_block_metropolis_hastings": "nuts",
    "independent_metropolis_hastings": "nuts",
    "slice": "nuts",
    "hssmc": "smc",
    "dsmh": "smc",
    "dime": "smc",
}


def _sampler(session: Session, options: Options) -> str:
    """That of --sampler, or else the file's."""
    method = options.text("posterior_sampling_method", "random_walk_metropolis_hastings").lower()
    position(method, SAMPLERS, "a posterior_sampling_method")
    return session.arguments.sampler or SAMPLERS[method]


def _nuts_settings(session: Session, options: Options, steps: int) -> dict[str, Any]:
    arguments = session.arguments
    draws = arguments.draws or int(np.clip(steps // RANDOM_WALK_STEPS_PER_DRAW, LEAST_DRAWS, MOST_DRAWS))
    chains = arguments.chains or max(options.count("mh_nblocks", 2), 2)
    session.report.note(
        f"In place of mh_replic = {steps} steps of a random walk, NUTS takes {draws} draws in each of {chains} "
        f"chains, after {arguments.warmup} of warm-up. It tunes itself, so the other mh_ options have no counterpart."
    )
    tuning = {name: getattr(arguments, name) for name in ("warmup", "target_accept", "max_tree_depth")}
    return {"sampler": "nuts", "chains": chains, "draws": draws, **tuning}


def _smc_settings(session: Session, options: Options) -> dict[str, Any]:
    islands, each = session.arguments.chains or 2, LEAST_DRAWS
    if given := re.search(r"particles['\"]\s*,\s*([^,)\s]*)", options.text("posterior_sampler_options", "")):
        if not (given[1].isdecimal() and 4 * islands <= int(given[1][:9]) <= MOST_PARTICLES):
            raise JaxreError(f"'particles' must be a whole number from {4 * islands} to {MOST_PARTICLES:,}.")
        each = int(given[1]) // islands
    each = session.arguments.draws or each
    session.report.note(
        f"Sequential Monte Carlo takes {each} particles on each of {islands} islands. It chooses its temperatures "
        "and tunes its moves itself, so of posterior_sampler_options only 'particles' has a counterpart."
    )
    return {"sampler": "smc", "chains": islands, "draws": each}


def _sample(session: Session, model: Model, data: Dataset, settings: dict[str, Any]) -> Result:
    """From the checkpoint, if an earlier run left one. With --overwrite, one of another estimation gives way."""
    from jaxre.estimation.checkpoint import StaleCheckpoint
    from jaxre.estimation.draws import SAMPLE_MEANS
    from jaxre.estimation.estimate import estimate

    report, output = session.report, session.arguments.output_folder
    checkpoint = output.checkpoint(len(report.sections))
    settings = settings | {"checkpoint": checkpoint, "progress": False if report.quiet else None}
    if checkpoint.exists():
        report.note(f"Resuming from {checkpoint}.")
    try:
        result = estimate(model, data.table, data.presample, **settings)
    except StaleCheckpoint as stale:
        if not session.arguments.overwrite:
            raise
        report.note(f"That is of another estimation: {stale.cause}. So this one starts afresh.")
        checkpoint.unlink()
        result = estimate(model, data.table, data.presample, **settings)
    if data.means:
        result = dataclasses.replace(result, settings=result.settings | {SAMPLE_MEANS: dict(data.means)})
    result.save(report.path("result", ".npz"), overwrite=True)
    output.finished_checkpoints.append(checkpoint)
    return result


def _report_draws(session: Session, options: Options, result: Result) -> None:
    report = session.report
    report.settings |= {name: value for name, value in result.settings.items() if name != "start"}
    report.table("Estimation results", result.summary(options.number("mh_conf_sig", 0.9)))
    report.note(" ".join(result._headline()))
    report.table("Marginal likelihood", result.marginal_likelihood(), 3)
    index = pd.MultiIndex.from_product(map(range, result.statistics["steps"].shape), names=["chain", "draw"])
    report.table("Draws", pd.DataFrame({name: x.ravel() for name, x in result.draws.items()}, index), shown=False)
    if not options.flag("nograph"):
        report.figure("Priors and posteriors", result)


def _report_mode(session: Session, mode: Mode, bayesian: bool) -> None:
    values = {"log-likelihood": mode.log_likelihood}
    if bayesian:
        values |= {"log posterior": mode.log_posterior, "log data density (Laplace)": mode.laplace}
    session.report.table("At the mode", pd.Series(values, name="value"), 8)
    if len(mode.peaks) > 1:
        session.report.table("Peaks", mode.peak_table)
    for message in mode.warnings:
        session.report.warn(message)


def _search_settings(session: Session, options: Options, model: Model) -> dict[str, Any]:
    file, method = options.text("mode_file"), options.text("mode_compute", "4")
    start = saved_mode(session, model, file) if file else None
    origin = f"in {file}" if file else "at the start"
    session.report.note(
        f"mode_compute = 0: the values {origin} are taken for the mode."
        if method == "0"
        else f"mode_compute = {method}: a global search on exact gradients looks for the mode, from the values "
        f"{origin} and from many others."
    )
    return {"start": start, "starts": 0 if method == "0" else session.arguments.starts, "seed": session.arguments.seed}


def fit(session: Session, options: Options, model: Model, data: Dataset, initial: Any) -> tuple[Mode, Result | None]:
    """Report and return the mode, and the draws from the posterior if any are asked for."""
    from jaxre.estimation.mode import find_mode

    search = _search_settings(session, options, model) | {"initial": initial}
    sampler, steps = _sampler(session, options), options.count("mh_replic", 20_000, most=10**12)
    bayesian = any(prior.shape != "flat" for prior in model.priors.values())
    result = None
    if bayesian and (steps or session.arguments.draws or sampler == "smc"):
        settings = _smc_settings(session, options) if sampler == "smc" else _nuts_settings(session, options, steps)
        result = _sample(session, model, data, search | settings)
        _report_draws(session, options, result)
        mode = result.mode
        medians = {name: float(np.median(x)) for name, x in result.draws.items()}
        session.parameter_sets |= {"posterior_mean": result.mean, "posterior_median": medians}
        session.trusted &= not result.warnings
    else:
        if sampler == "smc":
            session.report.warn(f"{options.command.place}: There are no priors, so nothing is sampled.")
        mode = find_mode(model, data.table, data.presample, **search)
        kind = "posterior maximization" if bayesian else "maximum likelihood estimation"
        session.report.table(f"Results from {kind}", mode.table)
    _report_mode(session, mode, bayesian)
    session.parameter_sets |= {"posterior_mode": mode.params, "mle_mode": mode.params}
    return mode, result

"""The long part of `estimation`: the search for the mode, and the sampler."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from jaxre.cli.datasets import saved_mode
from jaxre.cli.session import Dataset, Session
from jaxre.model.model import Model
from jaxre.modfile.commands import Options

# One draw of NUTS is worth many of a random walk.
RANDOM_WALK_STEPS_PER_DRAW = 20
LEAST_DRAWS, MOST_DRAWS = 1000, 5000
_RANDOM_WALK = ("mh_jscale", "mh_drop", "mh_init_scale", "mh_tune_jscale", "mcmc_jumping_covariance", "optim")


def _sample(session: Session, options: Options, model: Model, data: Dataset, steps: int, **search: Any) -> Any:
    from jaxre.estimation.estimate import estimate

    arguments, report = session.arguments, session.report
    draws = arguments.draws or int(np.clip(steps // RANDOM_WALK_STEPS_PER_DRAW, LEAST_DRAWS, MOST_DRAWS))
    chains = arguments.chains or max(options.count("mh_nblocks", 2), 2)
    report.note(
        f"In place of mh_replic = {steps} steps of a random walk, NUTS takes {draws} draws in each of {chains} "
        "chains, after "
        f"{arguments.warmup} of warm-up. It tunes itself, so the other mh_ options have no counterpart."
    )
    checkpoint = report.folder / f"checkpoint_{len(report.sections)}.npz"
    if checkpoint.exists():
        report.note(f"Resuming from {checkpoint}.")
    settings = {
        "warmup": arguments.warmup,
        "target_accept": arguments.target_accept,
        "progress": False if report.quiet else None,
    }
    result = estimate(
        model, data.table, data.presample, chains, draws, arguments.seed, checkpoint=checkpoint, **settings, **search
    )
    result.save(report.path("result", ".npz"), overwrite=True)
    session.trusted &= not result.warnings
    report.settings |= {name: value for name, value in result.settings.items() if name != "start"}

    report.table("Estimation results", result.summary(options.number("mh_conf_sig", 0.9)))
    report.note(" ".join(result._headline()))
    report.table("Marginal likelihood", result.marginal_likelihood(), 3)
    index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
    report.table("Draws", pd.DataFrame({name: x.ravel() for name, x in result.draws.items()}, index), shown=False)
    if not options.flag("nograph"):
        report.figure("Priors and posteriors", result)
    medians = {name: float(np.median(x)) for name, x in result.draws.items()}
    session.parameter_sets |= {"posterior_mean": result.mean, "posterior_median": medians}
    return result


def fit(session: Session, options: Options, model: Model, data: Dataset, initial: Any) -> tuple[Any, Any]:
    """The mode, and the posterior draws or None."""
    from jaxre.estimation.mode import find_mode

    report = session.report
    start = saved_mode(session, model, name) if (name := options.text("mode_file")) else None
    method = options.text("mode_compute", "4")
    starts = 0 if method == "0" else session.arguments.starts
    report.note(
        f"mode_compute = {method}: the mode is sought by L-BFGS on exact gradients, from {starts} start(s)."
        if starts
        else f"mode_compute = 0: the values {f'in {name}' if name else 'at the start'} are taken for the mode."
    )
    steps = options.count("mh_replic", 20_000, most=10**12)
    bayesian = any(prior.shape != "flat" for prior in model.priors.values())
    search, result = {"initial": initial, "start": start, "starts": starts}, None
    if bayesian and (steps or session.arguments.draws):
        result = _sample(session, options, model, data, steps, **search)
        mode = result.mode
        for message in mode.warnings:
            report.warn(message)
    else:
        mode = find_mode(model, data.table, data.presample, seed=session.arguments.seed, **search)  # type: ignore[arg-type]
        report.table(
            f"Results from {'posterior maximization' if bayesian else 'maximum likelihood estimation'}", mode.table
        )
    values = {"log-likelihood": mode.log_likelihood} | (
        {"log posterior": mode.log_posterior, "log data density (Laplace)": mode.laplace} if bayesian else {}
    )
    report.table("At the mode", pd.Series(values, name="value"), 8)
    session.parameter_sets |= {"posterior_mode": mode.params, "mle_mode": mode.params}
    for option in (*_RANDOM_WALK, "qz_criterium", "nodisplay", "bayesian_irf"):
        options.text(option)
    return mode, result

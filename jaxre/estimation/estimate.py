"""From a model and data to draws from the posterior."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from jaxre.errors import JaxreError, listed, warn, whole_number
from jaxre.estimation import checkpoint as checkpoints
from jaxre.estimation.checkpoint import Run
from jaxre.estimation.mode import climb, describe
from jaxre.estimation.nuts import STATISTICS, STRETCH, Sampler, whitening
from jaxre.estimation.posterior import Posterior
from jaxre.estimation.result import Result
from jaxre.model.model import Model
from jaxre.statespace.observations import row_labels
from jaxre.sweeps.devices import is_leader
from jaxre.sweeps.progress import progress_bar

SECONDS_BETWEEN_SAVES = 2.0


def _begin(posterior: Posterior, sampler: Sampler, starts: int, seed: int) -> Run:
    posterior.at_start()
    # The compiler does not hold Python's lock, so the sampler is compiled while the mode is found.
    with ThreadPoolExecutor(1) as pool:
        compiling = pool.submit(sampler.prepare())
        z, peaks = climb(posterior, starts, seed)
        mode = describe(posterior, z, peaks)
        compiling.result()
    centre, root = whitening(posterior, mode)
    return Run(mode, root, sampler.first(centre, root, seed), {})


def _refined(root: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The Hessian's covariance, corrected by the warm-up's draws as far as their number allows."""
    u = np.linalg.solve(root, (z - z.mean(axis=0)).T)
    n, count = u.shape
    weight = count / (count + 4 * n)
    return root @ np.linalg.cholesky(weight * u @ u.T / count + (1 - weight) * np.eye(n))


def _advance(run: Run, sampler: Sampler, warmup: int, total: int) -> Run:
    """One stretch. Stretches begin at fixed steps, so the draws do not depend on where a run was broken."""
    done, turn = run.steps, 3 * warmup // 4
    stops = [done + STRETCH - (done - warmup) % STRETCH, *(stop for stop in (turn, total) if stop > done)]
    chains, record = sampler.advance(run.chains, run.root, min(stops) - done, adapt=done < warmup)
    record = {name: np.concatenate([run.record[name], x], axis=1) for name, x in record.items()} if done else record
    root = run.root
    if min(stops) == turn and turn >= 30:
        root = _refined(root, record["z"][:, turn // 5 :].reshape(-1, len(root)))
        chains |= {"size": chains["mean_size"], "error": 0 * chains["error"], "count": 0 * chains["count"]}
    return Run(run.mode, root, chains, record)


def estimate(
    model: Model,
    data: Any,
    presample: int = 0,
    chains: int = 2,
    draws: int = 1000,
    seed: int = 0,
    *,
    initial: Any = "stationary",
    warmup: int = 200,
    target_accept: float = 0.8,
    start: Mapping[str, float] | None = None,
    starts: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    devices: Sequence[Any] | None = None,
    progress: bool | None = None,
) -> Result:
    """The posterior by NUTS, started around the mode and with a dense mass matrix from the Hessian there.

    It warns if the chains cannot be trusted. `data`, `presample` and `initial` are as in
    `Model.log_likelihood`; `start` and `starts` are as in `find_mode`.

    Args:
        chains: They run side by side, one to a device; each CPU core is one.
        draws: For each chain, after its `warmup` steps.
        target_accept: Raise it towards one against divergences.
        checkpoint: A file to which the run is saved as it goes. If it exists, the run resumes from it.
        devices: By default all of `jax.devices()`.
        progress: Whether to show a bar; by default in a terminal or a notebook.
    """
    counts = {
        "chains": (chains, 1),
        "draws": (draws, 4),
        "warmup": (warmup, 0),
        "seed": (seed, 0),
        "starts": (starts, 0),
    }
    settings: dict[str, Any] = {name: whole_number(name, *rule) for name, rule in counts.items()}
    if not 0 < target_accept < 1:
        raise JaxreError(f"target_accept must lie between 0 and 1; got {target_accept!r}.")
    posterior = Posterior(model, data, presample, initial, start)
    if improper := [
        name for name, prior in model.priors.items() if prior.shape == "flat" and np.isinf(prior.limits).any()
    ]:
        raise JaxreError(
            f"No prior for {listed(improper)}. Give priors, or use jaxre.find_mode for maximum likelihood."
        )
    sample = posterior.sample
    settings |= {
        "presample": sample.plan.presample,
        "initial": sample.initial.kind,
        "target_accept": float(target_accept),
    }
    settings["start"] = posterior.start.tolist()
    sampler, path, total = (
        Sampler(posterior, chains, target_accept, devices),
        Path(checkpoint) if checkpoint else None,
        warmup + draws,
    )

    def save() -> float:
        if path and is_leader():
            checkpoints.save(path, run, posterior, settings)
        return time.monotonic()

    with progress_bar(total, "Compiling, and finding the mode", progress) as bar:
        if path and path.exists():
            posterior.at_start()
            run = checkpoints.load(path, posterior, settings)
        else:
            run = _begin(posterior, sampler, starts, seed)
        saved = save()
        bar.reset()
        try:
            while run.steps < total:
                bar.set_description("Warming up" if run.steps < warmup else "Sampling")
                bar.update(run.steps - bar.n)
                run = _advance(run, sampler, warmup, total)
                saved = save() if time.monotonic() - saved > SECONDS_BETWEEN_SAVES else saved
        finally:
            save()

    kept = {name: values[:, warmup:total] for name, values in run.record.items()}
    result = Result(
        draws={name: kept["x"][:, :, i] for i, name in enumerate(posterior.names)},
        statistics={name: kept[name] for name in STATISTICS},
        mode=run.mode,
        priors=model.priors,
        settings=settings,
        data=Result.labelled(sample.data, row_labels(data, len(sample.data)), model.observables),
        model=model,
        _initial=sample.initial,
    )
    for message in result.warnings:
        warn(message)
    return result

"""From a model and data to draws from the posterior."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from jaxre.errors import JaxreError, listed, position, warn, whole_number
from jaxre.estimation import checkpoint as checkpoints
from jaxre.estimation import trust
from jaxre.estimation.checkpoint import Run
from jaxre.estimation.mode import Mode, locations, search, searched_again, with_shares_of
from jaxre.estimation.nuts import Nuts
from jaxre.estimation.peaks import Normal, normals_around
from jaxre.estimation.posterior import Posterior, without_prior
from jaxre.estimation.result import Result
from jaxre.estimation.smc import Smc
from jaxre.model.model import Model
from jaxre.sweeps.devices import is_leader
from jaxre.sweeps.progress import progress_bar
from jaxre.tables.observations import row_labels

SECONDS_BETWEEN_SAVES = 2.0
DEEPEST_TREE = 20  # a million gradients for one draw


class Sampler(Protocol):
    """What `estimate` asks of a sampler. Its state is a dataclass of arrays, which a checkpoint can hold."""

    @property
    def state_type(self) -> type: ...
    def prepare(self) -> Callable[[], Any]: ...
    def begin(self, normals: list[Normal | None]) -> Any: ...
    def progress(self, state: Any) -> tuple[str, float]: ...
    def advance(self, state: Any) -> Any: ...
    def draws(self, state: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]: ...
    def evidence(self, state: Any) -> tuple[float, float]: ...


SAMPLERS: dict[str, Callable[[Posterior, dict[str, Any], Any], Sampler]] = {"nuts": Nuts, "smc": Smc}


def _begin(posterior: Posterior, sampler: Sampler, starts: int, seed: int) -> Run:
    # The compiler does not hold Python's lock, so the sampler is compiled while the mode is found.
    with ThreadPoolExecutor(1) as pool:
        compiling = pool.submit(sampler.prepare())
        mode = search(posterior, starts, seed)
        normals = normals_around(posterior, locations(mode))
        compiling.result()
    return Run(mode, sampler.begin(normals))


def _run_to_the_end(
    posterior: Posterior, sampler: Sampler, settings: dict[str, Any], path: Path | None, bar: Any
) -> Run:
    """From the checkpoint if there is one; saving as it goes, and when it is stopped."""

    def save() -> float:
        if path and is_leader():
            checkpoints.save(path, run, posterior, settings)
        return time.monotonic()

    if path and path.exists():
        run = checkpoints.load(path, posterior, settings, sampler.state_type)
    else:
        run = _begin(posterior, sampler, settings["starts"], settings["seed"])
    saved = save()
    bar.reset()
    try:
        while True:
            activity, done = sampler.progress(run.state)
            if done >= 1:
                return run
            bar.set_description(activity)
            bar.update(int(bar.total * done) - bar.n)
            run = Run(run.mode, sampler.advance(run.state))
            if time.monotonic() - saved > SECONDS_BETWEEN_SAVES:
                saved = save()
    finally:
        save()


def _checked_mode(posterior: Posterior, mode: Mode, x: np.ndarray, log_density: np.ndarray, searched: bool) -> Mode:
    """The mode, or a higher one that the draws x [chain, draw, parameter] lead to.

    In many dimensions draws lie well below their own peak, so each chain's best is followed uphill even if it
    does not beat the mode. A mode that the user gave stays unless one does.
    """
    if not searched and log_density.max() < mode.log_posterior + posterior.problem.absolute:
        return mode
    best_draws = [chain[np.argmax(heights)] for chain, heights in zip(x, log_density)]
    higher = searched_again(posterior, mode, best_draws)
    if higher is not mode:
        warn(
            f"The draws led to a point {higher.log_posterior - mode.log_posterior:.3g} log points above the one that "
            f"was {'found' if searched else 'taken'} for the mode. That higher peak is reported in its place."
        )
    return higher


def estimate(
    model: Model,
    data: Any,
    presample: int = 0,
    chains: int = 2,
    draws: int = 1000,
    seed: int = 0,
    *,
    initial: Any = "stationary",
    sampler: str = "nuts",
    warmup: int = 200,
    target_accept: float = 0.8,
    max_tree_depth: int = 10,
    start: Mapping[str, float] | None = None,
    starts: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    devices: Sequence[Any] | None = None,
    progress: bool | None = None,
) -> Result:
    """Draws from the posterior, after the global search of `find_mode`.

    `data`, `presample` and `initial` are as in `Model.log_likelihood`; `start` and `starts` are as in
    `find_mode`.

    Args:
        chains: They run side by side, one to a device; each CPU core is one.
        draws: For each chain, after its `warmup` steps.
        sampler: "nuts"; or "smc", sequential Monte Carlo, which is slower but weighs several peaks rightly.
            That has `chains` separate islands of `draws` particles each, and needs no `warmup`,
            `target_accept` or `max_tree_depth`.
        target_accept: Raise it towards one against divergences.
        max_tree_depth: A draw of NUTS takes fewer than 2 to this power gradients.
        checkpoint: A file to which the run is saved as it goes. If it exists, the run resumes from it.
        devices: By default all of `jax.devices()`.
        progress: Whether to show a bar; by default in a terminal or a notebook.

    Returns:
        The draws with their diagnostics, and the mode. If they cannot be trusted, a warning says why.
    """
    position(sampler, SAMPLERS, "a sampler")
    settings: dict[str, Any] = {
        "sampler": sampler,
        "chains": whole_number("chains", chains, 1),
        "draws": whole_number("draws", draws, 4),
        "seed": whole_number("seed", seed),
        "starts": whole_number("starts", starts),
    }
    if sampler == "nuts":
        if not 0 < target_accept < 1:
            raise JaxreError(f"target_accept must lie between 0 and 1; got {target_accept!r}.")
        if whole_number("max_tree_depth", max_tree_depth, 1) > DEEPEST_TREE:
            raise JaxreError(f"max_tree_depth must be at most {DEEPEST_TREE}; got {max_tree_depth}.")
        settings |= {
            "warmup": whole_number("warmup", warmup),
            "target_accept": float(target_accept),
            "max_tree_depth": int(max_tree_depth),
        }
    if improper := without_prior(model.priors):
        raise JaxreError(
            f"No prior for {listed(improper)}. Give priors, or use jaxre.find_mode for maximum likelihood."
        )

    with progress_bar(100, "Compiling, and finding the mode", progress, counted=False) as bar:
        posterior = Posterior(model, data, presample, initial, start)
        sample = posterior.sample
        settings |= {
            "presample": sample.plan.presample,
            "initial": sample.initial.kind,
            "start": posterior.start.tolist(),
        }
        method = SAMPLERS[sampler](posterior, settings, devices)
        run = _run_to_the_end(posterior, method, settings, Path(checkpoint) if checkpoint else None, bar)

    x, statistics = method.draws(run.state)
    mode = _checked_mode(posterior, run.mode, x, statistics["log_density"], searched=starts > 0)
    result = Result(
        draws={name: x[:, :, i] for i, name in enumerate(posterior.names)},
        statistics=statistics,
        mode=with_shares_of(x, posterior, mode, exact=sampler == "smc"),
        priors=model.priors,
        settings=settings,
        data=Result.labelled(sample.data, row_labels(data, len(sample.data), model.observables), model.observables),
        model=model,
        _initial=sample.initial,
        _evidence=method.evidence(run.state),
    )
    remarks = trust.remark_on_peaks(result.mode, trust.SERIOUS_RIVAL) if sampler == "nuts" else []
    for message in [*result.warnings, *remarks]:
        warn(message)
    return result

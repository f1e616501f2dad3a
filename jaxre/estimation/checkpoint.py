"""A run in progress, and the file from which it resumes to the same draws."""

from __future__ import annotations

import dataclasses
import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from jaxre.errors import JaxreError
from jaxre.estimation import storage
from jaxre.estimation.mode import Mode
from jaxre.estimation.posterior import Posterior


@dataclasses.dataclass
class Run:
    """`record` holds [chain, step] of all steps so far, warm-up included."""

    mode: Mode
    root: np.ndarray
    chains: dict[str, np.ndarray]
    record: dict[str, np.ndarray]

    @property
    def steps(self) -> int:
        return self.record["z"].shape[1] if self.record else 0


def split_mode(mode: Mode) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    fields = dataclasses.asdict(mode)
    return {"mode": fields}, {"hessian": fields.pop("hessian")}


def join_mode(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Mode:
    fields = header["mode"]
    return Mode(
        **fields
        | {"hessian": arrays["hessian"], "at_bounds": tuple(fields["at_bounds"]), "peaks": tuple(fields["peaks"])}
    )


def _identity(posterior: Posterior) -> dict[str, Any]:
    """The data by their digest; the model by what it does, so that a new comment in its file is no change."""
    data = np.ascontiguousarray(np.nan_to_num(posterior.sample.data, nan=np.inf) + 0.0)
    return {
        "data": hashlib.sha256(data.tobytes()).hexdigest() + str(data.shape),
        "priors": {
            name: [prior.shape, prior.mean, prior.std, *map(float, prior.limits)]
            for name, prior in posterior.priors.items()
        },
    }


def _probe(posterior: Posterior, chains: dict[str, np.ndarray]) -> np.ndarray:
    (value, _), gradient = posterior.evaluate(chains["z"][0], 1.0)
    return np.append(gradient, value)


def save(path: Path, run: Run, posterior: Posterior, settings: dict[str, Any]) -> None:
    header, arrays = split_mode(run.mode)
    arrays |= {"root": run.root, "probe": _probe(posterior, run.chains)}
    arrays |= storage.prefixed("chains", run.chains) | storage.prefixed("record", run.record)
    storage.write(path, "checkpoint", header | {"settings": settings, **_identity(posterior)}, arrays)


def load(path: Path, posterior: Posterior, settings: dict[str, Any]) -> Run:
    """More draws than before may be asked for; all else must be as it was."""
    header, arrays = storage.read(path, "checkpoint")
    run = Run(
        join_mode(header, arrays), arrays["root"], storage.section(arrays, "chains"), storage.section(arrays, "record")
    )
    identity = _identity(posterior)
    changed = [name for name, value in settings.items() if name != "draws" and header["settings"].get(name) != value]
    if header["data"] != identity["data"]:
        cause = "the data have changed"
    elif list(header["priors"].items()) != list(identity["priors"].items()):
        cause = "the model's priors have changed"
    elif changed:
        cause = f"it was started with {changed[0]} = {header['settings'].get(changed[0])}"
    elif not np.allclose(_probe(posterior, run.chains), arrays["probe"], rtol=1e-9, atol=1e-6):
        cause = "the model has changed"
    else:
        return run
    raise JaxreError(
        f"{path}: The run cannot be resumed, because {cause}. Undo that, or delete this file to start afresh."
    )

"""The choices for a run that its file does not make."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from jaxre.estimation.result import Result

Sampling: TypeAlias = "Callable[[Path | None], Result]"
"""An estimation that is ready to start. It takes the argument `checkpoint` of `jaxre.estimate`."""


def _without_checkpoint(sampling: Sampling) -> Result:
    return sampling(None)


@dataclasses.dataclass(frozen=True)
class Settings:
    """What the caller chooses, on the command line or as arguments of `jaxre.run`. None leaves it to the file.

    Attributes:
        data: The data file to use in place of the option datafile.
        data_argument: How this caller's users give that file, for the message that asks for it.
        order: The order of stoch_simul and its like, in place of their option.
        seed: For the search for the mode, the chains and simulations.
        sampler, draws, chains, warmup, target_accept, max_tree_depth, starts, progress: As in `jaxre.estimate`.
        start_sampling: Starts an estimation and returns its result. The command line adds a checkpoint here.
        is_for_comparison: Whether the file runs only for another's model_comparison, and so needs no reports.
        mode_only: Whether an estimation ends with the mode, whatever the file asks for.
    """

    data: Path | None = None
    data_argument: str = "data= to jaxre.run"
    order: int | None = None
    seed: int = 0
    sampler: str | None = None
    draws: int | None = None
    chains: int | None = None
    warmup: int = 200
    target_accept: float = 0.8
    max_tree_depth: int = 10
    starts: int = 2
    progress: bool | None = None
    start_sampling: Callable[[Sampling], Result] = _without_checkpoint
    is_for_comparison: bool = False
    mode_only: bool = False

"""What `estimate` asks of a sampler."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import jax
import numpy as np
from jaxtyping import Float

from jaxre.estimation.peaks import Normal

State = TypeVar("State")


class Request(NamedTuple):
    """The arguments of `estimate` that concern the sampler."""

    chains: int
    draws: int
    seed: int
    warmup: int
    target_accept: float
    max_tree_depth: int
    devices: Sequence[jax.Device] | None


class Sampler(Protocol[State]):
    """A sampler is made from a `Posterior` and a `Request`. It moves its state on in steps of a second or so.

    The state is a dataclass of arrays and of dicts of arrays, so that a checkpoint can hold it. All randomness
    must follow from the state and the seed, so that a resumed run gives the same draws.
    """

    @property
    def state_type(self) -> type[State]:
        """The class of its state."""

    def prepare(self) -> Callable[[], object]:
        """Trace the sampler. The function returned compiles it, on another thread while the mode is found."""

    def begin(self, normals: list[Normal | None]) -> State:
        """The first state, given what `peaks.normals_around` knows of the posterior."""

    def progress(self, state: State) -> tuple[str, float]:
        """What it is doing, and the share of its work that is done. At one it has finished."""

    def advance(self, state: State) -> State:
        """The next state."""

    def draws(self, state: State) -> tuple[Float[np.ndarray, "chain draw parameter"], dict[str, np.ndarray]]:
        """The draws of a finished run, and the `Result.statistics` [chain, draw]."""

    def evidence(self, state: State) -> tuple[float, float]:
        """The log marginal likelihood of a finished run, and its Monte Carlo error."""

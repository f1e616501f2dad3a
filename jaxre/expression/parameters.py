"""Parameters as one vector with static keys, and the few operations that leave that vector whole.

Compiled code takes one vector faster than many scalars, and picks the entries that it needs in one step.
The functions here accept any mapping from keys to numbers, so a plain dict serves wherever a vector does.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxre.aliases import AnyArray, Number, Values
from jaxre.linalg.arrays import take
from jaxre.linalg.tracing import is_traced

_Leaves: TypeAlias = tuple[AnyArray, dict[str, Number]]


@jax.tree_util.register_pytree_node_class
class ParameterVector(Mapping[str, Number]):
    """A pytree that reads like a dict from keys to numbers, and that never changes.

    `ParameterVector(keys, vector)` makes one from a vector that is already at hand.

    Attributes:
        vector_keys: The key of each entry of the vector. They are static under `jit`.
        vector: The numbers, of shape [len(vector_keys)].
        scalars: Numbers that travel beside the vector, such as the fixed ones of a calibration. One with
            the key of an entry of the vector takes the place of that entry.
    """

    def __init__(self, keys: Iterable[str], vector: Float[AnyArray, " keys"], scalars: Values | None = None) -> None:
        self.vector_keys = tuple(keys)
        self.vector = vector
        self.scalars = dict(scalars or {})

    @cached_property
    def positions(self) -> dict[str, int]:
        """The place in the vector of each key that is read from there."""
        return {key: i for i, key in enumerate(self.vector_keys) if key not in self.scalars}

    def __getitem__(self, key: str) -> Number:
        if key in self.scalars:
            return self.scalars[key]
        # Without the ellipsis NumPy would return a float, and a float counts as fixed.
        return self.vector[self.positions[key], ...]

    def __contains__(self, key: object) -> bool:
        return key in self.positions or key in self.scalars

    def __iter__(self) -> Iterator[str]:
        return iter([*self.positions, *self.scalars])

    def __len__(self) -> int:
        return len(self.positions) + len(self.scalars)

    def __or__(self, changes: Values) -> dict[str, Number]:
        """A plain dict with the changes. `merged` does the same without taking the vector apart."""
        return {**self, **changes}

    def __repr__(self) -> str:
        return f"ParameterVector({self.vector_keys}, {self.vector}, {self.scalars})"

    def tree_flatten(self) -> tuple[_Leaves, tuple[str, ...]]:
        """The numbers, and apart from them the static keys."""
        return (self.vector, self.scalars), self.vector_keys

    @classmethod
    def tree_unflatten(cls, keys: tuple[str, ...], leaves: _Leaves) -> ParameterVector:
        """The inverse of `tree_flatten`."""
        return cls(keys, *leaves)


def pack_known(p: Values) -> ParameterVector:
    """The parameters with all known single numbers in the vector, in sorted order so that calls share a program.

    A traced value stays a scalar, because a vector is differentiated and batched as a whole. The derivative
    in one parameter would otherwise take in all the others, which gives NaN for the exponent of a negative
    base, and a `vmap` over one standard deviation would solve the model once for each lane.
    """
    if isinstance(p, ParameterVector):
        return p
    others = {key: value for key, value in p.items() if is_traced(value) or np.ndim(value) > 0}
    known = sorted(key for key in p if key not in others)
    return ParameterVector(known, np.array([p[key] for key in known], float), others)


def pack_all(p: Values) -> ParameterVector:
    """The parameters with every number in the vector, traced or not."""
    if isinstance(p, ParameterVector) and not p.scalars:
        return p
    keys = sorted(p)
    return ParameterVector(keys, gather(p, keys))


def gather(p: Values, keys: Sequence[str]) -> Float[Array, " keys"]:
    """The numbers with these keys, as one array."""
    if not isinstance(p, ParameterVector) or p.positions.keys().isdisjoint(keys):
        return jnp.array([p[key] for key in keys], float)
    numbers = jnp.asarray(p.vector)
    positions = dict(p.positions)
    if outside := [key for key in keys if key not in positions]:
        positions |= {key: len(numbers) + i for i, key in enumerate(outside)}
        numbers = jnp.concatenate([numbers, gather(p.scalars, outside)])
    return take(numbers, [positions[key] for key in keys])


def merged(base: Values, changes: Values) -> Values:
    """`{**base, **changes}`, in which the vector of either stays whole."""
    if isinstance(base, ParameterVector):
        return ParameterVector(base.vector_keys, base.vector, {**base.scalars, **changes})
    if isinstance(changes, ParameterVector):
        kept = {key: value for key, value in base.items() if key not in changes}
        return ParameterVector(changes.vector_keys, changes.vector, kept | changes.scalars)
    return {**base, **changes}


def fixed_values(p: Values) -> dict[str, float]:
    """The parameters that are Python floats. They are folded into a program when it is compiled."""
    scalars = p.scalars if isinstance(p, ParameterVector) else p
    return {key: value for key, value in scalars.items() if isinstance(value, float)}


def without_scalars(p: Values, keys: Collection[str]) -> Values:
    """The parameters less the scalars with these keys. A vector keeps all its entries."""
    if isinstance(p, ParameterVector):
        return ParameterVector(p.vector_keys, p.vector, without_scalars(p.scalars, keys))
    return {key: value for key, value in p.items() if key not in keys}

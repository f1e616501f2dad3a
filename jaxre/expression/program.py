"""Expressions as a function of parameters, with all that is fixed folded in before anything is compiled."""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxre.aliases import AnyArray, Values
from jaxre.expression.graph import Graph, Node, number, substitute, symbols
from jaxre.expression.native import Instructions
from jaxre.expression.parameters import fixed_values, gather
from jaxre.expression.tape import Recorded

# How many sets of fixed values a program remembers. Each keeps compiled code alive.
MAX_SPECIALISATIONS = 8


class Program:
    """Expressions as a function of named parameters and of one array, whose entries are the symbols `keys`.

    Whatever is fixed (Python floats, a NumPy array) is folded into the graph first. If nothing else is
    left, the result is a NumPy array and nothing is compiled.

    Attributes:
        outputs: The expressions.
        keys: The symbol that each entry of the array stands for.
        parameters: The names of the parameters that the expressions hold.
    """

    def __init__(self, outputs: Sequence[Node], keys: Sequence[Hashable] = ()) -> None:
        self.outputs = list(outputs)
        self.keys = list(keys)
        self.parameters = tuple(key for key in symbols(outputs) if isinstance(key, str))
        self._specialised = functools.lru_cache(maxsize=MAX_SPECIALISATIONS)(self._specialise)

    def __reduce__(self) -> tuple[object, ...]:
        return Program, (Graph(self.outputs), self.keys)

    def __call__(self, p: Values, array: Float[AnyArray, " keys"] | None = None) -> Float[AnyArray, " outputs"]:
        """The value of each expression."""
        if array is None:
            array = np.zeros(0)
        fixed_array = array.astype(float).tobytes() if isinstance(array, np.ndarray) else None
        free, specialised = self._for(p, fixed_array)
        if isinstance(specialised, np.ndarray):
            return specialised
        inputs: list[AnyArray] = []
        if free:
            inputs.append(gather(p, free))
        if fixed_array is None:
            inputs.append(array)
        return specialised(jnp.concatenate(inputs))

    def on_rows(self, p: Values, rows: Float[Array, "rows keys"]) -> Float[Array, "rows outputs"]:
        """The value of each expression for many arrays, such as those of the periods of a path."""
        free, specialised = self._for(p, fixed_array=None)
        if isinstance(specialised, np.ndarray):
            return jnp.broadcast_to(specialised[None, :], (len(rows), len(specialised)))
        return specialised.on_rows(gather(p, free), rows)

    def for_kernels(self, p: Values) -> tuple[tuple[str, ...], Instructions | None]:
        """The free parameters, and the instructions whose inputs are those and then the array, if there are any."""
        free, specialised = self._for(p, fixed_array=None)
        return free, None if isinstance(specialised, np.ndarray) else specialised.instructions

    def _for(self, p: Values, fixed_array: bytes | None) -> tuple[tuple[str, ...], np.ndarray | Recorded]:
        """The parameters that are not fixed, and the program with the others folded in."""
        fixed = fixed_values(p)
        free = tuple(name for name in self.parameters if name not in fixed)
        # As bytes the numbers can be the key of a cache, even if one is NaN.
        fixed_numbers = np.array([fixed[name] for name in self.parameters if name in fixed]).tobytes()
        return free, self._specialised(free, fixed_numbers, fixed_array)

    def _specialise(
        self, free: tuple[str, ...], fixed_numbers: bytes, fixed_array: bytes | None
    ) -> np.ndarray | Recorded:
        """The outputs if the fixed numbers decide them; else a function of the free parameters and the array."""
        fixed_names = [name for name in self.parameters if name not in free]
        known: dict[Hashable, float] = dict(zip(fixed_names, np.frombuffer(fixed_numbers)))
        inputs: list[Hashable] = list(free)
        if fixed_array is None:
            inputs += self.keys
        else:
            known.update(zip(self.keys, np.frombuffer(fixed_array)))

        outputs = substitute(self.outputs, lambda key: number(known[key]) if key in known else None)
        if all(node.operation == "number" for node in outputs):
            return np.array([node.value for node in outputs], float)
        return Recorded(outputs, inputs)

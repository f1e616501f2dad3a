"""Several sets of equations as one."""

from __future__ import annotations

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jaxre.aliases import AnyArray, Values
from jaxre.model.equations import Equations
from jaxre.model.symbolic import SymbolicEquations


class _JoinedEquations(Equations):
    """For parts of which some are known only as a function."""

    def __init__(self, parts: Sequence[Equations]) -> None:
        self._parts = tuple(parts)
        self.names = parts[0].names
        self.labels = tuple(label for part in parts for label in part.labels)
        self.terms = tuple(dict.fromkeys(term for part in parts for term in part.terms))
        self.parameters = frozenset().union(*(part.parameters for part in parts))

        column_of = {term: j for j, term in enumerate(self.terms)}
        self._columns = [np.array([column_of[term] for term in part.terms], int) for part in parts]
        first_rows = np.cumsum([0, *(len(part.labels) for part in parts)])
        rows = [first + part.entries[0] for first, part in zip(first_rows, parts)]
        columns = [own[part.entries[1]] for own, part in zip(self._columns, parts)]
        self.entries = (np.concatenate(rows), np.concatenate(columns))

    def residuals(self, at: Float[AnyArray, " terms"], p: Values) -> Float[Array, " equations"]:
        """Those of each part, one after another."""
        return jnp.concatenate([part.residuals(at[own], p) for part, own in zip(self._parts, self._columns)])

    def linearise(
        self, at: Float[AnyArray, " terms"], p: Values
    ) -> tuple[Float[Array, " equations"], Float[Array, " entries"]]:
        """Each part takes its slopes in its own way."""
        residuals, slopes = zip(*(part.linearise(at[own], p) for part, own in zip(self._parts, self._columns)))
        return jnp.concatenate(residuals), jnp.concatenate(slopes)


def joined(parts: Sequence[Equations]) -> Equations:
    """The equations of all parts, in their order. They share the names of the first."""
    if not all(part.nodes for part in parts):
        return _JoinedEquations(parts)
    labels = [label for part in parts for label in part.labels]
    return SymbolicEquations(parts[0].names, labels, [node for part in parts for node in part.nodes])

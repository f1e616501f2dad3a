"""Product moments, such as E y(t) c(t-1): what the method of moments matches."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from jaxtyping import Float

from jaxre.aliases import AnyArray


class Factor(NamedTuple):
    """A series, so many periods ago."""

    lag: int
    name: str

    def __str__(self) -> str:
        return f"{self.name}(-{self.lag})" if self.lag else self.name


class Product(NamedTuple):
    """A product of series, whose expectation is a moment. Make one with `product_of`.

    Attributes:
        factors: The latest first, which has no lag. A power is a repeated factor.
    """

    factors: tuple[Factor, ...]

    @property
    def degree(self) -> int:
        """One for a mean, two for a second moment, and so on."""
        return len(self.factors)

    @property
    def span(self) -> int:
        """The longest lag. So many periods at the beginning of a sample have no value of the product."""
        return self.factors[-1].lag

    def along(self, series: Mapping[str, Float[AnyArray, " periods"]]) -> Float[AnyArray, " periods-span"]:
        """The product in each period that has one."""
        first, *others = (series[name][self.span - lag : len(series[name]) - lag] for lag, name in self.factors)
        return math.prod(others, start=first)  # type: ignore[call-overload]

    def __str__(self) -> str:
        powers = [(factor, len(list(repeats))) for factor, repeats in itertools.groupby(self.factors)]
        return "*".join(f"{factor}^{power}" if power > 1 else str(factor) for factor, power in powers)


def product_of(dated: Iterable[tuple[str, int]]) -> Product:
    """The product of series, each given by its name and its lead.

    In a stationary model only the distances between the dates matter. So y(+1)*c and c(-1)*y give equal results.
    """
    dated = list(dated)
    latest = max(lead for _, lead in dated)
    return Product(tuple(sorted(Factor(latest - lead, name) for name, lead in dated)))

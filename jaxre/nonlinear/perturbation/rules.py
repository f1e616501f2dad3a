"""The decision rules as a Taylor polynomial."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxre.linalg.arrays import Indices, take
from jaxre.linalg.tracing import pytree, static


class Derivatives(NamedTuple):
    """The derivatives of one order p of the rule x = g(z, σ). Those that hold σ an odd number of times are zero.

    Attributes:
        in_z: p times in z. This is g_zz or g_zzz.
        in_risk: Twice in σ, and otherwise in z. This is g_σσ or g_zσσ.
    """

    in_z: Float[Array, "n m m ..."]
    in_risk: Float[Array, "n ..."]


@pytree
class Rules:
    """The deviations x(t) of the variables from the deterministic steady state, as a polynomial in z(t).

    z(t) stacks the state a(t), which is the `lagged` rows of x(t-1), and the shocks u(t). The number σ scales all
    future shocks, and is one in the model itself. To third order,

        x = g_z z + (g_zz(z, z) + g_σσ) / 2 + (g_zzz(z, z, z) + 3 g_zσσ z) / 6.

    Attributes:
        g_z: The first-order solution [F Q].
        higher: The derivatives of order two, and then of order three, as far as there are any.
        covariance: The covariance Σ of the shocks, which are normal.
        lagged: The positions of the states among the variables.
    """

    g_z: Float[Array, "n m"]
    higher: tuple[Derivatives, ...]
    covariance: Float[Array, "k k"]
    lagged: Indices = static()

    @property
    def order(self) -> int:
        """The degree of the polynomial."""
        return 1 + len(self.higher)

    @property
    def F(self) -> Float[Array, "n s"]:
        """The first-order response of the variables to the state."""
        return self.g_z[:, : len(self.lagged)]

    @property
    def T(self) -> Float[Array, "s s"]:
        """The first-order transition of the state."""
        return take(self.F, self.lagged)

    @property
    def A(self) -> Float[Array, "m m"]:
        """The first-order transition of z: E z(t+1) = A z(t)."""
        return jnp.pad(take(self.g_z, self.lagged), ((0, len(self.covariance)), (0, 0)))

    def covariance_of_z(self, of_state: Float[Array, "s s"]) -> Float[Array, "m m"]:
        """The covariance of z, given that of the state, of which today's shocks are independent."""
        s = len(self.lagged)
        k = len(self.covariance)
        return jnp.pad(of_state, (0, k)) + jnp.pad(self.covariance, (s, 0))

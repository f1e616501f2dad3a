"""Solve and estimate linear rational-expectations models in JAX."""
import jax
jax.config.update("jax_enable_x64", True)
__version__ = "0.1.0"
from jaxre.errors import *
from jaxre.solvers.solve import solve
from jaxre.solvers.diagnosis import diagnose

"""The likelihood of a medium-scale model and its gradient, from the parameters on, for data of several shapes."""

import jax
import numpy as np

import jaxre
from benchmarks.peers import dynare_likelihood, smets_wouters, statsmodels_likelihood
from benchmarks.timing import header, on_both_paths, row, seconds


def with_gaps(data: np.ndarray) -> np.ndarray:
    """A series that starts late, one that is seen once a year, and a ragged end."""
    data = data.copy()
    data[:60, 0] = np.nan
    data[np.arange(len(data)) % 4 > 0, 1] = np.nan
    data[-1, 2:5] = np.nan
    return data


def compare(shape: str, model: jaxre.Model, data: np.ndarray) -> None:
    def value(params: dict[str, jax.Array]) -> jax.Array:
        return model.log_likelihood(params, data)

    peer = statsmodels_likelihood(model, data)
    for name, function in {"value": value, "and gradient": jax.value_and_grad(value)}.items():
        jobs = on_both_paths(function, point)
        np.testing.assert_allclose([jax.tree.leaves(job())[0] for job in jobs], peer(), rtol=1e-8)
        theirs, kernels, jax_alone = seconds(peer, *jobs)
        row(f"{shape}: {name}", 1e3 * theirs, 1e3 * kernels, theirs / kernels, theirs / jax_alone)


model, point, data = smets_wouters()
header("Smets-Wouters", "SciPy and statsmodels, ms", "kernels, ms", "times faster: kernels", "JAX alone")
compare("seven series", model, data)
compare("five series", model.replace(observables=model.observables[:5]), data[:, :5])
compare("with gaps", model, with_gaps(data))

if dynare := dynare_likelihood(model, data):
    np.testing.assert_allclose(model.log_likelihood(point, data) + model.log_prior(point), dynare[0], rtol=1e-6)
    print(f"\nDynare under Octave takes {1e3 * dynare[1]:.3g} ms for the value with seven series.")

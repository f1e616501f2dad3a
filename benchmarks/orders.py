"""Second and third order on a growth model of many countries, beside Dynare under Octave."""

import jax
import numpy as np

import jaxre
from benchmarks.countries import in_dynare, model_text
from benchmarks.timing import header, in_new_process, row, seconds

# Numbers of countries.
MEDIUM = 8
LARGE = 20
TIMING = """
stoch_simul(order=ORDER, irf=0, nomoments, noprint);
verbatim;
times = zeros(1, 9);
for j = 1:9
tic; dr = resol(0, M_, options_, oo_); times(j) = toc;
endfor
printf('timed %.15g %.8f\\n', dr.ghs2(dr.inv_order_var(1)), median(times));
end;
"""
POINT = {"alpha": 0.36, "beta": 0.99, "delta": 0.025, "gamma": 2.0, "phi": 0.5, "rho": 0.95, "stderr_e1": 0.01}


def compare(model: jaxre.Model, order: int) -> None:
    """Time the solve, steady state included, and the gradient of a number that needs all of it."""

    def size_of_rules(params: dict[str, float]) -> jax.Array:
        return sum((derivative**2).sum() for derivative in jax.tree.leaves(model.solve(params, order=order)._higher))

    point = jax.tree.map(jax.numpy.asarray, POINT)
    value = jax.jit(size_of_rules)
    gradient = jax.jit(jax.value_and_grad(size_of_rules))
    jobs = [lambda: model.solve(POINT, order=order), lambda: value(point), lambda: gradient(point)]
    solution, *_ = jax.block_until_ready([job() for job in jobs])
    plain, jitted, with_gradient = seconds(*jobs)
    risk, theirs, _ = in_dynare(model_text(MEDIUM) + TIMING.replace("ORDER", str(order)))
    if np.isfinite(risk):
        np.testing.assert_allclose(2 * solution.decision_rules().loc["(correction)", "lambda"], risk, rtol=1e-6)
    row(order, 1e3 * theirs, 1e3 * plain, theirs / plain, 1e3 * jitted, theirs / jitted, with_gradient / jitted)


def main() -> None:
    # These come first, since a new process starts from the peak memory of its parent.
    print(f"{5 * LARGE + 1} variables, {2 * LARGE} states and {LARGE} shocks, from a new process\n")
    header("order", "seconds", "peak memory, MB")
    for order in (2, 3):
        elapsed, memory, _ = in_new_process(f"import jaxre; jaxre.parse({model_text(LARGE)!r}).solve(order={order})")
        row(order, elapsed, memory)

    model = jaxre.parse(model_text(MEDIUM))
    print(f"\n{len(model.variables)} variables, {2 * MEDIUM} states and {MEDIUM} shocks\n")
    header("order", "Dynare, ms", "jaxre, ms", "times faster", "under jit, ms", "times faster", "gradient / value")
    for order in (2, 3):
        compare(model, order)


if __name__ == "__main__":
    main()

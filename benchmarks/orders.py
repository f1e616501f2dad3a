"""Second and third order on a growth model of many countries, beside Dynare under Octave."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import jax
import numpy as np

import jaxre
from benchmarks.timing import header, in_new_process, row, seconds

# Each country has five variables, of which two are states, and one shock.
MEDIUM = 8
LARGE = 20
MODEL = """
var lambda;
@#for j in 1:countries
var c@{j} k@{j} a@{j} i@{j} y@{j};
varexo e@{j};
@#endfor
parameters alpha beta delta gamma phi rho;
alpha = 0.36; beta = 0.99; delta = 0.025; gamma = 2; phi = 0.5; rho = 0.95;
model;
@#for j in 1:countries
  c@{j}^(-gamma) = lambda;
  y@{j} = exp(a@{j})*k@{j}(-1)^alpha;
  k@{j} = (1 - delta)*k@{j}(-1) + i@{j} - phi/2*(i@{j}/k@{j}(-1) - delta)^2*k@{j}(-1);
  lambda/(1 - phi*(i@{j}/k@{j}(-1) - delta)) = beta*lambda(+1)*(alpha*y@{j}(+1)/k@{j}
    + (1 - delta + phi/2*((i@{j}(+1)/k@{j})^2 - delta^2))/(1 - phi*(i@{j}(+1)/k@{j} - delta)));
  a@{j} = (rho - 0.01*@{j})*a@{j}(-1) + e@{j};
@#endfor
  0 = 0
@#for j in 1:countries
  + y@{j} - c@{j} - i@{j}
@#endfor
  ;
end;
steady_state_model;
@#for j in 1:countries
  k@{j} = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
  y@{j} = k@{j}^alpha; i@{j} = delta*k@{j}; c@{j} = y@{j} - i@{j}; a@{j} = 0;
@#endfor
  lambda = c1^(-gamma);
end;
shocks;
@#for j in 1:countries
var e@{j}; stderr 0.01;
@#endfor
end;
"""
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


def model_text(countries: int) -> str:
    return f"@#define countries = {countries}{MODEL}"


def dynare(order: int) -> tuple[float, float]:
    """The first variable's g_σσ and the seconds for one solve; NaN unless Dynare runs under Octave here."""
    if not shutil.which("octave"):
        return np.nan, np.nan
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "peer.mod").write_text(model_text(MEDIUM) + TIMING.replace("ORDER", str(order)))
        command = ["octave", "--no-gui", "--eval", "dynare peer"]
        output = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    found = re.search(r"timed (\S+) (\S+)", output)
    return (float(found[1]), float(found[2])) if found else (np.nan, np.nan)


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
    risk, theirs = dynare(order)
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

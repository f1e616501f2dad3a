"""Time and peak memory from a new process, as the model, the sample and the matrices grow tenfold."""

from benchmarks.timing import header, in_new_process, row

SECTORS = '''
import jaxre, time
model = jaxre.parse("""
@#define sectors = 1:%d
@#for j in sectors
var c@{j} k@{j} z@{j}; varexo e@{j};
@#endfor
model;
@#for j in sectors
1/c@{j} = 0.99/c@{j}(+1) * (0.3*exp(z@{j}(+1))*k@{j}^(-0.7) + 0.975);
c@{j} + k@{j} = exp(z@{j})*k@{j}(-1)^0.3 + 0.975*k@{j}(-1);
z@{j} = 0.8*z@{j}(-1) + 0.1*z@{max(j - 1, 1)}(-1) + e@{j};
@#endfor
end;
initval;
@#for j in sectors
c@{j} = 2; k@{j} = 20;
@#endfor
end;""")
model.solve().irf(40).block_until_ready()
'''

SAMPLE = """
import jax
from benchmarks.peers import smets_wouters
from benchmarks.timing import seconds
model, point, data = smets_wouters(%d)
data = data.copy()
data[-1, 0] = data[-1, 0] * %s
both = jax.jit(jax.value_and_grad(lambda p: model.log_likelihood(p, data))).lower(point).compile()
print(f"{1e3 * seconds(lambda: both(point))[0]:.3g} ms a call")
"""

LARGE = """
import jax, jaxre, numpy as np
n = %d
T = 3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
both = jax.jit(jax.value_and_grad(lambda *m: jax.numpy.trace(jaxre.solve(*m).F), (0, 1, 2)))
value, slopes = both(5 * T, 10 * T, np.eye(n))
assert np.isfinite(value) and np.isfinite(slopes[0]).all()
"""

CASES = {
    "import jaxre": "import jaxre",
    "Smets-Wouters file to responses": "import jaxre; "
    "jaxre.load(jaxre.example('smets_wouters.mod')).solve().irf().block_until_ready()",
    **{f"nonlinear file of {3 * n} variables to responses, steady state by Newton": SECTORS % n for n in (25, 250)},
    **{
        f"likelihood and gradient, {n} periods{', gap at the end' * gap}": SAMPLE % (n, "float('nan')" if gap else 1)
        for gap in (0, 1)
        for n in (160, 1600)
    },
    **{f"dense solve and gradient, n = {n}": LARGE % n for n in (200, 2000)},
}

header("from a new process", "seconds", "peak MB", "once compiled")
for name, program in CASES.items():
    row(name, *in_new_process(program))

"""Perfect foresight and a constrained path on a growth model of many countries, beside Dynare under Octave."""

import tempfile
from pathlib import Path

import jax
import numpy as np

import jaxre
from benchmarks.countries import in_dynare, model_text
from benchmarks.timing import header, in_new_process, row, seconds

COUNTRIES = 10
PERIODS = 300
SHOCK = -0.2
FORESIGHT = f"""steady;
shocks; var e1; periods 1; values {SHOCK}; end;
options_.nograph = 1;
perfect_foresight_setup(periods={PERIODS});
"""
SOLVER = "perfect_foresight_solver(noprint{options});\n"
# The options of the model and of the solver with which Dynare is tried. The quickest counts.
SETTINGS = [
    ("", ""),
    ("", ", stack_solve_algo=1"),
    ("", ", stack_solve_algo=6"),
    ("(block)", ""),
    ("(bytecode)", ""),
    ("(bytecode, block)", ""),
    ("(bytecode, block)", ", stack_solve_algo=5"),
    ("(use_dll)", ""),
]
REPORT = "printf('timed %.15g 0\\n', oo_.endo_simul(1, 2));\n"
REPEATED = """verbatim;
times = zeros(1, 3);
for j = 1:3
perfect_foresight_setup; tic; perfect_foresight_solver; times(j) = toc;
endfor
printf('timed %.15g %.8f\\n', oo_.endo_simul(1, 2), median(times));
end;
"""
RUN = """
from jaxre.cli.main import main
assert main(["run", "{folder}/path.mod", "--quiet", "--overwrite", "--output", "{folder}/results"]) == 0
"""

SURPRISES = np.array([-0.1, 0.0, 0.0, -0.03, 0.0, 0.02])
OCCBIN_PERIODS = 100
OCCBIN = f"""steady;
shocks(surprise); var e1; periods 1 4 6; values -0.1 -0.03 0.02; end;
occbin_setup(simul_periods={OCCBIN_PERIODS});
occbin_solver;
verbatim;
times = zeros(1, 5);
for j = 1:5
tic; [~, out] = occbin.solver(M_, oo_, options_); times(j) = toc;
endfor
printf('timed %.15g %.8f\\n', out.piecewise(1, 2), median(times));
end;
"""

AT_SCALE = """
import jax, jaxre, time
model = jaxre.parse({text!r})
for _ in range(3):
    began = time.perf_counter()
    jax.block_until_ready(model.{method}(periods={periods}, shocks={{"e1": {shocks}}}).levels)
print(time.perf_counter() - began)
"""


def at_scale(method: str, countries: int, periods: int) -> None:
    has_floor = method == "piecewise_linear"
    shocks = SURPRISES.tolist() if has_floor else SHOCK
    program = AT_SCALE.format(text=model_text(countries, has_floor), method=method, periods=periods, shocks=shocks)
    elapsed, memory, warm = in_new_process(program)
    row(method, 5 * countries + 1 + has_floor, periods, 1e3 * float(warm), elapsed, memory)


def foresight() -> None:
    def solved(how: str, options: str, ending: str) -> tuple[float, float, float]:
        return in_dynare(model_text(COUNTRIES, how=how) + FORESIGHT + SOLVER.format(options=options) + ending)

    model = jaxre.parse(model_text(COUNTRIES))

    def first_value(beta: float) -> jax.Array:
        return model.perfect_foresight({"beta": beta}, PERIODS, shocks={"e1": SHOCK})["lambda"][1]

    gradient = jax.jit(jax.grad(first_value))
    value, _ = first_value(0.99), gradient(0.99)
    agreeing = []
    for setting in SETTINGS:
        theirs, warm, _ = solved(*setting, REPEATED)
        if np.isclose(theirs, value, rtol=1e-4):
            agreeing.append((warm, solved(*setting, REPORT)[2], setting))
    warm, _, warm_setting = min(agreeing, default=(np.nan, np.nan, "no Dynare"))
    ours, with_gradient = seconds(lambda: first_value(0.99), lambda: gradient(0.99))
    row("perfect foresight, warm", warm_setting, warm, ours, warm / ours)
    row("the same with its gradient", "the value alone", warm, with_gradient, warm / with_gradient)
    if not agreeing:
        return
    by_default, _, _ = agreeing[0]
    row("perfect foresight, warm", "default", by_default, ours, by_default / ours)

    _, _, setting = min(agreeing, key=lambda times: times[1])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "path.mod").write_text(model_text(COUNTRIES) + FORESIGHT + SOLVER.format(options=""))
        cache = {"JAXRE_CACHE": f"{folder}/cache", "JAX_ENABLE_COMPILATION_CACHE": "true"}
        in_new_process(RUN.format(folder=folder), cache)
        theirs, first, later = seconds(
            lambda: solved(*setting, REPORT),
            lambda: in_new_process(RUN.format(folder=folder)),
            lambda: in_new_process(RUN.format(folder=folder), cache),
            budget=20,
        )
    row("jaxre run, the first time", setting, theirs, first, theirs / first)
    row("jaxre run, with its cache", setting, theirs, later, theirs / later)


def constrained() -> None:
    text = model_text(COUNTRIES, has_floor=True)
    model = jaxre.parse(text)

    def simulate() -> jax.Array:
        return model.piecewise_linear(periods=OCCBIN_PERIODS, shocks={"e1": SURPRISES}).levels

    multiplier = simulate()[0, 1]
    assert multiplier > 0
    (ours,) = seconds(simulate)
    theirs, warm, _ = in_dynare(text + OCCBIN)
    if np.isfinite(theirs):
        np.testing.assert_allclose(multiplier, theirs, rtol=1e-6)
    row("a constrained path, warm", "default", warm, ours, warm / ours)


def main() -> None:
    # These come first, since a new process starts from the peak memory of its parent.
    header("method", "variables", "periods", "warm, ms", "three calls from a new process, s", "peak memory, MB")
    for method, periods in (("perfect_foresight", PERIODS), ("piecewise_linear", OCCBIN_PERIODS)):
        at_scale(method, COUNTRIES, periods)
        at_scale(method, COUNTRIES, 10 * periods)
        at_scale(method, 10 * COUNTRIES, periods)
    print()
    header("task", "Dynare's settings", "Dynare, s", "jaxre, s", "times faster")
    foresight()
    constrained()


if __name__ == "__main__":
    main()

"""Make results/ again with Dynare 5.3 under Octave.

    python tests/dynare/record.py DYNARE_MATLAB_FOLDER [CASE ...]

Each case runs in a temporary folder. What Dynare leaves in `oo_` after each command is written under the
titles and labels of jaxre's tables. No value in results/ passes through jaxre.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from cases import CASES, MODELS, RESULTS
from scipy.io import loadmat

COMMAND = re.compile(
    r"^ *(steady|check|stoch_simul|estimation|calib_smoother|shock_decomposition|forecast|conditional_forecast|osr|simul"
    r"|perfect_foresight_\w+|occbin_setup|occbin_solver|discretionary_policy|evaluate_planner_objective)\b.*;$",
    re.MULTILINE,
)
# By default Dynare stops updating the filter's gain early, and solves to five digits.
PRECISION = "warning('off', 'all'); options_.riccati_tol = 0; options_.solve_tolf = 1e-10; options_.dynatol.f = 1e-11;"
# Dynare averages its conditional forecasts over random shocks. With shocks of zero the average is exact.
NO_NOISE = "function x = randn(varargin)\nif ischar(varargin{1}), x = 0; else, x = zeros(varargin{:}); end\nend\n"
PERIODS_OF_A_PATH = 8
DIGITS = 10


def run_dynare(dynare, cases, root):
    """Run all cases in one Octave process, each in its own folder under `root`."""
    shutil.copy(Path(__file__).with_name("keep_results.m"), root)
    (root / "randn.m").write_text(NO_NOISE)
    lines = ["warning('off', 'all');", f"addpath('{dynare}', '{root}');"]
    for name, case in cases.items():
        folder = shutil.copytree(MODELS, root / name)
        file = folder / f"{case.file}.mod"
        file.write_text(COMMAND.sub(rf"{PRECISION}\n\g<0>\nkeep_results('\1');", file.read_text()))
        switches = "".join(f", '-D{switch}={value}'" for switch, value in case.defines.items())
        call = f"dynare('{case.file}'{switches}, 'nolog')"
        complain = f"fprintf(2, '{name}: %s (%s)\\n', fault.message, fault.stack(1).name)"
        lines.append(f"cd('{folder}'); try, {call}; catch fault, {complain}; end")
    (root / "all_cases.m").write_text("\n".join(lines))
    with open(root / "octave.log", "w") as log:
        subprocess.run(["octave", "--no-gui", "--no-init-file", root / "all_cases.m"], stdout=log, check=True)


def names(cell):
    return [str(name) for name in np.atleast_1d(cell)]


def by_column(labels, matrix):
    return dict(zip(labels, np.reshape(matrix, (-1, len(labels))).T))


def moment_tables(step, listed):
    results, options, shocks = step["results"], step["options"], names(step["shocks"])
    if "var" not in results:
        return
    covariance = np.atleast_2d(results["var"])
    variance = np.diag(covariance)
    title = "Moments of simulated variables" if options["periods"] else "Theoretical moments"
    yield title, {"mean": results["mean"], "variance": variance}
    yield "Matrix of correlations", by_column(listed, covariance / np.sqrt(np.outer(variance, variance)))
    if options["periods"]:
        return
    lagged = np.reshape(list(np.atleast_1d(results["autocorr"])), (-1, len(listed), len(listed)))
    yield "Coefficients of autocorrelation", {str(lag): np.diag(matrix) for lag, matrix in enumerate(lagged, 1)}
    if len(shocks) == 1:
        return
    horizons = np.atleast_1d(options["conditional_variance_decomposition"]).astype(int)
    for suffix, words, causes in (("", "", shocks), ("_ME", " with measurement error", [*shocks, "measurement error"])):
        if np.size(shares := results.get(f"variance_decomposition{suffix}", [])):
            yield f"Variance decomposition{words} (in percent)", by_column(causes, shares)
        if np.size(shares := results.get(f"conditional_variance_decomposition{suffix}", [])):
            shares = 100 * np.reshape(shares, (-1, len(horizons), len(causes)))
            for i, horizon in enumerate(horizons):
                title = f"Conditional variance decomposition{words} (in percent), period {horizon}"
                yield title, by_column(causes, shares[:, i])


def smoother_tables(step, listed):
    results, variables = step["results"], names(step["variables"])
    if "SmoothedVariables" not in results:
        return
    yield "Smoothed shocks", results["SmoothedShocks"]
    if "SmoothedMeasurementErrors" in results:
        yield "Smoothed measurement errors", results["SmoothedMeasurementErrors"]
    for kind in ("Smoothed", "Updated"):
        yield f"{kind} variables", {name: results[f"{kind}Variables"][name] for name in listed}
    periods = len(results["SmoothedVariables"][listed[0]])
    horizons = np.atleast_1d(step["options"]["filter_step_ahead"]).astype(int).tolist()
    for i, horizon in enumerate(horizons):
        ahead = np.reshape(results["FilteredVariablesKStepAhead"], (len(horizons), -1, periods + max(horizons)))
        title = "Filtered variables" + f", {horizon} periods ahead" * (horizon > 1)
        yield title, {name: ahead[i, variables.index(name), horizon : horizon + periods] for name in listed}


def forecast_tables(step, listed):
    results = step["results"]
    if forecast := results.get("forecast"):
        columns = {f"{name}|mean": forecast["Mean"][name] for name in listed}
        if step["command"] == "forecast":
            # Dynare's bands are right in the first period only. With known shocks, it swaps their ends.
            columns |= {f"{name}|upper": max(forecast[end][name][0] for end in ("HPDinf", "HPDsup")) for name in listed}
        yield "Forecast", columns
    if forecast := results.get("conditional_forecast"):
        for title, field in (("Conditional forecast", "cond"), ("Unconditional forecast", "uncond")):
            yield title, {f"{name}|mean": forecast[field]["Mean"][name][1:] for name in names(step["variables"])}
        shocks = forecast["controlled_exo_variables"]["Mean"]
        yield "Controlled shocks", {f"{name}|mean": path for name, path in shocks.items()}


def welfare_table(value):
    conditional = value["conditional"]
    if isinstance(conditional, dict):
        conditional = conditional["zero_initial_multiplier"]
    return "Value of the planner's objective", {"value": [value["unconditional"], conditional]}


def tables(step):
    """The (title, columns) of all that a command computed."""
    command, results = step["command"], step["results"]
    variables, shocks = names(step["variables"]), names(step["shocks"])
    listed = names(step["listed"]) or variables
    if command == "steady":
        yield "Steady-state results", {"steady state": results["steady_state"][: len(variables)]}
    if command == "check":
        moduli = np.sort(results["roots"])
        yield "Eigenvalues", {"modulus": moduli[(moduli > 1e-8) & (moduli < 1e8)]}
    if command == "osr":
        yield "Optimal value of the parameters", {"value": list(results["osr"]["optim_params"].values())}
    if command == "occbin_solver":
        for title, field in (("Piecewise-linear paths", "piecewise"), ("Linear paths", "linear")):
            yield title, dict(zip(variables, results["occbin"]["simul"][field][: 2 * PERIODS_OF_A_PATH].T))
    if command == "simul" or re.fullmatch(r"perfect_foresight\w*_solver", command):
        path = results["endo_simul"][: len(variables), :PERIODS_OF_A_PATH]
        yield "Perfect-foresight paths", dict(zip(variables, path))
    if command in ("stoch_simul", "discretionary_policy", "osr"):
        if step["options"]["periods"]:
            path = results["endo_simul"][:, :PERIODS_OF_A_PATH]
            yield "Simulated series", {name: path[variables.index(name)] for name in listed}
        yield from moment_tables(step, listed)
        for shock in shocks:
            responses = {name: results.get("irfs", {}).get(f"{name}_{shock}") for name in listed}
            if columns := {f"{shock}|{name}": path for name, path in responses.items() if path is not None}:
                yield f"Responses to {shock}", columns
    if command == "estimation":
        yield "At the mode", {"value": [np.nan, results["log_posterior"]]}
    if command in ("estimation", "calib_smoother"):
        yield from smoother_tables(step, listed)
    if command == "shock_decomposition":
        causes = [*shocks, "initial state"]
        parts = results["shock_decomposition"]
        parts = np.reshape(parts, (-1, len(causes) + 1, parts.shape[-1]))
        columns = {
            f"{name}|{cause}": parts[variables.index(name), j] for name in listed for j, cause in enumerate(causes)
        }
        yield "Shock decomposition", columns
    if "planner_objective_value" in results:
        yield welfare_table(results["planner_objective_value"])
    yield from forecast_tables(step, listed)


def rounded(values):
    """As a list; None stands for a value that Dynare does not give."""
    return [float(f"{x:.{DIGITS}g}") if np.isfinite(x) else None for x in np.ravel(values).astype(float)]


def write_results(folder, file):
    """One line for each table: the number of its command, its title, and the first values of its columns."""
    lines = []
    for number in range(len(list(folder.glob("step_*.mat")))):
        step = loadmat(folder / f"step_{number + 1}.mat", simplify_cells=True)["step"]
        for title, columns in tables(step):
            values = {label: rounded(column) for label, column in columns.items()}
            lines.append(json.dumps([number, step["command"], title, values], separators=(",", ":")))
    file.write_text("[\n" + ",\n".join(lines) + "\n]\n")


if __name__ == "__main__":
    chosen = {name: CASES[name] for name in sys.argv[2:] or CASES}
    with tempfile.TemporaryDirectory() as temporary:
        run_dynare(sys.argv[1], chosen, Path(temporary))
        for case_name in chosen:
            write_results(Path(temporary, case_name), RESULTS / f"{case_name}.json")

"""Make results/ again with Dynare 5.3 under Octave: python tests/perturbation/record.py

No value in results/ passes through jaxre.
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import loadmat

FOLDER = Path(__file__).parent
FIELDS = {2: "ghxx ghxu ghuu ghs2", 3: "ghxxx ghxxu ghxuu ghuuu ghxss ghuss"}
CASES = [("growth", 2), ("growth", 3), ("leads", 3), ("planner", 2)]
DIGITS = 10

RUN = """
options_.solve_tolf = 1e-13; options_.dynatol.f = 1e-13; options_.ramsey.maxit = 1000;
stoch_simul(order={order}, pruning, irf=0, ar=2, nograph);
verbatim;
n = M_.orig_endo_nbr;
kept.shocks = sin((1:6)' * (1:M_.exo_nbr)) * chol(M_.Sigma_e);
levels = simult_(M_, options_, oo_.dr.ys, oo_.dr, kept.shocks, {order});
kept.pruned = levels(1:n, 2:end)';
options_.pruning = false;
levels = simult_(M_, options_, oo_.dr.ys, oo_.dr, kept.shocks, {order});
kept.unpruned = levels(1:n, 2:end)';
kept.mean = oo_.mean; kept.variance = oo_.var; kept.autocorrelations = oo_.autocorr{{2}};
rules = oo_.dr;
save('-v6', 'kept.mat', 'kept', 'rules');
end;
"""


def rounded(values):
    return np.vectorize(lambda x: float(f"{x:.{DIGITS}g}"))(values).tolist()


def printed_rules(output):
    """The rows of the policy and transition functions, as Dynare prints them at second order."""
    rows = re.search(r"POLICY AND TRANSITION FUNCTIONS\n.*?\n(.*?)\n\n", output, re.DOTALL)[1]
    return {label: list(map(float, values)) for label, *values in map(str.split, rows.splitlines())}


def results(model, order):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.mod").write_text(model.read_text() + RUN.format(order=order))
        command = ["octave", "--no-gui", "--eval", "dynare m"]
        output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
        saved = loadmat(Path(folder, "kept.mat"), simplify_cells=True)
    found = {name: rounded(values) for name, values in saved["kept"].items()}
    if model.stem == "growth":  # the others have auxiliary variables, which Dynare orders in its own way
        found["rules"] = {field: rounded(saved["rules"][field]) for field in FIELDS[order].split()}
        if order == 2:
            found["printed"] = printed_rules(output)
    return found


if __name__ == "__main__":
    for stem, degree in CASES:
        text = json.dumps(results(FOLDER / "models" / f"{stem}.mod", degree), separators=(",", ":"))
        (FOLDER / "results" / f"{stem}-{degree}.json").write_text(text + "\n")

"""Make sticky_prices.json again with Dynare 5.3 under Octave: python tests/policy/record.py

No value in it passes through jaxre. Dynare's conditional welfare is wrong from a histval block, and where a shock
meets a state that is off its steady level. So the past is put into M_ directly, and a markup shock of 0.04 is
replaced by a past markup that is 0.08 higher, which comes to the same.
"""

import json
import re
import subprocess
import tempfile
from pathlib import Path

FOLDER = Path(__file__).parent

RUN = r"""
stoch_simul(order=2, irf=0, nograph);
verbatim;
keep = @(name, v) fprintf('KEPT %s %.12g %.12g %.12g\n', name, v.unconditional, ...
    v.conditional.zero_initial_multiplier, v.conditional.steady_initial_multiplier);
keep('steady_state', evaluate_planner_objective(M_, options_, oo_));
row = @(name) strmatch(name, M_.endo_names, 'exact');
M_.endo_histval = oo_.dr.ys;
M_.endo_histval([row('c'), row('n'), row('a'), row('markup')]) = [1.05, 1.1, 0.03, -0.02 + 0.08];
keep('histval', evaluate_planner_objective(M_, options_, oo_));
end;
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.mod").write_text((FOLDER / "sticky_prices.mod").read_text() + RUN)
        command = ["octave", "--no-gui", "--eval", "dynare m"]
        output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    rows = map(str.split, re.findall(r"^KEPT (.*)", output, re.MULTILINE))
    values = {name: dict(zip(["unconditional", "zero", "steady"], map(float, row))) for name, *row in rows}
    (FOLDER / "sticky_prices.json").write_text(json.dumps(values, indent=1) + "\n")

"""Feed both parsers with damaged files. Each must be read or get a `JaxreError`, within a cap on time and memory.

    python tests/matlab/fuzz.py SEED COUNT

It prints the files that fail. It runs as a process of its own, since the cap on memory holds for all of one.
"""

import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import jaxre
from jaxre.matlab import environment, limits
from jaxre.matlab.data_script import run_data_script
from jaxre.matlab.functions import BUILTINS, BY_RESULT_COUNT

SECONDS = 10  # of the processor, for one file
MORE_MEMORY = 1 << 30
# Fewer steps than users have, so that the many endless loops do not take up all the time.
STEPS = 10_000

PROGRAMS = Path(__file__).with_name("programs.txt").read_text().splitlines()
FUNCTIONS = sorted({*BUILTINS, *BY_RESULT_COUNT, *environment.FUNCTIONS})
VALUES = """0 1 2 -1 0.5 1e9 1e308 NaN Inf [] '' 'a' "a" '%d' {} {1} {'a','b'} [1,2,3] [1;2] eye(2) zeros(0,3) ones(2,2,2) true
    sqrt(-1) @sin @(x)x struct('a',1) char('a','bc') 1:2000 (1:2000)' 3000""".split()
WORDS = [
    *"end ; , ( ) [ ] { } ' \" : = . @ ~ ... % %{ if else for while switch case try function return break".split(),
    "\n",
]
MODEL = """@#define n = 2
var y $y$ (long_name='Output') z; varexo e u; parameters a b;
a = 0.5; b = a/2;
external_function(name=f, nargs=1);
model; # h = f(a); [name='law'] y = h*y(-1) + e; [name='z'] z = b*z(+1) + exp(u) + steady_state(y); end;
model_replace('z'); z = expectation(-1)(y) + u; end;
steady_state_model; [y, z] = two(a); end;
@#for i in 1:n
shocks; var e; stderr @{i}; corr e, u = 0.1; var u; periods 1:2; values (a); end;
@#endfor
mshocks; var u; periods 1; values 2; end;
Sigma_e = [1 0; 2];
initval; y = 1; end; histval; y(0) = 1; end;
verbatim;
grid = [0.1 0.2];
end;
for i = 1:numel(grid)
set_param_value('a', grid(i)); M_.params(2) = M_.Sigma_e(1, 1); options_.irf = i;
if a > 0, steady; end
end
varobs y; estimated_params; a, beta_pdf, 0.5, 0.1; stderr e, 1, 0, 9; end;
parameters c; var_remove c;
"""
STEADY_STATE = """function [ys, params, check] = s_steadystate(ys, exo, M_, options_)
for i = 1:M_.param_nbr, eval([M_.param_names{i} ' = M_.params(i);']); end
check = 0; params = M_.params;
[x, ~, flag] = fsolve(@(x) x^3 - a, 1);
if flag < 1 || a > 9, check = 1; return, end
ys = [1 a; 0 1] \\ [x; max(a, 0)];
"""
SMALL_MODEL = "var y z; parameters a; a = 2; model; y = a; z = y; end; steady;"


def damaged(rng, text):
    """The text with a few of its words dropped, repeated or replaced."""
    pieces = re.findall(r"\w+|\s+|.", text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(pieces))
        repeated = pieces[at] * rng.choice([2, 2, 700])
        pieces[at] = rng.choice(
            ["", repeated, rng.choice(pieces), rng.choice(WORDS), rng.choice(VALUES), rng.choice(FUNCTIONS)]
        )
    return "".join(pieces)


def odd_call(rng, values):
    arguments = rng.choices(values, k=rng.choice([1, 1, 2, 2, 3]))
    return f"{rng.choice(['r', 'r', '[r, s]'])} = {rng.choice(FUNCTIONS)}({', '.join(arguments)});"


def case(rng, folder):
    """A damaged text, and the function that reads it."""

    def as_model(text):
        (folder / "m.mod").write_text(text)
        jaxre.load(folder / "m.mod")

    def as_steady_state(text):
        (folder / "s_steadystate.m").write_text(text)
        jaxre.load(folder / "s.mod")

    def as_script(text):
        run_data_script(text, "d.m")

    return rng.choice([
        lambda: (damaged(rng, rng.choice(PROGRAMS)), as_script),
        lambda: (odd_call(rng, VALUES), as_script),
        lambda: (damaged(rng, MODEL), as_model),
        lambda: (damaged(rng, STEADY_STATE), as_steady_state),
        lambda: (STEADY_STATE + odd_call(rng, VALUES + 10 * ["a", "[a,1]", "ys"]), as_steady_state),
    ])()  # fmt: skip


class TimeIsUp(BaseException):
    pass


def time_is_up(*_):
    raise TimeIsUp


def main(seed, count, folder):
    warnings.simplefilter("ignore")
    (folder / "f.m").write_text("function v = f(x)\nv = x/2;")
    (folder / "two.m").write_text("function [p, q] = two(x)\np = 0; q = 0*x;")
    (folder / "m.mod").write_text(MODEL)
    (folder / "s.mod").write_text(SMALL_MODEL)
    (folder / "s_steadystate.m").write_text(STEADY_STATE)
    for undamaged in ("m.mod", "s.mod"):
        jaxre.load(folder / undamaged)

    limits.MAX_STEPS = STEPS
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + MORE_MEMORY, resource.getrlimit(resource.RLIMIT_AS)[1]))
    signal.signal(signal.SIGVTALRM, time_is_up)
    rng = random.Random(seed)
    failures = 0
    for _ in range(count):
        text, read = case(rng, folder)
        signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
        try:
            read(text)
        except jaxre.JaxreError:
            pass
        except (Exception, TimeIsUp):
            failures += 1
            known = {*MODEL.splitlines(), *STEADY_STATE.splitlines()}
            changed = [line[:200] for line in text.splitlines() if line not in known]
            print(*changed, traceback.format_exc(limit=-3), sep="\n", flush=True)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return failures


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(bool(main(int(sys.argv[1]), int(sys.argv[2]), Path(name))))

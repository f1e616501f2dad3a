"""A growth model of any number of countries, and a way to run it in Dynare.

Each country has five variables, of which two are states, and one shock. The first may have a floor on investment.
"""

import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

MODEL = """
var lambda;
@#if has_floor
var mu;
@#endif
@#for j in 1:countries
var c@{j} k@{j} a@{j} i@{j} y@{j};
varexo e@{j};
@#endfor
parameters alpha beta delta gamma phi rho;
alpha = 0.36; beta = 0.99; delta = 0.025; gamma = 2; phi = 0.5; rho = 0.95;
model@{how};
@#for j in 1:countries
  c@{j}^(-gamma) = lambda;
  y@{j} = exp(a@{j})*k@{j}(-1)^alpha;
  k@{j} = (1 - delta)*k@{j}(-1) + i@{j} - phi/2*(i@{j}/k@{j}(-1) - delta)^2*k@{j}(-1);
  lambda/(1 - phi*(i@{j}/k@{j}(-1) - delta)) = beta*lambda(+1)*(alpha*y@{j}(+1)/k@{j}
    + (1 - delta + phi/2*((i@{j}(+1)/k@{j})^2 - delta^2))/(1 - phi*(i@{j}(+1)/k@{j} - delta)))
@#if has_floor && j == 1
    + mu - beta*(1 - delta)*mu(+1)
@#endif
  ;
  a@{j} = (rho - 0.01*@{j})*a@{j}(-1) + e@{j};
@#endfor
  0 = 0
@#for j in 1:countries
  + y@{j} - c@{j} - i@{j}
@#endfor
  ;
@#if has_floor
  [name = 'investment', relax = 'floor'] mu = 0;
  [name = 'investment', bind = 'floor'] i1 = 0.8*delta*(alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
@#endif
end;
@#if has_floor
occbin_constraints; name 'floor'; bind i1 < 0.8*steady_state(i1); relax mu < 0; end;
@#endif
steady_state_model;
@#if has_floor
  mu = 0;
@#endif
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


def model_text(countries: int, has_floor: bool = False, how: str = "") -> str:
    """`how` holds the options of the model block, in brackets."""
    return f'@#define countries = {countries}\n@#define has_floor = {int(has_floor)}\n@#define how = "{how}"{MODEL}'


def in_dynare(text: str) -> tuple[float, float, float]:
    """The two numbers that the file prints after "timed", and the seconds of the process. NaN if it prints none."""
    if not shutil.which("octave"):
        return np.nan, np.nan, np.nan
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "peer.mod").write_text(text)
        command = ["octave", "--no-gui", "--eval", "dynare peer"]
        began = time.perf_counter()
        output = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
        elapsed = time.perf_counter() - began
    found = re.search(r"timed (\S+) (\S+)", output)
    return (float(found[1]), float(found[2]), elapsed) if found else (np.nan, np.nan, np.nan)

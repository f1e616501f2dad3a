"""Small programs against what Octave gives for them; `record.py` makes those results again."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import close

from jaxre.matlab.data_script import run_data_script

HERE = Path(__file__).parent
PROGRAMS = (HERE / "programs.txt").read_text().splitlines()
RESULTS = json.loads((HERE / "octave.json").read_text())


@pytest.mark.parametrize(
    ("program", "recorded"), list(zip(PROGRAMS, RESULTS, strict=True)), ids=range(1, len(PROGRAMS) + 1)
)
def test_as_in_octave(program, recorded):
    rows, columns, *entries = map(float, recorded.split())
    result = run_data_script(program, "p.m")["r"]
    assert result.shape == (rows, columns), program
    close(result.ravel(order="F"), np.array(entries))

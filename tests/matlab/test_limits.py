"""No file makes the interpreter crash, hang, or use up the memory."""

import subprocess
import sys
from pathlib import Path

import pytest

import jaxre
from jaxre import JaxreError
from jaxre.matlab import limits

MODEL = "var y; parameters p; model; y = p; end;\n"


@pytest.mark.parametrize(("matlab", "message"), [
    ("x = 1;\nwhile x > 0\nx = x + 1;\nend", ":3: .*this loop.* limit of 5,000 steps"),
    ("for i = 1:1e4\nx = i;\nend\np = x;", "needs 'x' from <text>:3.* limit of 5,000 steps"),
    ("f = @(f) f(f);\np = f(f);", ":3: .*limit of 32 calls"),
    ("s = 'eval(s)';\neval(s)", ":3: .*limit of 32 calls"),
    ("if 1\n" * 40 + "end\n" * 40, "nested deeper than the limit of 32"),
    ("x = zeros(1e4);\np = x(1);", "at most 5,000,000 entries"),
    ("x(1e12) = 1;\np = x(1);", "at most 5,000,000 entries"),
    ("while true\nsteady;\nend", ":2: .*500 rounds with commands"),
])  # fmt: skip
def test_limits(monkeypatch, matlab, message):
    monkeypatch.setattr(limits, "MAX_STEPS", 5000)
    with pytest.raises(JaxreError, match=message):
        jaxre.parse(MODEL + matlab)


def test_all_variables_together_are_limited():
    with pytest.raises(JaxreError, match="limit of 25,000,000 entries in all variables"):
        jaxre.parse(MODEL + "for i = 1:9\neval(sprintf('x%d = false(2000);', i));\nend")


def test_a_long_computation_that_the_model_does_not_need_is_skipped(monkeypatch):
    monkeypatch.setattr(limits, "MAX_STEPS", 5000)
    assert jaxre.parse(MODEL + "x = arrayfun(@(i) i + 1, 1:1e4);\np = 2;").parameters["p"] == 2


@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory needs Linux.")
def test_damaged_files():
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("fuzz.py"), "0", "250"], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr

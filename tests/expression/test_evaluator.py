"""What equations, MATLAB and macros share: they agree on plain arithmetic, however long it is."""

from pathlib import Path

import pytest
from helpers import close

from jaxre.modfile.reader import Reader


def in_each_language(expression):
    """The expression's value as a macro, as a parameter's assignment, and in an equation."""
    text = f"var y; parameters a b; a = @{{(real) ({expression})}}; b = {expression}; model; {expression}; end;"
    reader = Reader(text, Path("m.mod"))
    list(reader)
    values = reader.state.numbers.values
    return [values["a"], values["b"], reader.state.model.equations[0].residual.value]


@pytest.mark.parametrize(("expression", "value"), [
    ("1 + 2*3^2 - -1", 20), ("-2^2", -4), ("2^-1", 0.5), ("8/4/2 - 1 - 1", -1), ("1.5d2 + .5E1", 155),
    ("(1 < 2) + (2 <= 2) + (1 > 2) + (1 >= 2) + (1 == 1) + (1 != 1)", 3), ("normcdf(1, 1, 2) + max(1, sqrt(4))", 2.5),
    pytest.param(" + ".join(["1"] * 3000), 3000, id="a long sum"),
    pytest.param("(" * 480 + "1" + " + 1)" * 480, 481, id="deep brackets"),
])  # fmt: skip
def test_the_three_languages_agree(expression, value):
    close(in_each_language(expression), [value] * 3)

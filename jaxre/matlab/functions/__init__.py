"""MATLAB's own functions, as far as model files and data files use them.

To add one, put it in the table of the module that suits it. It gets the values of its arguments, and returns a
value, or a tuple if it has several results. It need not check their types or count: the evaluator reports what
Python raises. If it reads them through `values.matrix` or `values.numbers`, it is never handed a formula; a traced
function that needs it is then run on the parameters' values.

The functions that need the interpreter itself are in `matlab.solvers` and `matlab.environment`.
"""

from __future__ import annotations

from collections.abc import Callable

from jaxre.matlab.functions import algebra, arithmetic, containers, series, shapes, statistics, strings

BUILTINS: dict[str, Callable[..., object]] = {
    **arithmetic.FUNCTIONS,
    **shapes.FUNCTIONS,
    **statistics.FUNCTIONS,
    **series.FUNCTIONS,
    **algebra.FUNCTIONS,
    **strings.FUNCTIONS,
    **containers.FUNCTIONS,
}

# These take the number of results that are wanted as a first argument, since what they return depends on it.
BY_RESULT_COUNT: dict[str, Callable[..., object]] = {
    "size": shapes.size,
    "find": shapes.find,
    "deal": containers.deal,
    "eig": algebra.eigenvalues,
    "max": statistics.maximum,
    "min": statistics.minimum,
}

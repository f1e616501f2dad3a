"""`fsolve`, `fzero` and `csolve`.

On numbers they search at once. If the function or the guess holds formulas, the root becomes a formula too, with
the derivative of the implicit function theorem. Their options are not read: a root is always found to rounding.
Where none is found the result is NaN, and the flag says so; if the flag is not asked for, that is an error.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxre.expression.graph import ONE, Node, symbol
from jaxre.matlab import formulas
from jaxre.matlab.source import Stopped
from jaxre.matlab.values import Matrix, Unclear, Value, array, is_formula, matrix, numbers
from jaxre.model.root_finding import NUMPY, solve_in_bracket, solve_system
from jaxre.model.roots import root_of
from jaxre.model.stages import any_failure, inputs_of, nan_if

if TYPE_CHECKING:
    from jaxre.matlab.interpreter import Interpreter

NAMES = ("fsolve", "fzero", "csolve")

# A search solves a dense linear system at each step.
MAX_UNKNOWNS = 500
# The flags of failure: that of fsolve and fzero, which give 1 for success, and that of csolve, which gives 0.
_NO_ROOT = -2.0
_NO_ROOT_IN_CSOLVE = 4.0


class Variable(NamedTuple):
    """The key of the symbol for an unknown. The depth of calls tells apart those of searches within searches."""

    depth: int
    position: int


class _Problem(NamedTuple):
    """A function of one matrix, where its search starts, and whether that goes by a change of sign."""

    f: Callable[[Matrix], Matrix]
    start: Matrix
    by_bracket: bool

    @property
    def guess(self) -> Matrix:
        """A point at which the function can be called."""
        return array(self.start.reshape(-1, 1)[:1]) if self.by_bracket else self.start


def _root_on_numbers(problem: _Problem, count: int) -> Matrix:
    def residuals(x: np.ndarray) -> np.ndarray:
        values = numbers(problem.f(x.reshape(problem.guess.shape, order="F"))).ravel(order="F")
        return np.where(values.imag == 0, values.real, np.nan)

    start = matrix(problem.start).ravel(order="F")
    if problem.by_bracket:
        x, found = solve_in_bracket(NUMPY, residuals, start)
    else:
        x, found = solve_system(NUMPY, residuals, start, count)
    return np.where(found, x, np.nan).reshape(problem.guess.shape, order="F")


def _root_as_formula(interpreter: Interpreter, problem: _Problem, at_guess: Matrix) -> Matrix:
    """Trace the function in symbols for the unknowns. Where it would fail, its residuals are NaN."""
    keys = [Variable(len(interpreter.frames), position) for position in range(problem.guess.size)]
    unknowns = [symbol(key) for key in keys]
    start = formulas.listed_nodes(problem.start)
    paths = interpreter.paths
    earlier = len(paths.failures)
    try:
        residuals = problem.f(formulas.column_of(unknowns).reshape(problem.guess.shape, order="F"))
        nodes = nan_if(any_failure(paths.failures[earlier:]), formulas.listed_nodes(residuals))
    except Unclear as reason:
        # An unknown is a number only in a search on numbers, for which all that goes into the search must be known.
        needed = inputs_of([*start, *formulas.listed_nodes(at_guess)]) if reason.inputs else []
        raise Unclear(str(reason), {*reason.inputs, *needed}.difference(keys)) from None
    finally:
        del paths.failures[earlier:]
    root = root_of(nodes, unknowns, start, problem.by_bracket)
    return formulas.column_of(root).reshape(problem.guess.shape, order="F")


def _solve(interpreter: Interpreter, problem: _Problem, gives_flag: bool) -> tuple[Matrix, Matrix, Node]:
    """The root, the function's value there, and whether the search failed."""
    place = interpreter.place
    size = problem.guess.size
    if not 1 <= size <= MAX_UNKNOWNS or (problem.by_bracket and problem.start.size > 2):
        raise Unclear(f"a search takes 1 to {MAX_UNKNOWNS} unknowns, and fzero a number or an interval")
    earlier = len(interpreter.paths.failures)
    at_guess = problem.f(problem.guess)
    if at_guess.size < size or (problem.by_bracket and at_guess.size > 1):
        raise Unclear(f"a search has {at_guess.size} equation(s) for {size} unknown(s)")
    if is_formula(at_guess) or is_formula(problem.start) or len(interpreter.paths.failures) > earlier:
        root = _root_as_formula(interpreter, problem, at_guess)
    else:
        root = _root_on_numbers(problem, at_guess.size)

    failed = formulas.is_nan(formulas.listed_nodes(root)[0])
    message = f"{place}: No root was found from this guess. Give a better one."
    if failed is ONE and not gives_flag:
        raise Stopped(message)
    if failed is ONE:
        return root, np.full(at_guess.shape, np.nan), failed
    if is_formula(root) and not gives_flag:
        interpreter.paths.fail_if(failed, message)
    # This last call also leaves any globals that the function sets as they are at the root.
    return root, problem.f(root), failed


def _function_of_one(interpreter: Interpreter, function: Value, further: list[Value]) -> Callable[[Matrix], Matrix]:
    handle = interpreter.calls.handle_for(function)
    return lambda x: array(handle.call([x, *further], 1)[0])


def _with_flag(interpreter: Interpreter, arguments: list[Value], wanted: int, by_bracket: bool) -> list[Value]:
    """[x, value, flag, output] = solver(function, start, options, further arguments)."""
    function, start, *others = arguments
    problem = _Problem(_function_of_one(interpreter, function, others[1:]), array(start), by_bracket)
    root, value, failed = _solve(interpreter, problem, gives_flag=wanted > 2)
    return [root, value, formulas.column_of([failed * (_NO_ROOT - 1) + 1]), {}]


def fsolve(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    """A root of several equations near a guess."""
    return _with_flag(interpreter, arguments, wanted, by_bracket=False)


def fzero(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    """A root of one equation, near a guess or within an interval."""
    return _with_flag(interpreter, arguments, wanted, by_bracket=True)


def csolve(interpreter: Interpreter, arguments: list[Value], wanted: int) -> list[Value]:
    """[x, flag] = csolve(function, guess, gradient, tolerance, iterations, further arguments)."""
    function, guess, *others = arguments
    problem = _Problem(_function_of_one(interpreter, function, others[3:]), array(guess), by_bracket=False)
    root, _, failed = _solve(interpreter, problem, gives_flag=wanted > 1)
    return [root, formulas.column_of([failed * _NO_ROOT_IN_CSOLVE])]

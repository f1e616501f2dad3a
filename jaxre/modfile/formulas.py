"""Parsed expressions of the model, turned into the expression graph."""

from __future__ import annotations

from collections.abc import Callable

from lark import Token

from jaxre.errors import JaxreError, did_you_mean
from jaxre.expression.evaluator import OPERATORS, Evaluator, Parsed, subtrees, tokens
from jaxre.expression.graph import ONE, Node, apply, number, symbol, symbols, total
from jaxre.expression.library import FUNCTIONS, Function
from jaxre.model.equations import Term
from jaxre.model.symbolic import shifted
from jaxre.modfile.scripting.model_functions import Call, CallResult, external_value, is_function
from jaxre.modfile.source import MAX_SHIFT, Refusal
from jaxre.modfile.state import PARAMETER, Equation, State
from jaxre.modfile.statements import Statement

_RULES_WITH_OPERATORS = ("prefix", "sum", "product", "power", "comparison")
_OTHER_RULES = ("number", "name", "call")

# Python's own comparisons would compare the nodes themselves, and not build new ones.
_COMPARISONS: dict[str, Callable[[Node, Node], Node]] = {
    "<": lambda a, b: apply("<", a, b),
    "<=": lambda a, b: apply("<=", a, b),
    ">": lambda a, b: apply("<", b, a),
    ">=": lambda a, b: apply("<=", b, a),
    "==": lambda a, b: apply("==", a, b),
    "!=": lambda a, b: ONE - apply("==", a, b),
}


def _is_constant_over_time(node: Node) -> bool:
    """Whether the expression holds only parameters and steady states."""
    return all(isinstance(key, str) or key.shift is None for key in symbols([node]))


def _is_same_at_rest(a: Node, b: Node) -> bool:
    """Whether two expressions differ only in their dates, and so have one sign near the steady state."""
    return shifted(a, None) is shifted(b, None)


def _difference(added: list[Node], subtracted: list[Node]) -> Node:
    """The sum of the added terms less that of the subtracted, with log(x) - log(x_bar) as log(x / x_bar).

    That difference is real in MATLAB even where both are negative, since the imaginary parts cancel. The same goes
    for a growth rate, log(x) - log(x(-1)).
    """
    added_logs = [node for node in added if node.operation == "log"]
    subtracted_logs = [node for node in subtracted if node.operation == "log"]
    is_pair = len(added_logs) == len(subtracted_logs) == 1
    if is_pair and (_is_constant_over_time(subtracted_logs[0]) or _is_same_at_rest(added_logs[0], subtracted_logs[0])):
        log_x = added_logs[0]
        log_x_bar = subtracted_logs[0]
        log_ratio = apply("log", log_x.arguments[0] / log_x_bar.arguments[0])
        added = [log_ratio if node is log_x else node for node in added]
        subtracted = [node for node in subtracted if node is not log_x_bar]
    return total(added) - total(subtracted)


def _is_one_whole_number(arguments: list[Node]) -> bool:
    return len(arguments) == 1 and arguments[0].operation == "number" and arguments[0].value % 1 == 0


class Translator(Evaluator[Node]):
    """Called with a parsed expression of a statement, it gives the expression's node in the graph.

    Args:
        state: What the file has declared. Each `expectation(-1)(x)` adds an equation to it.
        statement: Where the expression stands, for messages.
        bindings: Local names. A name stands for its binding first, and then for what it was declared as.
        dynamic: Whether variables may have leads and lags. If not, they stand for their steady state.
    """

    def __init__(self, state: State, statement: Statement, bindings: dict[str, Node], dynamic: bool) -> None:
        super().__init__()
        self.state = state
        self.statement = statement
        self.bindings = bindings
        self.dynamic = dynamic

    def __call__(self, root: Parsed) -> Node:
        return self.value_from_below(root, self._may_be_called)

    def _may_be_called(self, tree: Parsed) -> bool:
        """Whether the meaning of this part depends on a bracket after it."""
        return tree.data == "name" or self._is_expectation_operator(tree)

    def enter(self, tree: Parsed) -> None:
        """Refuse the parts of the grammar that are only MATLAB's."""
        if tree.data in _OTHER_RULES:
            return
        if tree.data not in _RULES_WITH_OPERATORS or any(sign not in OPERATORS for sign in tokens(tree)):
            raise self.statement.place.error(
                "An equation may hold only numbers, names, calls, + - * / ^, comparisons and round brackets."
            )

    # Arithmetic

    def number(self, value: float) -> Node:
        """A constant of the graph."""
        return number(value)

    def prefix(self, sign: Token, operand: Node) -> Node:
        """A signed term."""
        return operand * -1 if sign == "-" else operand

    def binary(self, sign: Token, left: Node, right: Node) -> Node:
        """A product, a quotient, a power, or a comparison, which is worth one or zero."""
        if sign in _COMPARISONS:
            return _COMPARISONS[sign](left, right)
        return OPERATORS[sign](left, right)

    def on_sum(self, tree: Parsed) -> Node:
        """A sum is taken as a whole, so that its graph stays shallow."""
        terms = [self.value(term) for term in subtrees(tree)]
        signs = ["+", *tokens(tree)]
        added = [term for sign, term in zip(signs, terms) if sign == "+"]
        subtracted = [term for sign, term in zip(signs, terms) if sign == "-"]
        return _difference(added, subtracted)

    # Names, with their leads and lags

    def _is_known(self, name: str) -> bool:
        return name in self.bindings or name in self.state.declared.kinds

    def name(self, name: Token) -> Node:
        """What a name stands for in the present period."""
        return self._dated(name, 0)

    def _dated(self, token: Token, shift: int) -> Node:
        """What a name stands for, `shift` periods ahead."""
        name = str(token)
        kinds = self.state.declared.kinds
        if name in self.bindings:
            return shifted(self.bindings[name], shift) if shift else self.bindings[name]
        if kinds.get(name) == PARAMETER:
            return symbol(name)
        if name in kinds:
            return symbol(Term(name, shift if self.dynamic else None))
        if name.lower() in ("inf", "nan"):
            return number(float(name))
        hint = did_you_mean(name, [*kinds, *self.bindings]) or " Declare it, or correct the name."
        raise self.statement.at(token).error(f"'{name}' is not declared.{hint}")

    def _periods(self, name: Token, arguments: list[Node]) -> int:
        """The lead or lag in `name(arguments)`."""
        place = self.statement.at(name)
        if not _is_one_whole_number(arguments):
            raise place.error(f"'{name}(...)' needs a whole number of periods. If it is a product, write {name}*(...).")
        periods = arguments[0].value
        if abs(periods) > MAX_SHIFT:
            raise place.error(f"A lead or lag of {periods:.0f} passes the limit of {MAX_SHIFT}.")
        if not self.dynamic:
            raise place.error(f"'{name}' cannot have a lead or a lag here. If it is a product, write {name}*(...).")
        return int(periods)

    # Calls

    def on_call(self, tree: Parsed) -> Node:
        """Something before round brackets: a dated name, a function, or `expectation(-1)`."""
        if self._is_expectation_operator(tree):
            self._information_date(tree)  # a mistake in the date is the first thing to report
            raise self.statement.place.error(
                "Write expectation(-1)(x): the date of the information, then the expression."
            )
        head, *operands = subtrees(tree)
        date = self._information_date(head) if self._is_expectation_operator(head) else None
        arguments = [self.value(operand) for operand in operands]
        if date is not None and len(arguments) == 1:
            return self._expectation(date, arguments[0])
        if head.data != "name":
            raise self.statement.place.error("An operator is missing before a bracket. If it is a product, write *.")
        name = tokens(head)[0]
        if self._is_known(name):
            return self._dated(name, self._periods(name, arguments))
        return self._function(name, arguments)

    def _function(self, written: Token, arguments: list[Node]) -> Node:
        """The value of one of Dynare's functions, whose names may be in any letter case."""
        name = written.lower()
        if name == "steady_state" and len(arguments) == 1:
            return shifted(arguments[0], None)
        if name == "diff" and len(arguments) == 1:
            self.state.model.is_rearranged = True
            return arguments[0] - shifted(arguments[0], -1)
        if name in FUNCTIONS:
            return self.call_library(written.update(value=name), arguments)
        if self.dynamic and written in self.state.model.externals:
            return external_value(self.state, Call(str(written), tuple(arguments), 1, self.statement.at(written)))
        return self._deferred(written, arguments, 1)[0]

    def results(self, tree: Parsed, wanted: int) -> list[Node]:
        """The several results of a MATLAB function, as in `[a, b] = f(x)`."""
        if tree.data != "call" or subtrees(tree)[0].data != "name":
            raise self.statement.place.error("Several names can be set at once only from a function: [a, b] = f(x);")
        head, *operands = subtrees(tree)
        return self._deferred(tokens(head)[0], [self(operand) for operand in operands], wanted)

    def _deferred(self, name: Token, arguments: list[Node], wanted: int) -> list[Node]:
        """Symbols for the results of a MATLAB function, which is run once the parameters have their values."""
        place = self.statement.at(name)
        exists = is_function(self.state, name)
        if exists and not self.dynamic:
            call = Call(str(name), tuple(arguments), wanted, place)
            return [symbol(CallResult(call, position)) for position in range(wanted)]
        if exists:
            raise Refusal(place, f"the function '{name}'", f"Declare it first: external_function(name={name});")
        if _is_one_whole_number(arguments) and wanted == 1:
            return [self.name(name)]  # it looks like a lead or lag of a misspelt name
        advice = f"Put {name}.m beside the file, or write it out.{did_you_mean(name, FUNCTIONS)}"
        raise Refusal(place, f"the function '{name}'", advice)

    def apply(self, function: Function, arguments: list[Node]) -> Node:
        """The function, written out in primitives."""
        return function.build(*arguments)

    def wrong_arguments(self, name: Token, count: int) -> JaxreError:
        """The error names the line of the call."""
        counts = " or ".join(map(str, FUNCTIONS[name].argument_counts))
        return self.statement.at(name).error(f"{name} takes {counts} argument(s), not {count}.")

    def _is_expectation_operator(self, tree: Parsed) -> bool:
        """Whether this is the `expectation(-1)` of `expectation(-1)(x)`."""
        if tree.data != "call":
            return False
        head = subtrees(tree)[0]
        if head.data != "name":
            return False
        name = tokens(head)[0]
        return name.lower() == "expectation" and not self._is_known(name)

    def _information_date(self, operator: Parsed) -> int:
        """The -1 of `expectation(-1)`."""
        head, *operands = subtrees(operator)
        return self._periods(tokens(head)[0], [self.value(operand) for operand in operands])

    def _expectation(self, date: int, expected: Node) -> Node:
        """E(t+d) x(t), as z(t+d) for a new auxiliary variable with the equation z(t) = x(t-d)."""
        expectations = self.state.model.expectations
        name = f"expectation {len(expectations) + 1}"
        residual = symbol(Term(name, 0)) - shifted(expected, -date)
        expectations[name] = Equation(residual, self.statement.place, {"name": name})
        return symbol(Term(name, date))

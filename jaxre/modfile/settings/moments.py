"""The moments to match: the block matched_moments, and the same expressions from Python."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from jaxre.expression.graph import ONE, Node
from jaxre.model.equations import Term
from jaxre.model.products import Product, product_of
from jaxre.modfile.formulas import Translator
from jaxre.modfile.source import Place, shortened
from jaxre.modfile.state import VARIABLE, Declarations, State
from jaxre.modfile.statements import DynareBlock, Statement
from jaxre.modfile.workspace import Workspace

MAX_DEGREE = 32  # no sample says anything about a higher moment


def _is_dated_variable(node: Node, declared: Declarations) -> bool:
    term = node.value
    return isinstance(term, Term) and term.shift is not None and declared.kinds.get(term.name) == VARIABLE


def _is_whole_power(node: Node) -> bool:
    if node.operation != "^":
        return False
    _, exponent = node.arguments
    return exponent.operation == "number" and exponent.value >= 1 and exponent.value % 1 == 0


def _read_product(state: State, statement: Statement) -> Product:
    """The product that an expression like y*c(-1)^2 stands for."""
    root = Translator(state, statement, {}, dynamic=True)(statement.parse("expression"))
    text = shortened(statement.text.strip())
    if root is ONE:
        raise statement.place.error(f"'{text}' is a constant, and so no moment. Remove it.")
    dated: list[tuple[str, int]] = []
    pending = [(root, 1)]
    while pending:
        node, power = pending.pop()
        if len(dated) + power > MAX_DEGREE:
            raise statement.place.error(f"'{text}' has more than {MAX_DEGREE} factors. Match a lower moment.")
        if node.operation == "*":
            pending += [(argument, power) for argument in node.arguments]
        elif _is_whole_power(node):
            base, exponent = node.arguments
            pending.append((base, power * int(exponent.value)))
        elif _is_dated_variable(node, state.declared):
            dated += [(node.value.name, node.value.shift)] * power
        else:
            raise statement.place.error(
                f"'{text}' is not a product of variables with whole, positive powers, like y*c(-1)^2. For any other "
                "expression, add a variable to the model that equals it."
            )
    return product_of(dated)


def matched_moments(workspace: Workspace, block: DynareBlock) -> None:
    """Read one product from each line. As in Dynare 5, they take the place of those of an earlier block."""
    state = workspace.state
    state.estimation.moments = [(statement.place, _read_product(state, statement)) for statement in block.body]


def parse_moments(texts: Sequence[str], variables: Sequence[str]) -> list[Product]:
    """The products in texts that are written like the lines of that block. A message counts them from 1."""
    path = Path("<moments>")
    state = State(path, Declarations(dict.fromkeys(variables, VARIABLE)))
    statements = [Statement(text, [Place(path.name, number)]) for number, text in enumerate(texts, 1)]
    return [_read_product(state, statement) for statement in statements]

"""Expressions with steps that the graph has no primitive for: a branch, a root, a system of linear equations.

Such a step is a `Stage`: an operation on some expressions. Each of its results is a symbol, so that further
expressions can be built on it. `graph.symbols` and `graph.substitute` stop at those symbols; `inputs_of` and
`replaced` go through them. `staged_program.py` evaluates the whole in JAX.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.expression import graph
from jaxre.expression.graph import ONE, ZERO, Key, Node, apply, number, symbol, total
from jaxre.linalg import dense

NAN = number(math.nan)


def constant(value: float) -> Node:
    """A number. Unlike `graph.number`, it gives one node for every NaN, so that equal expressions stay equal."""
    return NAN if math.isnan(value) else number(value)


class Operation(Protocol):
    """A function from numbers to `size` numbers. Equal operations compare equal."""

    @property
    def size(self) -> int:
        """How many results it has."""

    def on_numbers(self, arguments: np.ndarray) -> np.ndarray:
        """The results, where all arguments are known."""

    def on_arrays(self, arguments: Array, fixed: dict[int, float]) -> Array:
        """The results in JAX, with their derivatives. `fixed` repeats, by position, the arguments that are known."""


@dataclasses.dataclass(frozen=True)
class Stage:
    """An operation on these expressions. Without an operation it is a choice: (condition, if true, if false)."""

    operation: Operation | None
    arguments: tuple[Node, ...]


class Result(NamedTuple):
    """The key of the symbol that stands for one result of a stage."""

    stage: Stage
    position: int


def choice(condition: Node, if_true: Node, if_false: Node) -> Node:
    """One of two expressions, by a condition that is one or zero. The other may be NaN, and does no harm."""
    if condition.operation == "number":
        return if_true if condition.value else if_false
    if if_true is if_false:
        return if_true
    return symbol(Result(Stage(None, (condition, if_true, if_false)), 0))


def nan_if(condition: Node, nodes: Iterable[Node]) -> list[Node]:
    """The expressions, all of which become NaN where the condition holds."""
    spoiler = choice(condition, NAN, ZERO)
    return [node + spoiler for node in nodes]


class Failure(NamedTuple):
    """A condition under which a user's function gives up, and its message."""

    condition: Node
    message: str


def any_failure(failures: Iterable[Failure]) -> Node:
    """The condition under which at least one of them occurs."""
    return apply("<", ZERO, total([failure.condition for failure in failures]))


def results_of(operation: Operation | None, arguments: Sequence[Node]) -> list[Node]:
    """The results of an operation on expressions. They are numbers at once if all the arguments are."""
    if operation is None:
        return [choice(*arguments)]
    if all(argument.operation == "number" for argument in arguments):
        with np.errstate(all="ignore"):
            values = operation.on_numbers(np.array([argument.value for argument in arguments]))
        return [number(value) for value in values]
    stage = Stage(operation, tuple(arguments))
    return [symbol(Result(stage, position)) for position in range(operation.size)]


# Walking through stages


def stage_of(node: Node) -> Stage | None:
    """The stage of which this node is a result, if it is one."""
    return node.value.stage if isinstance(node.value, Result) else None


def operands(node: Node) -> tuple[Node, ...]:
    """What a node is computed from: the arguments of its primitive, or those of its stage."""
    stage = stage_of(node)
    return stage.arguments if stage else node.arguments


def in_order(roots: Iterable[Node], below: Callable[[Node], Sequence[Node]] = operands) -> list[Node]:
    """Every node below the roots, once, and each after its operands, or whatever `below` gives for it."""
    return graph.in_order(roots, below)


def _is_input(node: Node) -> bool:
    return node.operation == "symbol" and stage_of(node) is None


def inputs_of(roots: Iterable[Node]) -> list[Key]:
    """The keys of the symbols on which the expressions depend, other than the results of stages."""
    return [node.value for node in in_order(roots) if _is_input(node)]


def rebuilt(roots: Sequence[Node], given: dict[Node, Node]) -> dict[Node, Node]:
    """For each node below the roots, what it becomes once the nodes in `given` are replaced."""
    new = dict(given)
    results: dict[Stage, list[Node]] = {}
    for node in in_order(roots, lambda node: () if node in given else operands(node)):
        if node in given:
            continue
        arguments = tuple(new[operand] for operand in operands(node))
        if arguments == operands(node):
            new[node] = node
        elif stage := stage_of(node):
            if stage not in results:
                results[stage] = results_of(stage.operation, arguments)
            new[node] = results[stage][node.value.position]
        else:
            new[node] = apply(node.operation, *arguments)
    return new


def _replacements(roots: Sequence[Node], replace: Callable[[Key], Node | None]) -> dict[Node, Node]:
    return {symbol(key): replace(key) or symbol(key) for key in inputs_of(roots)}


def replaced(roots: Sequence[Node], replace: Callable[[Key], Node | None]) -> list[Node]:
    """The expressions with each input replaced by `replace(key)`, unless that is None. What is known is worked out."""
    new = rebuilt(roots, _replacements(roots, replace))
    return [new[root] for root in roots]


def _is_choice(node: Node) -> bool:
    stage = stage_of(node)
    return stage is not None and stage.operation is None


def along_one_path(roots: Sequence[Node], value_of: Callable[[Key], Node]) -> list[Node]:
    """The expressions with each choice made as it is at these values of the inputs, which stay symbols."""
    nodes = in_order(roots)
    conditions = [operands(node)[0] for node in nodes if _is_choice(node)]
    decided = dict(zip(conditions, replaced(conditions, value_of)))
    new: dict[Node, Node] = {}
    for node in nodes:
        arguments = [new[operand] for operand in operands(node)]
        if _is_choice(node):
            new[node] = choice(decided[operands(node)[0]], *arguments[1:])
        elif stage := stage_of(node):
            new[node] = results_of(stage.operation, arguments)[node.value.position]
        else:
            new[node] = apply(node.operation, *arguments) if arguments else node
    return [new[root] for root in roots]


def without_stages(root: Node) -> Node | None:
    """A plain expression, in which a choice is c a + (1 - c) b. None if there is any other stage."""
    new: dict[Node, Node] = {}
    for node in in_order([root]):
        arguments = [new[operand] for operand in operands(node)]
        if _is_choice(node):
            condition, if_true, if_false = arguments
            new[node] = condition * if_true + (ONE - condition) * if_false
        elif stage_of(node):
            return None
        else:
            new[node] = apply(node.operation, *arguments) if arguments else node
    return new[root]


# The operations, apart from `roots.Root`


@dataclasses.dataclass(frozen=True)
class LinearSystem:
    """X = A⁻¹ B. The arguments are the entries of A [n, n] and then of B [n, columns], row by row."""

    n: int
    columns: int

    @property
    def size(self) -> int:
        """The entries of X."""
        return self.n * self.columns

    def on_numbers(self, arguments: np.ndarray) -> np.ndarray:
        """NaN if A is singular."""
        A, B = np.split(arguments, [self.n**2])
        try:
            return np.linalg.solve(A.reshape(self.n, -1), B.reshape(self.n, -1)).ravel()
        except np.linalg.LinAlgError:
            return np.full(self.size, np.nan)

    def on_arrays(self, arguments: Array, fixed: dict[int, float]) -> Array:
        """Not finite if A is singular."""
        A, B = jnp.split(arguments, [self.n**2])
        return dense.solve(A.reshape(self.n, -1), B.reshape(self.n, -1)).ravel()


def _gamma(x: np.ndarray) -> np.ndarray:
    from scipy.special import gamma

    return gamma(x)


_SPECIAL: dict[str, tuple[Callable[[np.ndarray], np.ndarray], Callable[[Array], Array]]] = {
    "floor": (np.floor, lax.floor),
    "gamma": (_gamma, lambda x: jax.scipy.special.gamma(x)),
}


@dataclasses.dataclass(frozen=True)
class Special:
    """A function of one number that equations cannot hold: "floor" or "gamma"."""

    name: str
    size: int = 1

    def on_numbers(self, arguments: np.ndarray) -> np.ndarray:
        """The function in NumPy."""
        return _SPECIAL[self.name][0](arguments)

    def on_arrays(self, arguments: Array, fixed: dict[int, float]) -> Array:
        """The function in JAX."""
        return _SPECIAL[self.name][1](arguments)

"""Expressions with stages, as a function of the parameters that works under `jit`, `vmap` and `grad`."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.aliases import AnyArray, Values
from jaxre.expression.graph import Graph, Node, number
from jaxre.expression.parameters import fixed_values, gather
from jaxre.expression.program import MAX_SPECIALISATIONS, Program
from jaxre.expression.tape import Recorded
from jaxre.model.stages import Result, Stage, in_order, inputs_of, operands, replaced, stage_of

Step: TypeAlias = Callable[[Array], Array]
"""From all numbers that are known so far, some more."""


def _rounds(outputs: Sequence[Node]) -> list[list[Stage]]:
    """The stages in groups, each of which needs only the results of the groups before it."""
    depth: dict[Node, int] = {}
    rounds: dict[int, dict[Stage, None]] = defaultdict(dict)
    for node in in_order(outputs):
        depth[node] = max((depth[operand] for operand in operands(node)), default=0)
        if stage := stage_of(node):
            depth[node] += 1
            rounds[depth[node]][stage] = None
    return [list(stages) for _, stages in sorted(rounds.items())]


def _operation_step(stage: Stage, known: list[Hashable]) -> Step:
    operation = stage.operation
    assert operation is not None
    arguments = Recorded(stage.arguments, known)
    fixed = {i: node.value for i, node in enumerate(stage.arguments) if node.operation == "number"}
    return lambda x: operation.on_arrays(arguments(x), fixed)


def _choice_step(choices: list[Stage], known: list[Hashable]) -> Step:
    """Choices that have one condition. The branch not taken gets no derivative, which might be NaN."""
    conditions, if_true, if_false = zip(*(stage.arguments for stage in choices))
    test = Recorded(conditions[:1], known)
    first = Recorded(if_true, known)
    second = Recorded(if_false, known)

    def step(x: Array) -> Array:
        constant = lax.stop_gradient(x)
        holds = test(constant)[0] != 0
        return jnp.where(holds, first(jnp.where(holds, x, constant)), second(jnp.where(holds, constant, x)))

    return step


def _as_function(outputs: Sequence[Node], inputs: Sequence[Hashable]) -> Step:
    """The outputs from a vector of the inputs. Stage by stage, the results are appended to that vector."""
    known = list(inputs)
    steps = []
    for stages in _rounds(outputs):
        by_condition: dict[Node, list[Stage]] = defaultdict(list)
        for stage in stages:
            if stage.operation is None:
                by_condition[stage.arguments[0]].append(stage)
            else:
                steps.append(_operation_step(stage, known))
                known += [Result(stage, position) for position in range(stage.operation.size)]
        for choices in by_condition.values():
            steps.append(_choice_step(choices, known))
            known += [Result(stage, 0) for stage in choices]
    last_step = Recorded(outputs, known)

    @jax.jit
    def function(x: Array) -> Array:
        for step in steps:
            x = jnp.concatenate([x, step(x)])
        return last_step(x)

    return function


class StagedProgram:
    """A `Program` for expressions in the parameters that may have stages.

    What is fixed is worked out first. So a branch on a fixed parameter disappears, and a root that depends only
    on fixed ones is found once, in NumPy.

    Attributes:
        outputs: The expressions.
        parameters: The names of the parameters that they hold.
    """

    def __init__(self, outputs: Sequence[Node]) -> None:
        self.outputs = list(outputs)
        self.parameters = tuple(inputs_of(outputs))
        self._plain = None if _rounds(outputs) else Program(outputs)
        self._specialised = functools.lru_cache(maxsize=MAX_SPECIALISATIONS)(self._specialise)

    def __reduce__(self) -> tuple[object, ...]:
        return StagedProgram, (Graph(self.outputs),)

    def __call__(self, p: Values) -> AnyArray:
        """The value of each expression; as a NumPy array if it depends only on what is fixed."""
        if self._plain:
            return self._plain(p)
        fixed = fixed_values(p)
        names = tuple(name for name in self.parameters if name in fixed)
        # As bytes the numbers can be the key of a cache, even if one is NaN.
        return self._specialised(names, np.array([fixed[name] for name in names]).tobytes())(p)

    def _specialise(self, names: tuple[str, ...], numbers: bytes) -> Callable[[Values], AnyArray]:
        known = {name: number(value) for name, value in zip(names, np.frombuffer(numbers))}
        outputs = replaced(self.outputs, known.get)
        if not _rounds(outputs):
            return Program(outputs)
        free = inputs_of(outputs)
        function = _as_function(outputs, free)
        return lambda p: function(gather(p, free))

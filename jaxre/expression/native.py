"""A tape as the kernels read it: a plain list of instructions, without steps and idle slots."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from jaxre.kernels.call import indices, run, shaped
from jaxre.kernels.twins import with_derivatives

if TYPE_CHECKING:
    from jaxre.expression.tape import Tape

# In the order of `Operation` in kernels/cpp/expression/tape.h. A tape with any other operation is left to JAX.
OPERATIONS = (
    "+", "-", "*", "/", "^", "^ fixed", "exp", "log", "sqrt", "cbrt", "sin", "cos", "tan", "asin", "acos", "atan",
    "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "abs", "sign", "max", "min", "<", "<=", "==", "erf", "ndtr",
)  # fmt: skip

_Rows: TypeAlias = tuple[Array, Array]


class Instructions(NamedTuple):
    """The memory is [ inputs | constants | the result of each instruction ].

    Attributes:
        table: For each instruction, its place in OPERATIONS and the slots of its two operands.
        constants: Their values.
        outputs: The slots that are wanted in the end.
    """

    table: Int[np.ndarray, "instructions 3"]
    constants: Float[np.ndarray, " constants"]
    outputs: Int[np.ndarray, " outputs"]


def instructions_of(tape: Tape) -> Instructions | None:
    """The tape for the kernels, or None if they lack one of its operations."""
    if not set(tape.operations) <= set(OPERATIONS):
        return None
    is_busy = tape.codes >= 0
    is_kept = np.concatenate([np.ones(tape.first_result, bool), is_busy.ravel()])
    new_slots = np.cumsum(is_kept) - 1

    operations = indices([OPERATIONS.index(operation) for operation in tape.operations])[tape.codes[is_busy]]
    operands = new_slots[tape.operands.transpose(0, 2, 1)[is_busy]]
    constants = tape.initial[: tape.first_result - tape.inputs]
    return Instructions(np.column_stack([operations, operands]), constants, new_slots[tape.outputs])


def _tangent(instructions: Instructions, x: Array, dx: Array) -> Array:
    return run("tape_tangent", shaped(len(instructions.outputs)), x, instructions, dx)


def _adjoint(instructions: Instructions, x: Array, cotangents: Array) -> Array:
    return run("tape_adjoint", shaped(len(x)), x, instructions, cotangents)


def evaluate(
    definition: Callable[[Array], Array], instructions: Instructions, x: Float[Array, " inputs"]
) -> Float[Array, " outputs"]:
    """`definition(x)`, with kernels for its value and for its first derivatives."""

    def value(x: Array, _: tuple[()]) -> tuple[Array, tuple[()]]:
        return run("tape", shaped(len(instructions.outputs)), x, instructions), ()

    def tangent(point: tuple[Array, ...], dx: Array) -> Array:
        return _tangent(instructions, point[0], dx)

    def adjoint(point: tuple[Array, ...], cotangents: Array) -> Array:
        return _adjoint(instructions, point[0], cotangents)

    result, _ = with_derivatives(lambda x, _: (definition(x), ()), value, tangent, adjoint, x)
    return result


def joined(shared: Float[Array, " shared"], rows: Float[Array, "rows own"]) -> Float[Array, "rows inputs"]:
    """The inputs of each row: the numbers that all rows share, and then its own."""
    return jnp.concatenate([jnp.broadcast_to(shared[None, :], (len(rows), len(shared))), rows], axis=1)


def evaluate_rows(
    definition: Callable[[Array], Array],
    instructions: Instructions,
    shared: Float[Array, " shared"],
    rows: Float[Array, "rows own"],
) -> Float[Array, "rows outputs"]:
    """The same on each row of `joined(shared, rows)`. For the values one kernel takes all rows at once."""

    def on_each_row(inputs: _Rows, _: tuple[()]) -> tuple[Array, tuple[()]]:
        return jax.vmap(definition)(joined(*inputs)), ()

    def value(inputs: _Rows, _: tuple[()]) -> tuple[Array, tuple[()]]:
        return run("tape_on_rows", shaped(len(inputs[1]), len(instructions.outputs)), inputs, instructions), ()

    def tangent(point: tuple[_Rows, ...], changes: _Rows) -> Array:
        return jax.vmap(partial(_tangent, instructions))(joined(*point[0]), joined(*changes))

    def adjoint(point: tuple[_Rows, ...], cotangents: Array) -> _Rows:
        of_inputs = jax.vmap(partial(_adjoint, instructions))(joined(*point[0]), cotangents)
        of_shared, of_own = jnp.split(of_inputs, [len(point[0][0])], axis=1)
        return of_shared.sum(axis=0), of_own

    result, _ = with_derivatives(on_each_row, value, tangent, adjoint, (shared, rows))
    return result

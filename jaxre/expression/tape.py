"""An expression graph, evaluated in JAX by one short loop whatever its size.

Written out as scalar operations, a large model would take minutes to compile. Here the graph is data,
a tape. Every node has a slot in one array, the memory:

    [ inputs | constants | results of step 0 | results of step 1 | ... ]

Each step of the loop fills its `width` slots from earlier slots.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from jaxre.aliases import AnyArray
from jaxre.expression import native
from jaxre.expression.graph import PRIMITIVES, Node, in_order
from jaxre.kernels import library

# The widths that a step may have.
WIDTHS = (4, 8, 16, 32, 64, 128, 256, 512)
# The fixed cost of a step, in operations. Against it stands the cost of the idle slots of a wide step.
STEP_OVERHEAD = 48
# The code of a slot that a step leaves idle.
IDLE = -1
# An operand at which every primitive but acosh is finite. It stands in where a result is thrown away.
HARMLESS_OPERAND = 0.5
# A fixed exponent must not be differentiated: the logarithm of a negative base is NaN.
FIXED_POWER = "^ fixed"


class Tape(NamedTuple):
    """A graph as tables.

    Attributes:
        inputs: The number of inputs.
        first_result: The slot of the first result, behind the inputs and the constants.
        initial: The memory behind the inputs: the constants, and a zero for each result.
        operations: The operations that occur.
        codes: For each result, its place in `operations`, or IDLE.
        operands: For each result, the slots of its two operands. A function of one operand has that one twice.
        outputs: The slots that are wanted in the end.
    """

    inputs: int
    first_result: int
    initial: Float[np.ndarray, " slots"]
    operations: list[str]
    codes: Int[np.ndarray, "steps width"]
    operands: Int[np.ndarray, "steps 2 width"]
    outputs: Int[np.ndarray, " outputs"]

    @property
    def width(self) -> int:
        """The number of slots that each step fills."""
        return self.codes.shape[1]

    @property
    def starts(self) -> Int[np.ndarray, " steps"]:
        """The first slot of each step."""
        return (self.first_result + self.width * np.arange(len(self.codes))).astype(np.int32)


def _operation_of(node: Node) -> str:
    if node.operation == "^" and node.arguments[1].operation == "number":
        return FIXED_POWER
    return node.operation


def _schedule(nodes: list[Node]) -> list[list[Node]]:
    """The nodes in steps, each of which depends only on those before. Of all widths the cheapest is taken."""
    depth: dict[Node, int] = {}
    levels: dict[int, list[Node]] = defaultdict(list)
    for node in nodes:
        depth[node] = 1 + max(depth.get(argument, 0) for argument in node.arguments)
        levels[depth[node]].append(node)
    counts = np.array([len(level) for level in levels.values()])

    def cost(width: int) -> float:
        return np.ceil(counts / width).sum() * (width + STEP_OVERHEAD)

    width = min(WIDTHS, key=cost)
    steps = []
    for _, level in sorted(levels.items()):
        steps += [level[i : i + width] for i in range(0, len(level), width)]
    return steps


def _record(outputs: Sequence[Node], inputs: Sequence[Hashable]) -> Tape:
    """The tape that computes the outputs from the symbols whose keys are `inputs`."""
    nodes = in_order(outputs)
    constants = [node for node in nodes if node.operation == "number"]
    steps = _schedule([node for node in nodes if node.arguments])
    operations = sorted({_operation_of(node) for step in steps for node in step})
    width = max(map(len, steps), default=0)
    first_result = len(inputs) + len(constants)

    input_slots = {key: i for i, key in enumerate(inputs)}
    slots = {node: input_slots[node.value] for node in nodes if node.operation == "symbol"}
    slots |= {node: len(inputs) + i for i, node in enumerate(constants)}
    codes = np.full((len(steps), width), IDLE, np.int32)
    operands = np.zeros((len(steps), 2, width), np.int32)
    for i, step in enumerate(steps):
        for j, node in enumerate(step):
            slots[node] = first_result + i * width + j
            codes[i, j] = operations.index(_operation_of(node))
            operands[i, 0, j] = slots[node.arguments[0]]
            operands[i, 1, j] = slots[node.arguments[-1]]

    initial = np.concatenate([[node.value for node in constants], np.zeros(codes.size)])
    wanted = np.array([slots[node] for node in outputs], np.int32)
    return Tape(len(inputs), first_result, initial, operations, codes, operands, wanted)


def _apply(operation: str, left: Array, right: Array) -> Array:
    """One operation on whole arrays of operands."""
    if operation == FIXED_POWER:
        return left ** lax.stop_gradient(right)
    primitive = PRIMITIVES[operation]
    if primitive.arity == 1:
        return primitive.on_arrays(left)
    return primitive.on_arrays(left, right)


def _compute(
    tape: Tape, codes: Int[AnyArray, "*steps width"], pairs: Float[Array, "*steps 2 width"]
) -> Float[Array, "*steps width"]:
    """The result of each slot: every operation is applied to all slots, and the code picks one.

    The operands are masked too, since a NaN in a result that is thrown away would reach the derivative.
    """
    result = jnp.zeros(codes.shape)
    for code, operation in enumerate(tape.operations):
        left = jnp.where(codes == code, pairs[..., 0, :], HARMLESS_OPERAND)
        right = jnp.where(codes == code, pairs[..., 1, :], HARMLESS_OPERAND)
        result = jnp.where(codes == code, _apply(operation, left, right), result)
    return result


def _read(memory: Array, slots: AnyArray) -> Array:
    return memory.at[slots].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _own_slots(tape: Tape, memory: Array, start: Array) -> Float[Array, " width"]:
    return lax.dynamic_slice(memory, (start,), (tape.width,), allow_negative_indices=False)


def _sweep_forwards(tape: Tape, memory: Array, rule: Callable[[Array, Array, Array], Array], table: AnyArray) -> Array:
    """Step by step, set the step's slots to `rule(its row of the table, its operands, its slots so far)`."""

    def step(memory: Array, row: tuple[Array, Array, Array]) -> tuple[Array, None]:
        start, operands, entry = row
        values = rule(entry, _read(memory, operands), _own_slots(tape, memory, start))
        return lax.dynamic_update_slice(memory, values, (start,), allow_negative_indices=False), None

    rows = (jnp.asarray(tape.starts), jnp.asarray(tape.operands), jnp.asarray(table))
    return lax.scan(step, memory, rows)[0]


def _sweep_backwards(tape: Tape, cotangents: Array, slopes: Float[Array, "steps 2 width"]) -> Array:
    """Reverse mode: from the last step to the first, add each slot's cotangent times its slopes to its operands."""

    def step(cotangents: Array, row: tuple[Array, Array, Array]) -> tuple[Array, None]:
        start, operands, slope = row
        parts = slope * _own_slots(tape, cotangents, start)[None, :]
        return cotangents.at[operands].add(parts, mode="promise_in_bounds", wrap_negative_indices=False), None

    rows = (jnp.asarray(tape.starts), jnp.asarray(tape.operands), slopes)
    return lax.scan(step, cotangents, rows, reverse=True)[0]


def _memory_tangent(tape: Tape, memory: Array, input_tangent: Float[Array, " inputs"]) -> Array:
    """The tangent v of the whole memory, which solves the triangular system (I - S) v = (input_tangent, 0).

    S holds the slope of each result in its two operands. With the values known, all slopes come at once.
    """
    slopes = jax.grad(lambda pairs: _compute(tape, tape.codes, pairs).sum())(_read(memory, tape.operands))
    is_variable = (tape.operands < tape.inputs) | (tape.operands >= tape.first_result)
    slopes = jnp.where(is_variable, slopes, 0.0)

    def times_matrix(v: Array) -> Array:
        from_operands = (slopes * _read(v, tape.operands)).sum(axis=1).ravel()
        return v - jnp.pad(from_operands, (tape.first_result, 0))

    def chain_rule(slope: Array, pair: Array, own: Array) -> Array:
        return own + slope[0] * pair[0] + slope[1] * pair[1]

    return lax.custom_linear_solve(
        times_matrix,
        jnp.pad(input_tangent, (0, len(tape.initial))),
        solve=lambda _, right_side: _sweep_forwards(tape, right_side, chain_rule, slopes),
        transpose_solve=lambda _, right_side: _sweep_backwards(tape, right_side, slopes),
    )


def _in_jax(tape: Tape) -> Callable[[Float[Array, " inputs"]], Float[Array, " outputs"]]:
    """The tape's outputs as a function of its inputs, with derivatives of every order."""

    def compute(codes: Array, pairs: Array, _: Array) -> Array:
        return _compute(tape, codes, pairs)

    def initial_memory(x: Array) -> Array:
        return jnp.concatenate([x, tape.initial])

    @jax.custom_jvp
    def filled_memory(x: Array) -> Array:
        return _sweep_forwards(tape, initial_memory(x), compute, tape.codes)

    @filled_memory.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        memory = filled_memory(*primals)
        return memory, _memory_tangent(tape, memory, *tangents)

    final_memory = filled_memory if len(tape.codes) else initial_memory
    return lambda x: final_memory(x)[tape.outputs]


class Recorded:
    """Expressions as a differentiable function of one vector, which holds the symbols with the keys `inputs`.

    Attributes:
        instructions: The tape as the kernels read it, or None if they cannot.
    """

    def __init__(self, outputs: Sequence[Node], inputs: Sequence[Hashable]) -> None:
        tape = _record(outputs, inputs)
        in_jax = _in_jax(tape)
        instructions = native.instructions_of(tape)

        def evaluate(x: Array) -> Array:
            if instructions is not None and library.are_used():
                return native.evaluate(in_jax, instructions, x)
            return in_jax(x)

        def evaluate_rows(shared: Array, rows: Array) -> Array:
            if instructions is not None and library.are_used():
                return native.evaluate_rows(in_jax, instructions, shared, rows)
            return jax.vmap(in_jax)(native.joined(shared, rows))

        self.instructions = instructions
        self._evaluate = jax.jit(evaluate)
        self._evaluate_rows = jax.jit(evaluate_rows)

    def __call__(self, x: Float[AnyArray, " inputs"]) -> Float[Array, " outputs"]:
        return self._evaluate(x)

    def on_rows(self, shared: Float[Array, " shared"], rows: Float[Array, "rows own"]) -> Float[Array, "rows outputs"]:
        """The outputs for many vectors that all begin with the numbers `shared`."""
        return self._evaluate_rows(shared, rows)

"""An expression graph, evaluated in JAX by one short loop whatever its size.

Written out as scalar operations, a large model would take minutes to compile. Here the graph is
data: each step of a loop fills the next slots of one array from earlier slots.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxre.aliases import Values
from jaxre.expression.graph import PRIMITIVES, Graph, Node, in_order, number, substitute, symbols


def _kind(node: Node) -> str:
    # A fixed exponent must not be differentiated: the logarithm of a negative base is NaN.
    return "^ fixed" if node.operation == "^" and node.arguments[1].operation == "number" else node.operation


def _operation(kind: str, a: Array, b: Array) -> Array:
    if kind == "^ fixed":
        return a ** lax.stop_gradient(b)
    return PRIMITIVES[kind].on_arrays(*(a, b)[: PRIMITIVES[kind].arity])


def _schedule(nodes: list[Node]) -> list[list[Node]]:
    """Steps of equal width, each depending only on those before. Of all widths, the cheapest."""
    depth: dict[Node, int] = {}
    levels: dict[int, list[Node]] = defaultdict(list)
    for node in nodes:
        depth[node] = 1 + max(depth.get(argument, 0) for argument in node.arguments)
        levels[depth[node]].append(node)
    sizes = np.array([len(level) for level in levels.values()])
    width = min((2**k for k in range(2, 10)), key=lambda width: np.ceil(sizes / width).sum() * (width + 48))
    return [levels[d][i : i + width] for d in sorted(levels) for i in range(0, len(levels[d]), width)]


def _slots(memory: Array, start: Array, width: int) -> Array:
    return lax.dynamic_slice(memory, (start,), (width,), allow_negative_indices=False)


def _tape(outputs: list[Node], inputs: Mapping[Any, int], count: int) -> Callable[[Array], Array]:
    """The outputs as a function of `count` numbers; `inputs` says which of them each symbol is."""
    nodes = in_order(outputs)
    slots = {node: inputs[node.value] for node in nodes if node.operation == "symbol"}
    numbers = [node for node in nodes if node.operation == "number"]
    slots |= {node: count + i for i, node in enumerate(numbers)}
    steps = _schedule([node for node in nodes if node.arguments])
    kinds = sorted({_kind(node) for step in steps for node in step})
    first, width = count + len(numbers), max(map(len, steps), default=0)
    codes, operands = np.full((len(steps), width), -1, np.int32), np.zeros((len(steps), 2, width), np.int32)
    for i, step in enumerate(steps):
        for j, node in enumerate(step):
            slots[node], codes[i, j] = first + i * width + j, kinds.index(_kind(node))
            operands[i, :, j] = slots[node.arguments[0]], slots[node.arguments[-1]]
    constants = np.concatenate([[node.value for node in numbers], np.zeros(codes.size)])
    wanted = np.array([slots[node] for node in outputs], np.int32)

    def compute(code: Any, pair: Array) -> Array:
        result = jnp.zeros(code.shape)
        for i, kind in enumerate(kinds):
            a, b = (jnp.where(code == i, pair[..., side, :], 0.5) for side in (0, 1))
            result = jnp.where(code == i, _operation(kind, a, b), result)
        return result

    starts = (first + width * np.arange(len(steps))).astype(np.int32)

    def read(memory: Array, where: Any) -> Array:
        return memory.at[where].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def forward(memory: Array, rule: Callable[[Array, Array, Array], Array], table: Any) -> Array:
        def step(memory: Array, row: tuple) -> tuple[Array, None]:
            start, reads, entry = row
            values = rule(entry, read(memory, reads), _slots(memory, start, width))
            return lax.dynamic_update_slice(memory, values, (start,), allow_negative_indices=False), None

        return lax.scan(step, memory, (starts, operands, table))[0]

    def backward(memory: Array, slopes: Array) -> Array:
        def step(memory: Array, row: tuple) -> tuple[Array, None]:
            start, reads, slope = row
            parts = slope * _slots(memory, start, width)[None, :]
            return memory.at[reads].add(parts, mode="promise_in_bounds", wrap_negative_indices=False), None

        return lax.scan(step, memory, (starts, operands, slopes), reverse=True)[0]

    @jax.custom_jvp
    def run(x: Array) -> Array:
        return forward(jnp.concatenate([x, constants]), lambda code, pair, _: compute(code, pair), codes)

    @run.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        # With the values known all slopes come at once, and the tangents solve a triangular system.
        memory = run(*primals)
        slopes = jax.grad(lambda pairs: compute(codes, pairs).sum())(read(memory, operands))
        slopes = jnp.where((operands < count) | (operands >= first), slopes, 0.0)
        change = lax.custom_linear_solve(
            lambda v: v - jnp.pad((slopes * read(v, operands)).sum(axis=1).ravel(), (first, 0)),
            jnp.pad(tangents[0], (0, len(constants))),
            lambda _, b: forward(b, lambda slope, pair, own: own + slope[0] * pair[0] + slope[1] * pair[1], slopes),
            lambda _, b: backward(b, slopes),
        )
        return memory, change

    return jax.jit(lambda x: (run(x) if steps else jnp.concatenate([x, constants]))[wanted])


class Program:
    """Expressions as a function of named parameters and of one array, whose entries are the symbols `keys`.

    Whatever is fixed (Python floats, a NumPy array) is folded into the graph first. If nothing else is
    left, the result is a NumPy array and nothing is compiled.
    """

    def __init__(self, outputs: Sequence[Node], keys: Sequence[Any] = ()) -> None:
        self.outputs, self.keys = list(outputs), list(keys)
        self.parameters = tuple(key for key in symbols(outputs) if isinstance(key, str))
        self._specialised = functools.lru_cache(maxsize=8)(self._specialise)

    def __reduce__(self) -> tuple[object, ...]:
        return Program, (Graph(self.outputs), self.keys)

    def __call__(self, p: Values, array: Any = None) -> Any:
        free = tuple(name for name in self.parameters if not isinstance(p[name], float))
        fixed = np.array([0.0 if name in free else p[name] for name in self.parameters]).tobytes()
        known = np.zeros(0) if array is None else array if isinstance(array, np.ndarray) else None
        evaluate = self._specialised(free, fixed, None if known is None else known.astype(float).tobytes())
        if isinstance(evaluate, np.ndarray):
            return evaluate
        parameters = [jnp.reshape(p[name], 1) for name in free]
        return evaluate(jnp.concatenate(parameters + ([array] if known is None else [])))

    def _specialise(self, free: tuple[str, ...], fixed: bytes, array: bytes | None) -> Any:
        known = {name: value for name, value in zip(self.parameters, np.frombuffer(fixed)) if name not in free}
        if array is not None:
            known |= dict(zip(self.keys, np.frombuffer(array)))
        outputs = substitute(self.outputs, lambda key: number(known[key]) if key in known else None)
        if all(node.operation == "number" for node in outputs):
            return np.array([node.value for node in outputs], float)
        inputs = [*free, *(self.keys if array is None else ())]
        return _tape(outputs, {key: i for i, key in enumerate(inputs)}, len(inputs))

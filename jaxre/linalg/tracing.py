"""The few places where jaxre must know how JAX traces and batches."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

T = TypeVar("T")

# On small matrices the older code generator of jaxlib 0.10 compiles in half the time, and runs no slower.
QUICK_COMPILE: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
UNOPTIMISED = {"xla_backend_optimization_level": 0, "xla_llvm_disable_expensive_passes": True}
MAX_VARIANTS = 64  # of one compiled function: each holds memory maps, of which a process has only so many


def static(default: Any = dataclasses.MISSING) -> Any:
    """A field of a `pytree` that is no array: names, sizes, options."""
    return dataclasses.field(default=default, metadata={"static": True})


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(static,))
def pytree(cls: type[T]) -> type[T]:
    """A frozen dataclass that can pass in and out of `jit` and `vmap`."""
    made = dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)
    return jax.tree_util.register_dataclass(made)


def is_traced(*values: Any) -> bool:
    """Whether any value is unknown for now, so that failure must be a status and not an exception."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


class _Programs(Generic[T]):
    """A function under `jit`, with a count of the shapes and static values for which it has been traced.

    JAX keeps what it compiles for as long as the traced function lives, so here that is a wrapper.
    """

    def __init__(self, function: Callable[..., T], static: str | tuple[str, ...], options: dict[str, Any]) -> None:
        traces: list[None] = []

        @functools.wraps(function)
        def counted(*arguments: Any, **keywords: Any) -> T:
            traces.append(None)
            return function(*arguments, **keywords)

        counted.__name__ = getattr(getattr(function, "func", function), "__name__", "program")
        self.traces = traces
        self.inside = jax.jit(counted, static_argnames=static)
        self.outermost = jax.jit(counted, static_argnames=static, compiler_options=options)


def compiled(function: Callable[..., T], static: str | tuple[str, ...] = (), once: bool = False) -> Callable[..., T]:
    """`jit`, for a function that users reach by a plain call and whose compile time they feel.

    A function that is used `once`, or a few times, is not worth optimising. After `MAX_VARIANTS`
    compilations all are let go, and those still in use are compiled again.
    """
    options = QUICK_COMPILE | (UNOPTIMISED if once else {})
    programs = _Programs(function, static, options)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> T:
        nonlocal programs
        if len(programs.traces) > MAX_VARIANTS:
            programs = _Programs(function, static, options)
        if is_traced(arguments, keywords):
            return programs.inside(*arguments, **keywords)
        with jax.core.eval_context():  # compiler options are refused within another jit
            return programs.outermost(*arguments, **keywords)

    return call


class Recent(dict[Hashable, Any]):
    """A cache that keeps only the entries that were used last. They stand in the order of their use."""

    def __init__(self, capacity: int) -> None:
        super().__init__()
        self._capacity = capacity

    def __getitem__(self, key: Hashable) -> Any:
        entry = self[key] = super().__getitem__(key)
        return entry

    def __setitem__(self, key: Hashable, entry: Any) -> None:
        self.pop(key, None)
        super().__setitem__(key, entry)
        for oldest in list(self)[: -self._capacity]:
            self.pop(oldest, None)

    def fetch(self, key: Hashable, make: Callable[[], T]) -> T:
        """The entry for `key`, from `make()` if there is none."""
        entry = self.get(key)
        if entry is None:
            entry = make()
        self[key] = entry
        return entry


def choose(condition: Any, yes: T, no: T) -> T:
    """`where` over two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)


def nan_unless(condition: Any, values: T) -> T:
    return jax.tree.map(lambda value: jnp.where(condition, value, jnp.nan), values)


def all_finite(*values: Any) -> Array:
    return jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(values)]).all()


def first_that_holds(*cases: tuple[Any, Any], otherwise: Any) -> Array:
    """The status of the first (condition, status) pair whose condition is true."""
    status = jnp.asarray(otherwise, jnp.int32)
    for condition, then in reversed(cases):
        status = jnp.where(condition, jnp.asarray(then, jnp.int32), status)
    return status


@custom_vmap
def _in_any_lane(condition: Array) -> Array:
    return condition


@_in_any_lane.def_vmap
def _(size: int, batched: Any, condition: Array) -> tuple[Array, bool]:
    return _in_any_lane(condition.any()), False


def if_needed(needed: Array, costly: Callable[[], T], otherwise: T) -> T:
    """`costly() if needed else otherwise`, skipped under `vmap` too unless some lane needs it.

    A plain `cond` under `vmap` always runs both branches.
    """
    return lax.cond(_in_any_lane(needed), lambda: choose(needed, costly(), otherwise), lambda: otherwise)


def one_at_a_time(function: Callable[..., T]) -> Callable[..., T]:
    """Under `vmap`, run `function` lane by lane on a CPU and batched elsewhere. It gets no derivative.

    Two batched LAPACK calls at once can deadlock the CPU thread pool of jaxlib 0.10. Lane by lane is
    no slower there, and it lets each lane leave its loops as soon as it is done.
    """

    @custom_vmap
    def call(*arguments: Any) -> T:
        return function(*arguments)

    @call.def_vmap
    def _(size: int, batched: Any, *arguments: Any) -> tuple[T, Any]:
        def widen(x: Array, has_lanes: bool) -> Array:
            return x if has_lanes else jnp.broadcast_to(x, (size, *jnp.shape(x)))

        result = lax.platform_dependent(
            *jax.tree.map(widen, arguments, tuple(batched)),
            cpu=lambda *lanes: lax.map(lambda lane: call(*lane), lanes),
            default=jax.vmap(function),
        )
        return result, jax.tree.map(lambda _: True, result)

    traced_once = jax.jit(call)  # for each shape, and not at each call
    return lambda *arguments: traced_once(*lax.stop_gradient(arguments))


def flat_where_infinite(function: Callable[[T], tuple[Array, Any]]) -> Callable[[T], tuple[Array, Any]]:
    """Give `function(x) -> (value, extra)` a zero derivative wherever the value is not finite.

    Whatever NaN arises on the way is dropped at both ends, so it reaches neither mode's result.
    """
    guarded = jax.custom_jvp(function)

    @guarded.defjvp
    def _(primals: tuple[T], tangents: tuple[T]) -> tuple[Any, Any]:
        value, slope, extra = jax.linearize(function, *primals, has_aux=True)
        finite = jnp.isfinite(value)

        def kept(tangent: Array) -> Array:
            return tangent if tangent.dtype == jax.dtypes.float0 else jnp.where(finite, tangent, 0.0)

        change = slope(jax.tree.map(kept, tangents[0]))
        still = jax.tree.map(jax.custom_derivatives.zero_from_primal, extra)
        return (value, extra), (jnp.where(finite, change, 0.0), still)

    return guarded

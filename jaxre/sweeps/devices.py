"""One function over many inputs, on all the devices of all the processes, through `jax.sharding`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxre.linalg.tracing import QUICK_COMPILE


def is_leader() -> bool:
    """Whether this is the process that prints and writes files."""
    return jax.process_index() == 0


def usable_devices(tasks: int, devices: Sequence[Any] | None = None) -> list[Any]:
    """As few devices as finish the tasks in the fewest turns. With several processes, all take part."""
    everything = list(devices or jax.devices())
    if jax.process_count() > 1:
        return everything
    turns = -(-tasks // len(everything))
    return everything[: -(-tasks // turns)]


class Spread:
    """`function(item, *shared)` for each item along the first axis of a pytree, with one compilation.

    A CPU takes its share one item after another, so that each leaves its loops when it is done and its
    arrays stay in the cache. Other devices take theirs as one batch. Every process gets all the results.
    """

    def __init__(self, function: Callable[..., Any], devices: Sequence[Any]) -> None:
        self.mesh = Mesh(np.array(devices), ("items",))
        self._split, self._whole = (NamedSharding(self.mesh, PartitionSpec(*axes)) for axes in (["items"], []))

        def share(items: Any, shared: Any) -> Any:
            def one(item: Any) -> Any:
                return function(item, *shared)

            return lax.map(one, items) if devices[0].platform == "cpu" else jax.vmap(one)(items)

        specs = {"in_specs": (self._split.spec, self._whole.spec), "out_specs": self._split.spec}
        everywhere = jax.shard_map(share, mesh=self.mesh, check_vma=False, **specs)  # type: ignore[call-overload]
        gathered = self._whole if jax.process_count() > 1 else self._split
        self._run = jax.jit(everywhere, out_shardings=gathered, compiler_options=QUICK_COMPILE)

    def _placed(self, items: Any, shared: Any) -> tuple[Any, Any]:
        def place(x: Any, sharding: NamedSharding) -> jax.Array:
            array = np.asarray(x)
            return jax.make_array_from_callback(array.shape, sharding, lambda index: array[index])

        def padded(x: Any) -> np.ndarray:
            return np.concatenate([x, np.repeat(x[-1:], -len(x) % self.mesh.size, axis=0)])

        return jax.tree.map(lambda x: place(padded(x), self._split), items), jax.tree.map(
            lambda x: place(x, self._whole), shared
        )

    def prepare(self, items: Any, *shared: Any) -> Callable[[], Any]:
        """Trace for inputs like these. The function returned compiles, and may run on another thread."""
        return self._run.lower(*self._placed(items, shared)).compile

    def __call__(self, items: Any, *shared: Any) -> Any:
        count = len(jax.tree.leaves(items)[0])
        return jax.tree.map(lambda x: np.asarray(x)[:count], self._run(*self._placed(items, shared)))

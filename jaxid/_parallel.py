from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

_ACCELERATOR_CHUNK = 64


def map_over_devices(
    function: Callable[[Any, Any], PyTree],
    shared: PyTree,
    batch: PyTree,
    *,
    chunk: int = 1,
    advance: Callable[[int], object] | None = None,
) -> Any:
    """`function(shared, item)` for each item along the leading axis of `batch`.

    The batch is dealt to all local devices, `chunk` items to each at a time, so one
    compiled program serves any batch size. `function` must be a module-level function,
    or it is compiled anew on each call. `advance` is told how many items finished.
    Returns NumPy arrays.
    """
    mesh = Mesh(np.array(jax.local_devices()), ("batch",))
    if jax.default_backend() != "cpu":
        chunk = max(chunk, _ACCELERATOR_CHUNK)
    width = chunk * mesh.size
    batch = jax.tree.map(np.asarray, batch)
    count = len(jax.tree.leaves(batch)[0])

    arrays, rest = eqx.partition(shared, eqx.is_array)
    arrays = jax.device_put(arrays, NamedSharding(mesh, PartitionSpec()))
    leaves, structure = jax.tree.flatten(rest)
    static = (function, tuple(leaves), structure, mesh)

    results, running = [], []
    for first in range(0, count, width):
        rows = np.minimum(np.arange(first, first + width), count - 1)
        items = jax.tree.map(lambda leaf, rows=rows: leaf[rows], batch)
        running.append((_mapped(static, arrays, items), min(width, count - first)))
        # A few calls stay in flight, so a fast device need not wait for a slow one.
        while running and (len(running) > 8 or first + width >= count):
            result, size = running.pop(0)
            results.append(jax.device_get(result))
            if advance is not None:
                advance(size)
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


@jax.jit(static_argnums=0)
def _mapped(static: Any, arrays: PyTree, items: PyTree) -> PyTree:
    function, leaves, structure, mesh = static

    def on_one_device(arrays: PyTree, items: PyTree) -> PyTree:
        shared = eqx.combine(arrays, jax.tree.unflatten(structure, leaves))
        if jax.default_backend() == "cpu":  # Where vmap only makes loops wait.
            return jax.lax.map(lambda item: function(shared, item), items)
        return jax.vmap(lambda item: function(shared, item))(items)

    return jax.shard_map(
        on_one_device,
        mesh=mesh,
        in_specs=(PartitionSpec(), PartitionSpec("batch")),
        out_specs=PartitionSpec("batch"),
        check_vma=False,
    )(arrays, items)

"""Loops that are fast on a CPU and have every derivative."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PyTree

_BRANCHING = 16


def scan_samples(
    advance: Callable[[Array, Any], tuple[Array, Array]], state: Array, samples: PyTree
) -> Array:
    return jax.lax.scan(jax.checkpoint(advance, prevent_cse=False), state, samples)[1]


def repeat_bounded(
    step: Callable[[Any, Array], Array], count: Int[Array, ""], state: Array, bound: int
) -> Array:
    """`fori_loop` for a traced `count`, with reverse derivatives too.

    `bound` is a power of 16. Unused steps are skipped in groups, so they cost little.
    """

    def run(first: Array, span: int, state: Array) -> Array:
        if span == 1:
            return step(first, state)
        part = span // _BRANCHING

        def if_due(state: Array, start: Array) -> tuple[Array, None]:
            return jax.lax.cond(
                start < count, lambda x: run(start, part, x), lambda x: x, state
            ), None

        starts = first + part * jnp.arange(_BRANCHING)
        return jax.lax.scan(jax.checkpoint(if_due, prevent_cse=False), state, starts)[0]

    return run(jnp.asarray(0), bound, state)

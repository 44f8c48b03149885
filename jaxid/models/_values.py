"""Model fields hold what the user gave: numbers, lists, arrays or unknowns.

Models convert them when they compute, by which time every unknown has a value.
"""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._errors import InputError

Value: TypeAlias = Any


class Placeholder:
    """A leaf that has no value yet. Unknowns, defined further up, derive from it."""


def as_array(value: Value) -> Float[Array, "..."]:
    return jnp.asarray(value, dtype=float)


def one_each(name: str, value: Value, count: int, of: str) -> Float[Array, " count"]:
    """`value` as a vector with an entry for each of `count` things."""
    array = as_array(value)
    if array.ndim > 1 or array.size not in (1, count):
        raise InputError(
            f"{name} has {array.size} values, but the model has {count} {of}. Give one "
            "value for each, or one for all."
        )
    return jnp.broadcast_to(array, (count,))


def require_positive(name: str, value: Value, *, or_zero: bool = False) -> None:
    """Check the known entries of `value`; unknown and traced ones pass."""
    if isinstance(value, list | tuple):
        for entry in value:
            require_positive(name, entry, or_zero=or_zero)
    elif is_known(value):
        array = np.asarray(value, dtype=float)
        valid = np.isfinite(array) & ((array >= 0) if or_zero else (array > 0))
        if not valid.all():
            bound = "zero or positive" if or_zero else "positive"
            raise InputError(f"{name} must be {bound}, but is {array[~valid][0]:g}.")


def is_known(value: Value) -> bool:
    """Whether `value` is a number or an array whose entries can be read now."""
    numeric = isinstance(value, int | float | np.number | np.ndarray | jax.Array)
    return numeric and not isinstance(value, jax.core.Tracer)

"""Functions of symmetric matrices whose derivatives survive repeated eigenvalues."""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Square: TypeAlias = Float[Array, "n n"]


@jax.custom_jvp
def eigh(matrix: Square) -> tuple[Float[Array, " n"], Square]:
    """Eigenvalues and vectors; vectors do not rotate within a repeated eigenvalue."""
    values, vectors = jnp.linalg.eigh(matrix)
    return values, vectors


@eigh.defjvp
def _eigh_jvp(primals: Any, tangents: Any) -> Any:
    values, vectors = eigh(*primals)
    change = vectors.T @ tangents[0] @ vectors
    change = (change + change.T) / 2
    # Relative gaps, so that second derivatives do not overflow in float32.
    size = jax.lax.stop_gradient(jnp.max(jnp.abs(values)))
    size = jnp.maximum(size, jnp.finfo(values.dtype).tiny)
    gaps = (values[None, :] - values[:, None]) / size
    apart = jnp.abs(gaps) > 16 * jnp.finfo(values.dtype).eps
    rotation = jnp.where(apart, change / size / jnp.where(apart, gaps, 1), 0)
    return (values, vectors), (jnp.diagonal(change), vectors @ rotation)


def safe_sqrt(values: Float[Array, " n"]) -> Float[Array, " n"]:
    """Roots of eigenvalues: 0 for rigid-body modes, NaN for unstable ones."""
    noise = 16 * jnp.finfo(values.dtype).eps * jnp.max(jnp.abs(values))
    rigid = jnp.abs(values) <= noise
    return jnp.where(rigid, 0, jnp.sqrt(jnp.where(rigid, 1, values)))


@jax.custom_jvp
def sqrtm(matrix: Square) -> Square:
    """The symmetric square root, with exact derivatives of every order."""
    values, vectors = jnp.linalg.eigh(matrix)
    return vectors * safe_sqrt(values) @ vectors.T


@sqrtm.defjvp
def _sqrtm_jvp(primals: Any, tangents: Any) -> Any:
    root = sqrtm(*primals)
    values, vectors = jnp.linalg.eigh(jax.lax.stop_gradient(primals[0]))
    roots = safe_sqrt(values)
    sums = roots[:, None] + roots[None, :]
    inverse = jnp.where(sums > 0, 1 / sums, 0)
    change = jax.lax.custom_linear_solve(
        lambda x: root @ x + x @ root,
        tangents[0],
        lambda _, b: vectors @ (vectors.T @ b @ vectors * inverse) @ vectors.T,
        symmetric=True,
    )
    return root, change

"""The modes of a shear beam, by Ritz's method on its flexibility.

The trial functions are the inertia forces of a uniform beam's modes. The shear that
they cause is smooth even where the stiffness jumps, so a few of them suffice, and the
cost grows only in proportion to the number of cells. Unlike a chain of lumped masses,
this has no numerical dispersion. Heights run from 0 to 1 here.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ._eigen import eigh

SPARE_FUNCTIONS = 8
"""Trial functions beyond the modes kept, since the last few modes come out too stiff."""


class BeamModes(NamedTuple):
    """Modes of a beam of unit height, with unit modal mass.

    Attributes:
        in_cells: the shapes at the middle of each cell.
        at_heights: the shapes at the heights asked for, to a higher order.
        flexibility: the static displacement at each of them, under a unit force there.
    """

    omega: Float[Array, " modes"]
    participation: Float[Array, " modes"]
    in_cells: Float[Array, "cells modes"]
    at_heights: Float[Array, "heights modes"]
    flexibility: Float[Array, " heights"]


def beam_modes(
    mass: Float[Array, " cells"],
    stiffness: Float[Array, " cells"],
    count: int,
    heights: Float[np.ndarray, " heights"],
) -> BeamModes:
    """The lowest `count` modes, for a mass and stiffness that are uniform in each cell."""
    cells = len(mass)
    waves = (np.arange(count + SPARE_FUNCTIONS) + 0.5) * np.pi
    edges = np.linspace(0, 1, cells + 1)[:, None]
    bottom, top = edges[:-1], edges[1:]
    middle = (bottom + top) / 2
    trial, mass = np.sin(waves * middle), mass[:, None]

    # In each cell the shear is offset + mass cos(wave x) / wave.
    at_top = np.cos(waves * top) / waves
    inertia = mass * (np.cos(waves * bottom) / waves - at_top)
    at_bottom = jax.lax.associative_scan(jnp.add, inertia, reverse=True)
    offset = at_bottom - inertia - mass * at_top
    shear = offset + mass * (np.cos(waves * middle) / waves)

    lower = jnp.linalg.cholesky(trial.T @ (mass * trial) / cells)
    unit = jax.scipy.linalg.solve_triangular(lower, jnp.eye(len(waves)), lower=True).T
    shear, compliance = shear @ unit, 1 / stiffness
    values, vectors = eigh(shear.T @ (compliance[:, None] * shear) / cells)
    values, vectors = values[::-1][:count], unit @ vectors[:, ::-1][:, :count]

    # A mode is the deflection under its own inertia: the shear strain, integrated.
    reached = np.clip(heights[:, None, None], bottom, top)
    swept = (np.sin(waves * reached) - np.sin(waves * bottom)) / waves**2
    deflection = compliance @ (offset * (reached - bottom) + mass * swept)
    return BeamModes(
        omega=jax.lax.rsqrt(values),
        participation=at_bottom[0] @ vectors,
        in_cells=trial @ vectors,
        at_heights=deflection @ vectors / values,
        flexibility=(reached - bottom)[..., 0] @ compliance,
    )

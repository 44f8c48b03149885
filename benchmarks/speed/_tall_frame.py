"""A concrete frame with 2,040 degrees of freedom, and 20 storeys as substructures."""

import functools
import itertools
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import scipy.io
import scipy.sparse

import jaxid

STOREYS = 20
MODULUS = 3e10
RAYLEIGH = (0.1, 8e-4)
TRUTH = np.random.default_rng(0).uniform(0.7, 1.1, STOREYS)
_LINES, _BAY, _HEIGHT = 4, 6.0, 3.3
# Pieces, area, second moment and mass per metre; beams carry the floor.
_COLUMN, _BEAM = (4, 0.49, 0.02, 1200.0), (7, 0.45, 0.03, 3500.0)

Point = tuple[float, float]
Member = tuple[int, int, int, float, float, float]


@functools.cache
def mesh() -> tuple[list[Point], list[Member]]:
    """Nodes, supports first; and elements, as storey, ends, and section."""
    numbers = {(line * _BAY, 0.0): line for line in range(_LINES)}
    elements = []
    for storey, line in itertools.product(range(STOREYS), range(_LINES)):
        top = np.array([line * _BAY, (storey + 1) * _HEIGHT])
        members = [(top - [0, _HEIGHT], _COLUMN), (top - [_BAY, 0], _BEAM)]
        for start, (pieces, *section) in members[: 2 if line else 1]:
            points = np.linspace(start, top, pieces + 1).round(9).tolist()
            nodes = [numbers.setdefault(tuple(p), len(numbers)) for p in points]
            elements += [
                (storey, *ends, *section) for ends in itertools.pairwise(nodes)
            ]
    return list(numbers), elements


def supports() -> range:
    return range(_LINES)


def node_masses() -> np.ndarray:
    """Lumped in both translations; rotations are massless."""
    points, elements = mesh()
    masses = np.zeros(len(points))
    for _, first, second, _, _, density in elements:
        length = np.hypot(*np.subtract(points[second], points[first]))
        masses[[first, second]] += density * length / 2
    return masses


def sensor_nodes() -> list[int]:
    """One on every floor."""
    heights = np.round(np.arange(1, STOREYS + 1) * _HEIGHT, 9)
    return [mesh()[0].index((0.0, height)) for height in heights]


def sensors() -> list[jaxid.AbsoluteAcceleration]:
    return [
        jaxid.AbsoluteAcceleration(dof=3 * (n - _LINES) + 1) for n in sensor_nodes()
    ]


def export(folder: Path) -> None:
    """Write the matrices as a finite-element program would."""
    points, elements = mesh()
    size, fixed = 3 * len(points), 3 * _LINES
    for storey in range(STOREYS):
        rows, columns, entries = [], [], []
        for _, first, second, area, inertia, _ in (
            e for e in elements if e[0] == storey
        ):
            dofs = np.r_[3 * first : 3 * first + 3, 3 * second : 3 * second + 3]
            span = np.subtract(points[second], points[first])
            rows.append(np.repeat(dofs, 6))
            columns.append(np.tile(dofs, 6))
            entries.append(_element_stiffness(span, area, inertia).ravel())
        places = np.concatenate(rows), np.concatenate(columns)
        matrix = scipy.sparse.csr_array((np.concatenate(entries), places), (size, size))
        free = matrix[fixed:, fixed:]
        scipy.io.mmwrite(folder / f"K{storey + 1}.mtx", free, symmetry="symmetric")
    masses = np.outer(node_masses(), [1, 1, 0]).ravel()[fixed:]
    scipy.io.mmwrite(folder / "M.mtx", scipy.sparse.diags_array(masses))
    scipy.io.mmwrite(folder / "x.mtx", np.resize([1.0, 0, 0], (size - fixed, 1)))


def model(folder: Path, factor: np.ndarray | None = None) -> jaxid.SparseModel:
    """From the exported files; the factors are unknown unless given."""
    unknown = jaxid.Unknown(dist.LogUniform(0.5, 1.5), STOREYS)
    files = [folder / f"K{storey + 1}.mtx" for storey in range(STOREYS)]
    return jaxid.SparseModel(
        mass=folder / "M.mtx",
        stiffness=jaxid.Substructures(files, unknown if factor is None else factor),
        damping=jaxid.RayleighDamping(*RAYLEIGH),
        influence=folder / "x.mtx",
    )


def _element_stiffness(span: np.ndarray, area: float, inertia: float) -> np.ndarray:
    length = np.hypot(*span)
    c, s = span / length
    chord = np.array([s, -c, 0, -s, c, 0]) / length
    # The stretch, and each end's rotation from the chord.
    strains = np.array(
        [[-c, -s, 0, c, s, 0], np.eye(6)[2] - chord, np.eye(6)[5] - chord]
    )
    section = np.array(
        [[area, 0, 0], [0, 4 * inertia, 2 * inertia], [0, 2 * inertia, 4 * inertia]]
    )
    return MODULUS / length * strains.T @ section @ strains

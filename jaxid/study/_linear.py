"""Linear models and their solvers, in study files."""

from typing import Any

import numpy as np

from ..models._damping import ModalDamping, RayleighDamping, StoreyDashpots
from ..models._matrix_model import MatrixModel, Substructures
from ..models._shear_building import ShearBuilding
from ..solvers._diffrax import Diffrax
from ..solvers._exact import Exact
from ._table import Table, is_number
from ._vocabulary import Vocabulary

DAMPING_KEYS = ("damping_ratio", "rayleigh")


def damping(table: Table, count: int | None, *other_keys: str) -> Any:
    """The model's damping. `other_keys` are further ways to give it, to be exclusive."""
    given = [key for key in (*DAMPING_KEYS, *other_keys) if key in table]
    if len(given) > 1:
        raise table.error(f"give one kind of damping, not {' and '.join(given)}.")
    if "damping_ratio" in table:
        return ModalDamping(table.value("damping_ratio", count))
    if "rayleigh" in table:
        rayleigh = table.table("rayleigh")
        rayleigh.only("alpha", "beta")
        return RayleighDamping(rayleigh.value("alpha"), rayleigh.value("beta"))
    if "damping_coefficient" in table:
        return StoreyDashpots(table.value("damping_coefficient", count))
    return None


def count_storeys(table: Table, *keys: str) -> int:
    """From `storeys`, or else from the first of `keys` that is a list."""
    lists = [table.entries[k] for k in keys if isinstance(table.entries.get(k), list)]
    count = table.get("storeys", int, len(lists[0]) if lists else None)
    if count is None or count < 1:
        raise table.error(f"list each floor's {keys[0]}, or say how many storeys.")
    return count


def _shear_building(table: Table) -> ShearBuilding:
    table.only("storeys", "mass", "stiffness", *DAMPING_KEYS, "damping_coefficient")
    count = count_storeys(table, "mass", "stiffness")
    return ShearBuilding(
        table.value("mass", count),
        table.value("stiffness", count),
        damping(table, count, "damping_coefficient"),
    )


def _matrix_model(table: Table) -> MatrixModel:
    table.only("mass", "stiffness", "damping", "influence", *DAMPING_KEYS)
    mass, stiffness = _matrix(table, "mass"), _matrix(table, "stiffness")
    sample = (
        stiffness.matrices[0] if isinstance(stiffness, Substructures) else stiffness
    )
    dissipation = damping(table, len(sample), "damping")
    influence = table.get("influence", (list, dict), 1.0)
    if isinstance(influence, dict):
        influence = {name: table.table("influence").numbers(name) for name in influence}
    elif isinstance(influence, list):
        influence = table.numbers("influence")
    if "damping" in table:
        dissipation = _matrix(table, "damping")
    return MatrixModel(mass, stiffness, dissipation, influence)


def _matrix(table: Table, key: str) -> Any:
    if isinstance(table.get(key, (list, dict)), list):
        return table.value(key)
    sum_of = table.table(key)
    sum_of.only("matrices", "factor", "fixed")
    matrices = _array(sum_of, "matrices", 3)
    fixed = _array(sum_of, "fixed", 2) if "fixed" in sum_of else 0.0
    return Substructures(matrices, sum_of.value("factor", len(matrices)), fixed)


def _array(table: Table, key: str, ndim: int) -> np.ndarray:
    entries = np.array(table.get(key, list), dtype=object)
    if entries.ndim != ndim or not all(map(is_number, entries.flat)):
        what = "a matrix" if ndim == 2 else "a list of matrices of one size"
        raise table.error(f"{key} must be {what}, as lists of rows of numbers.")
    return entries.astype(float)


def _diffrax(table: Table) -> Diffrax:
    import diffrax

    table.only("method", "rtol", "atol", "max_steps")
    names = ("Tsit5", "Dopri5", "Dopri8", "Kvaerno3", "Kvaerno5")
    solver = table.choice("method", {n: getattr(diffrax, n) for n in names}, "Tsit5")
    controller = diffrax.PIDController(
        table.get("rtol", float, 1e-8), table.get("atol", float, 1e-12)
    )
    limit = table.options(max_steps=int)
    return Diffrax(solver(), stepsize_controller=controller, **limit)


def _exact(table: Table) -> Exact:
    table.only()
    return Exact()


VOCABULARY = Vocabulary(
    models={"shear_building": _shear_building, "matrices": _matrix_model},
    solvers={"auto": lambda table: table.only(), "exact": _exact, "diffrax": _diffrax},
)

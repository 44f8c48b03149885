import equinox as eqx
from jaxtyping import Array

import jaxid
from jaxid.models._base import AbstractSystem
from jaxid.solvers._base import AbstractSolver, Solution
from jaxid.solvers._drive import Drive


class GivenStep(AbstractSolver):
    """Runge-Kutta steps that `fit` never refines, for data made by the same steps."""

    substeps: int = eqx.field(static=True)

    def solve(self, system: AbstractSystem, drive: Drive, state: Array) -> Solution:
        return jaxid.FixedStep(self.substeps).solve(system, drive, state)

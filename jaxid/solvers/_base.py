import abc

import equinox as eqx
from jaxtyping import Array, Bool, Float

from ..models._base import AbstractSystem
from ._drive import Drive

Solution = tuple[Float[Array, "samples sensors"], Bool[Array, ""]]


class AbstractSolver(eqx.Module):
    """Turns a system and its input into outputs at the sample times."""

    @abc.abstractmethod
    def solve(
        self,
        system: AbstractSystem,
        drive: Drive,
        state: Float[Array, " state"],
    ) -> Solution:
        """The outputs from the initial `state`, and whether the solve succeeded."""

    def refined(self) -> "AbstractSolver | None":
        """A more accurate solver to check this one against; `None` if none is due."""
        return None

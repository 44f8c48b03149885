import equinox as eqx

from ..models._base import AbstractDynamicModel, LinearSystem
from ..models._ports import AbstractSensor
from ._base import AbstractSolver
from ._diffrax import Diffrax
from ._drive import Drive
from ._exact import Exact


def default_solver(
    model: AbstractDynamicModel, sensors: tuple[AbstractSensor, ...], drive: Drive
) -> AbstractSolver:
    """The tuned path for this model. Its values may be traced."""
    system = eqx.filter_eval_shape(lambda: model.system(drive.loads, sensors))
    return Exact() if isinstance(system, LinearSystem) else Diffrax()

from .inference._band import Band
from .models._modal_model import ModalModel
from .models._modal_system import AbsoluteDisplacement, BaseDisplacement
from .models._shear_beam import ShearBeam
from .optimize._conjugate_gradients import ConjugateGradients
from .optimize._gauss_newton import GaussNewton
from .problem._field import UnknownField

__all__ = [
    "AbsoluteDisplacement",
    "Band",
    "BaseDisplacement",
    "ConjugateGradients",
    "GaussNewton",
    "ModalModel",
    "ShearBeam",
    "UnknownField",
]

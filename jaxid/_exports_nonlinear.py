from .models._bouc_wen import BoucWen, ClassicBoucWen, Degradation, Pinching
from .models._elements import (
    CubicSpring,
    ForceLaw,
    LinearSpring,
    ParallelElements,
    PolynomialSpring,
    PowerLawDamper,
    SmoothFriction,
    ViscousDamper,
)
from .models._network import ElementForce, SpringMassNetwork
from .models._nonlinear_building import NonlinearBuilding
from .models._state_space import AbstractStateSpaceModel, Input, Output
from .models._van_der_pol import VanDerPolDuffing
from .problem._quasi_static import QuasiStaticExperiment, quasi_static_force
from .problem._static import StaticExperiment
from .problem._weights import unknown_weights
from .solvers._fixed_step import FixedStep

__all__ = [
    "AbstractStateSpaceModel",
    "BoucWen",
    "ClassicBoucWen",
    "CubicSpring",
    "Degradation",
    "ElementForce",
    "FixedStep",
    "ForceLaw",
    "Input",
    "LinearSpring",
    "NonlinearBuilding",
    "Output",
    "ParallelElements",
    "Pinching",
    "PolynomialSpring",
    "PowerLawDamper",
    "QuasiStaticExperiment",
    "SmoothFriction",
    "SpringMassNetwork",
    "StaticExperiment",
    "VanDerPolDuffing",
    "ViscousDamper",
    "quasi_static_force",
    "unknown_weights",
]

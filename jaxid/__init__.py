"""Identify structures from vibration records."""
# ruff: noqa: F401

import importlib as _importlib
import pkgutil as _pkgutil

from ._configure import configure
from ._errors import DataWarning, InputError
from ._version import __version__
from .analysis._predict import Prediction, predict
from .analysis._profile import Profile, profile
from .inference._identify import identify
from .inference._laplace import Laplace
from .inference._manifold import Manifold
from .inference._posterior import Posterior
from .models._damping import ModalDamping, RayleighDamping, StoreyDashpots
from .models._frame import PlanarFrame
from .models._frame_parts import (
    Beam,
    BendingMoment,
    Moment,
    PointMass,
    Rotation,
    Support,
)
from .models._matrix_model import MatrixModel, Substructures
from .models._ports import (
    AbsoluteAcceleration,
    Displacement,
    Drift,
    Force,
    GroundMotion,
    RelativeAcceleration,
    StoreyForce,
    Velocity,
)
from .models._shear_building import ShearBuilding
from .optimize._fit import Fit, fit
from .optimize._least_squares import LeastSquares
from .optimize._multistart import MultiStart
from .optimize._optax import Optax
from .problem._experiment import Experiment
from .problem._noise import WhiteNoise
from .problem._problem import Problem
from .problem._unknown import Unknown
from .report._storage import load, save
from .signals import Channels, FrequencyResponse, Record, align, read
from .signals._el_centro import el_centro
from .solvers._diffrax import Diffrax
from .solvers._exact import Exact
from .solvers._simulate import Response, simulate
from .study._study import Study, load_study

for _module in _pkgutil.iter_modules(__path__):
    if _module.name.startswith("_exports_"):
        _exports = _importlib.import_module(f"jaxid.{_module.name}")
        globals().update({name: getattr(_exports, name) for name in _exports.__all__})

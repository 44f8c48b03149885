from .analysis._linearization import EquivalentLinear, equivalent_linear
from .analysis._specimens import Scatter, SpecimenPrediction, predict_specimen, scatter
from .inference._evidence import Comparison, compare
from .inference._interop import to_arviz, to_numpyro
from .inference._metropolis import Metropolis
from .inference._nuts import NUTS
from .inference._sample import sample, update
from .inference._smc import SMC
from .problem._frf import FRFExperiment
from .problem._modal import ModalExperiment
from .problem._modal_noise import ModalNoise
from .problem._population import Population
from .problem._varying import Level, Varying
from .signals._resonance import Resonance, fit_resonance
from .signals._spectra import estimate_frf

__all__ = [
    "NUTS",
    "SMC",
    "Comparison",
    "EquivalentLinear",
    "FRFExperiment",
    "Level",
    "Metropolis",
    "ModalExperiment",
    "ModalNoise",
    "Population",
    "Resonance",
    "Scatter",
    "SpecimenPrediction",
    "Varying",
    "compare",
    "equivalent_linear",
    "estimate_frf",
    "fit_resonance",
    "predict_specimen",
    "sample",
    "scatter",
    "to_arviz",
    "to_numpyro",
    "update",
]

from .analysis._linearization import EquivalentLinear, equivalent_linear
from .analysis._specimens import (
    SpecimenDistribution,
    SpecimenPrediction,
    predict_specimen,
    specimen_distribution,
)
from .inference._evidence import ModelComparison, compare_models
from .inference._interop import to_arviz, to_numpyro
from .inference._metropolis import Metropolis
from .inference._nuts import NUTS
from .inference._sample import sample, update
from .inference._smc import SMC
from .models._surrogate import Surrogate, fit_surrogate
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
    "EquivalentLinear",
    "FRFExperiment",
    "Level",
    "Metropolis",
    "ModalExperiment",
    "ModalNoise",
    "ModelComparison",
    "Population",
    "Resonance",
    "SpecimenDistribution",
    "SpecimenPrediction",
    "Surrogate",
    "Varying",
    "compare_models",
    "equivalent_linear",
    "estimate_frf",
    "fit_resonance",
    "fit_surrogate",
    "predict_specimen",
    "sample",
    "specimen_distribution",
    "to_arviz",
    "to_numpyro",
    "update",
]

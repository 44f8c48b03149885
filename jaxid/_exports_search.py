from .optimize._annealing import Annealing
from .optimize._memory_matrix import MemoryMatrix
from .solvers._external import ExternalModel

__all__ = ["Annealing", "ExternalModel", "MemoryMatrix"]

from .models._matrix_market import read_matrix
from .models._sparse_model import SparseModel

__all__ = ["SparseModel", "read_matrix"]

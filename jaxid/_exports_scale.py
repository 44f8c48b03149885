from .models._matrix_market import read_matrix
from .models._sparse_model import SparseModel
from .study._campaign import run_campaign

__all__ = ["SparseModel", "read_matrix", "run_campaign"]

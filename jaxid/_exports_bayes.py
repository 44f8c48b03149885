from .inference._metropolis import Metropolis
from .inference._nuts import NUTS
from .inference._sample import sample

__all__ = ["NUTS", "Metropolis", "sample"]

import numpy as np
from jaxtyping import Float
from scipy.special import ndtri
from scipy.stats import qmc


def uniform_points(count: int, size: int, seed: int) -> Float[np.ndarray, "count size"]:
    """Scrambled Sobol points in the unit cube, covering it more evenly than draws."""
    engine = qmc.Sobol(size, rng=np.random.default_rng(seed))
    points = engine.random_base2((count - 1).bit_length())[:count]
    return points + 2.0**-31  # Off the cube's faces.


def normal_points(count: int, size: int, seed: int) -> Float[np.ndarray, "count size"]:
    return ndtri(uniform_points(count, size, seed))

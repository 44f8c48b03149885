"""The three-mass example of Shen, Liu, Zang and Hu (2021), and its virtual tests."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

import jaxid

MASS = 0.1
NOISE = 0.02
LEVELS = np.array([0.1, 1, 2, 4, 6, 8])
# The two ends of k1 to k5; 0 is the ground. The paper's drawing is not available.
_ENDS = ((0, 1), (1, 2), (2, 3), (0, 2), (1, 3))
_STRETCH = np.array([np.eye(4)[b] - np.eye(4)[a] for a, b in _ENDS])[:, 1:]
SPRINGS = _STRETCH[:, :, None] * _STRETCH[:, None, :]

TRUTH = {
    "a": 15.0,
    "b": -250.0,
    "k2_loc": 2000.0,
    "k2_scale": 30.0,
    "delta_d": 2.0,
    "delta_e": 20.0,
    "c_loc": 2000.0,
    "c_scale": 40.0,
}
# The paper says only that its uniform priors are wide.
RANGES = {
    "a": (10.0, 20.0),
    "b": (-300.0, -200.0),
    "k2_loc": (1800.0, 2200.0),
    "k2_scale": (5.0, 100.0),
    "delta_d": (0.5, 6.0),
    "delta_e": (2.0, 60.0),
    "c_loc": (1800.0, 2200.0),
    "c_scale": (5.0, 100.0),
}


def gamma(d: Any, e: Any) -> Any:
    """The paper's Γ(d, e), in which `e` is a scale."""
    return dist.Gamma(d, 1 / e)


def frequencies(k2: Any, k4: Any, k5: Any) -> np.ndarray:
    """In Hz, along a last axis, without jaxid."""
    springs = np.stack(np.broadcast_arrays(1000.0, k2, 2000.0, k4, k5), axis=-1)
    squares = np.linalg.eigvalsh(np.tensordot(springs, SPRINGS, 1) / MASS)
    return np.sqrt(squares) / (2 * np.pi)


def model(k2: Any, k4: Any, k5: Any) -> jaxid.MatrixModel:
    stiffness = jaxid.Substructures(SPRINGS, [1000.0, k2, 2000.0, k4, k5])
    return jaxid.MatrixModel(np.full(3, MASS), stiffness)


def softening(a: Any, b: Any, c: Any, level: Any) -> Any:
    return a * level**2 + b * level + c


def specimens(
    count: int, rng: np.random.Generator, truth: Mapping[str, float] = TRUTH
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Columns of k2, c and k5."""
    return (
        rng.normal(truth["k2_loc"], truth["k2_scale"], (count, 1)),
        rng.normal(truth["c_loc"], truth["c_scale"], (count, 1)),
        1000 + rng.gamma(truth["delta_d"], truth["delta_e"], (count, 1)),
    )


def measure(
    drawn: tuple[np.ndarray, ...],
    levels: np.ndarray,
    rng: np.random.Generator,
    truth: Mapping[str, float] = TRUTH,
) -> np.ndarray:
    """Noisy frequencies, shaped (specimens, levels, 3)."""
    k2, c, k5 = drawn
    clean = frequencies(k2, softening(truth["a"], truth["b"], c, levels), k5)
    return clean + NOISE * rng.normal(size=clean.shape)


def uniform_priors() -> dict[str, jaxid.Unknown]:
    return {n: jaxid.Unknown(dist.Uniform(*ends), name=n) for n, ends in RANGES.items()}


def varying_springs(unknown: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """k2, k4 and k5 of case 3."""
    k2, c = (
        jaxid.Varying(
            dist.Normal, loc=unknown[f"{n}_loc"], scale=unknown[f"{n}_scale"], name=n
        )
        for n in ("k2", "c")
    )
    delta = jaxid.Varying(
        gamma, d=unknown["delta_d"], e=unknown["delta_e"], name="delta"
    )
    return k2, softening(unknown["a"], unknown["b"], c, jaxid.Level()), 1000 + delta


def case_3(measured: np.ndarray, levels: np.ndarray = LEVELS) -> jaxid.Population:
    count, tests, _ = measured.shape
    return jaxid.Population(
        model(*varying_springs(uniform_priors())),
        jaxid.ModalExperiment(measured.reshape(-1, 3)),
        specimens=np.repeat(np.arange(count), tests),
        levels=np.broadcast_to(levels, (count, tests)).ravel(),
        noise=jaxid.WhiteNoise(NOISE),
    )


def closed_form(k2: Any, k4: Any, k5: Any) -> Any:
    """`frequencies` from the roots of the cubic, which suits thousands of tests."""
    a, b, c = 1000 + k2 + k5, k2 + 2000 + k4, 2000 + k5
    mean = (a + b + c) / 3
    a, b, c = a - mean, b - mean, c - mean
    radius = jnp.sqrt((a**2 + b**2 + c**2 + 2 * (k2**2 + 2000**2 + k5**2)) / 6)
    determinant = a * b * c - 4000 * k2 * k5 - a * 2000**2 - b * k5**2 - c * k2**2
    angle = jnp.arccos(determinant / (2 * radius**3)) / 3
    cosine, sine = radius * jnp.cos(angle), 3**0.5 * radius * jnp.sin(angle)
    roots = jnp.stack([-cosine - sine, sine - cosine, 2 * cosine], axis=-1)
    return jnp.sqrt((jnp.asarray(mean)[..., None] + roots) / MASS) / (2 * np.pi)


def _of_springs(springs: Mapping[str, Any]) -> Any:
    return closed_form(**springs)


def quick_case_3(measured: np.ndarray, levels: np.ndarray = LEVELS) -> jaxid.Population:
    """The same posterior as `case_3`, through `closed_form`."""
    count, tests, _ = measured.shape
    return jaxid.Population(
        dict(zip(("k2", "k4", "k5"), varying_springs(uniform_priors()), strict=True)),
        [
            jaxid.StaticExperiment(_of_springs, row)
            for row in measured.reshape(-1, 1, 3)
        ],
        specimens=np.repeat(np.arange(count), tests),
        levels=np.broadcast_to(levels, (count, tests)).ravel(),
        noise=jaxid.WhiteNoise(NOISE),
    )

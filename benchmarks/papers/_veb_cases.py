"""Cases 1 and 2 and the isolators of the VEB paper, as medians over seeds."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import numpyro.distributions as dist
import scipy.linalg

import jaxid

from .._figures import Figure
from . import _three_masses as paper

SEEDS = 20
BRIEF = jaxid.NUTS(chains=2, draws=300, warmup=200)

CURVE = {"a": 15.0, "b": -250.0, "c": 2000.0, "sd": paper.NOISE}
CURVE_RANGES = {"a": (10, 20), "b": (-300, -200), "c": (1800, 2200), "sd": (0.005, 0.1)}
_TABLE_2 = {
    1: (1.68, 1.08, 0.15, 4.77),
    5: (0.97, 0.68, 0.14, 0.20),
    50: (0.11, 0.08, 0.02, 2.68),
}
_HYPERPARAMETERS = ("k2_loc", "k2_scale", "delta_d", "delta_e")
_ISOLATORS = {"p": -15.804e6, "k0_loc": 3.6647e6, "k0_scale": 0.1957e6}


def errors(found: Mapping[str, float], truth: Mapping[str, float]) -> np.ndarray:
    """In percent."""
    return np.array([100 * abs(found[name] / x - 1) for name, x in truth.items()])


def _curve(model: Mapping[str, Any]) -> Any:
    return paper.closed_form(
        2000.0, paper.softening(**model, level=paper.LEVELS), 1000.0
    )


def _repeated(model: Mapping[str, Any]) -> Any:
    return _curve(model)[None].repeat(max(_TABLE_2), axis=0).reshape(-1, 3)


def curve_posterior(
    truth: Mapping[str, float], repeats: int, seed: int
) -> jaxid.Posterior:
    """Case 1. Unused repeats are missing values, so that one program serves all."""
    k4 = paper.softening(truth["a"], truth["b"], truth["c"], paper.LEVELS)
    noise = np.random.default_rng(seed).normal(size=(max(_TABLE_2), 6, 3))
    measured = paper.frequencies(2000.0, k4, 1000.0) + truth["sd"] * noise
    measured[repeats:] = np.nan
    model = {
        n: jaxid.Unknown(dist.Uniform(*x), name=n) for n, x in CURVE_RANGES.items()
    }
    white = jaxid.WhiteNoise(model.pop("sd"))
    experiment = jaxid.StaticExperiment(_repeated, measured.reshape(-1, 3))
    problem = jaxid.Problem(model, experiment, noise=white)
    return jaxid.sample(problem, BRIEF, start={}, seed=seed)


def case_1() -> Iterator[Figure]:
    for repeats, printed in _TABLE_2.items():
        runs = [curve_posterior(CURVE, repeats, seed) for seed in range(SEEDS)]
        medians = np.median([errors(run.mean, CURVE) for run in runs], axis=0)
        for name, median, value in zip(CURVE, medians, printed, strict=True):
            label = f"case 1, n = {repeats}: error of {name} (%)"
            yield Figure(label, median, note=f"paper: {value}")
        spread = np.array([[run.sd[name] for name in CURVE] for run in runs])
        offsets = np.array(
            [[run.mean[n] - x for n, x in CURVE.items()] for run in runs]
        )
        score = float(np.sqrt(np.mean((offsets / spread) ** 2)))
        label = f"case 1, n = {repeats}: RMS of error over sd"
        yield Figure(label, score, at_least=0.6, at_most=1.4)


def _upper_modes(springs: Mapping[str, Any], tested: Any) -> Any:
    return tested * paper.closed_form(springs["k2"], 2000.0, springs["k5"])[1:]


def _linear_posterior(count: int, width: float, seed: int) -> jaxid.Posterior:
    """Case 2. Specimens past `count` measure nothing, so one program serves all."""
    rng = np.random.default_rng(seed)
    k2, _, k5 = paper.specimens(10, rng)
    measured = paper.frequencies(k2, 2000.0, k5)[..., 1:]
    measured += paper.NOISE * rng.normal(size=measured.shape)
    unknown = paper.uniform_priors()
    for name in _HYPERPARAMETERS:
        low, high = paper.RANGES[name]
        sd = width * (high - low)
        prior = dist.TruncatedNormal(paper.TRUTH[name], sd, low=low, high=high)
        unknown[name] = jaxid.Unknown(prior, name=name)
    k2, _, k5 = paper.varying_springs(unknown)
    tests = [
        jaxid.StaticExperiment(_upper_modes, row * tested, inputs=float(tested))
        for row, tested in zip(measured, np.arange(10) < count, strict=True)
    ]
    noise = jaxid.WhiteNoise(paper.NOISE)
    population = jaxid.Population({"k2": k2, "k5": k5}, tests, noise=noise)
    return jaxid.sample(population, BRIEF, start={}, seed=seed)


def case_2() -> Iterator[Figure]:
    truth = {name: paper.TRUTH[name] for name in _HYPERPARAMETERS}
    widths, spreads = {"uniform": 100.0, "flat": 0.2, "sharp": 0.04}, {}
    for prior, count in [*((each, 10) for each in widths), ("flat", 5), ("flat", 3)]:
        runs = [_linear_posterior(count, widths[prior], seed) for seed in range(SEEDS)]
        medians = np.median([errors(run.mean, truth) for run in runs], axis=0)
        sd = np.median([[run.sd[name] for name in truth] for run in runs], axis=0)
        spreads[prior, count] = np.exp(np.mean(np.log(sd)))
        for name, median, each in zip(truth, medians, sd, strict=True):
            label = f"case 2, {prior} prior, n = {count}: error of {name} (%)"
            yield Figure(label, median, note=f"posterior sd {each:.3g}")
    for label, narrow, wide in [
        ("sharp over flat prior", ("sharp", 10), ("flat", 10)),
        ("flat over uniform prior", ("flat", 10), ("uniform", 10)),
        ("10 over 3 specimens", ("flat", 10), ("flat", 3)),
    ]:
        ratio = spreads[narrow] / spreads[wide]
        yield Figure(f"case 2: posterior sd, {label}", ratio, at_most=1)


def _axial_frequency(k: float) -> list[float]:
    """A 10 kg block on the isolators, on a free 40 kg disk; the masses are choices."""
    squares = scipy.linalg.eigvalsh([[k, -k], [-k, k]], np.diag([10.0, 40.0]))
    return [np.sqrt(squares[1]) / (2 * np.pi)]


def isolators() -> Iterator[Figure]:
    """Simulated from the paper's Table 5, since its measurements are not published."""
    surface = jaxid.fit_surrogate(_axial_frequency, {"k": (0.5e6, 8e6)}, degree=9)
    yield Figure(
        "isolators: surrogate error (Hz)", surface.held_out_error[0], at_most=0.02
    )
    forces, found, covered = np.linspace(0.01, 0.05, 5), [], []

    def measure(count: int, rng: np.random.Generator) -> np.ndarray:
        k0 = rng.normal(_ISOLATORS["k0_loc"], _ISOLATORS["k0_scale"], (count, 1))
        clean = np.sqrt((k0 + _ISOLATORS["p"] * forces) / 8) / (2 * np.pi)
        return clean + 0.2 * rng.normal(size=clean.shape)

    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        k0 = jaxid.Varying(
            dist.Normal,
            loc=jaxid.Unknown(dist.Uniform(3e6, 5e6)),
            scale=jaxid.Unknown(dist.Uniform(2e4, 6e5)),
            name="k0",
        )
        p = jaxid.Unknown(dist.Uniform(-25e6, 0), name="p")
        population = jaxid.Population(
            surface.given(k=p * jaxid.Level() + k0),
            jaxid.ModalExperiment(measure(10, rng).reshape(-1, 1)),
            specimens=np.repeat(np.arange(10), 5),
            levels=np.tile(forces, 10),
            noise=jaxid.WhiteNoise(0.2),
        )
        posterior = jaxid.sample(population, BRIEF, start={}, seed=seed)
        found.append(errors(posterior.estimate, _ISOLATORS))
        bands = jaxid.predict_specimen(posterior, forces, noise=True, seed=seed)
        (low, high), fresh = bands.interval()[..., 0], measure(200, rng)
        covered.append(np.mean((low < fresh) & (fresh < high)))
    for name, median in zip(_ISOLATORS, np.median(found, axis=0), strict=True):
        yield Figure(f"isolators: error of {name} (%)", median)
    rate = float(np.mean(covered))
    yield Figure(
        "isolators: fresh tests in the 95% band", rate, at_least=0.92, at_most=0.99
    )

"""A laboratory frame's modes, and a building's frequency in 21 earthquakes."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import numpyro.distributions as dist
import scipy.io
import scipy.linalg

import jaxid

from .._figures import Figure, shared_path

_FLOOR_MASS = 12.060 * 0.45359237
_NOMINAL = 10 * 175.12684  # 10 lbf/in


def run() -> Iterator[Figure]:
    yield from four_storeys()
    yield from san_bernardino()


def four_storeys() -> Iterator[Figure]:
    file = shared_path("data/georgia_tech_4_storey_modes/FourStoryStructure.mat")
    data = scipy.io.loadmat(file)
    hz, shapes = data["test_frequency"].ravel(), data["test_mode"]
    prior = dist.LogUniform(_NOMINAL / 4, 4 * _NOMINAL)
    frame = jaxid.ShearBuilding(np.full(4, _FLOOR_MASS), jaxid.Unknown(prior, 4))
    modes = jaxid.ModalExperiment(hz, shapes=shapes)
    # Four stiffnesses can match four frequencies, which then say little of their error.
    noise = jaxid.ModalNoise(frequency=0.01)
    posterior = jaxid.sample(jaxid.Problem(frame, modes, noise=noise))
    names = [f"stiffness[{storey}]" for storey in range(4)]
    for name in names:
        note = f"± {posterior.sd[name]:.0f}; nominal {_NOMINAL:.0f}"
        yield Figure(f"four storeys: {name} (N/m)", posterior.mean[name], note=note)

    def agreement(k: np.ndarray) -> tuple[float, float]:
        matrix = np.diag(k + np.r_[k[1:], 0]) - np.diag(k[1:], 1) - np.diag(k[1:], -1)
        squares, vectors = scipy.linalg.eigh(matrix / _FLOOR_MASS)
        assurance = np.sum(vectors * shapes, axis=0) ** 2 / np.sum(shapes**2, axis=0)
        return 100 * np.abs(
            np.sqrt(squares) / (2 * np.pi * hz) - 1
        ).max(), assurance.min()

    before = agreement(np.full(4, _NOMINAL))
    error, assurance = agreement(np.array([posterior.mean[name] for name in names]))
    label, note = "four storeys: worst frequency error (%)", f"nominal {before[0]:.1f}"
    yield Figure(label, error, at_most=2, note=note)
    label, note = "four storeys: lowest MAC", f"nominal {before[1]:.3f}"
    yield Figure(label, assurance, at_least=0.98, note=note)
    note = " ".join(posterior.warnings)
    yield Figure("four storeys: R-hat", posterior.diagnostics["r_hat"], note=note)


def _events(data: Mapping[str, np.ndarray], part: str) -> np.ndarray:
    """The log of the upper level's peak acceleration, the frequency, its error."""
    rows = []
    for base, upper, acceleration in zip(
        data[f"input{part}_tf"],
        data[f"target{part}_X_tf"][..., 1],
        data[f"target{part}_Xdd_tf"][..., 1],
        strict=True,
    ):
        # Second differences flatten the displacements' spectra, which limits leakage.
        pair = (jaxid.Record(np.diff(x, 2), 0.02) for x in (base, upper))
        found = jaxid.fit_resonance(jaxid.estimate_frf(*pair, segment=10.24), (3, 6))
        level = np.log10(np.abs(acceleration).max())
        rows.append((level, found.frequency_hz, found.frequency_sd))
    return np.array(rows).T


def _frequency(model: Mapping[str, Any]) -> Any:
    return model["frequency"]


def san_bernardino() -> Iterator[Figure]:
    data = scipy.io.loadmat(shared_path("data/san_bernardino_building/data_exp.mat"))
    levels, hz, sd = _events(data, "")
    centre, noise = levels.mean(), float(np.sqrt(np.mean(sd**2)))
    event = jaxid.Varying(
        dist.Normal,
        loc=jaxid.Unknown(dist.Uniform(3, 6)),
        scale=jaxid.Unknown(dist.Uniform(0, 0.5)),
        name="event",
    )
    slope = jaxid.Unknown(dist.Uniform(-2, 2), name="slope")
    population = jaxid.Population(
        {"frequency": event + slope * jaxid.Level()},
        [jaxid.StaticExperiment(_frequency, [value]) for value in hz],
        levels=levels - centre,
        noise=jaxid.WhiteNoise(noise),
    )
    posterior = jaxid.sample(population)
    for name, meaning in [
        ("event_loc", f"frequency at a peak of {10**centre:.3g} (Hz)"),
        ("slope", "change for ten times the shaking (Hz)"),
        ("event_scale", "scatter between events (Hz)"),
    ]:
        note = "95%: {:.3f} to {:.3f}".format(*posterior.interval()[name])
        yield Figure(f"San Bernardino: {meaning}", posterior.mean[name], note=note)
    note = " ".join(posterior.warnings)
    yield Figure("San Bernardino: error of one frequency (Hz)", noise, note=note)

    levels, hz, _ = _events(data, "_pred")
    bands = jaxid.predict_specimen(posterior, levels - centre, noise=True)
    low, high = bands.interval()[..., 0]
    error = np.sqrt(np.mean((hz - bands.mean[:, 0]) ** 2))
    yield Figure(
        "San Bernardino: held-out events in the 95% band, of 6",
        int(np.sum((low < hz) & (hz < high))),
        at_least=5,
        note=f"RMS error {error:.3f} Hz; band ± {np.mean(high - low) / 2:.2f} Hz",
    )

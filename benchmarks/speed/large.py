"""Models of 10, 100 and 2,040 degrees of freedom, against OpenSees."""

import functools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np
import numpyro.distributions as dist

import jaxid

from .._figures import Figure, best_time, timed
from . import _opensees
from . import _tall_frame as frame
from ._fresh import in_fresh_process, peak_gigabytes

GROUND = jaxid.el_centro().to_si()
_MASS = 1e5
# Newmark's method needs these to come within 1% of the exact response. It is timed at
# the record's own step, which favours it.
_SUBSTEPS = 12


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        frame.export(Path(folder))
        for dofs in (10, 100, 2040):
            np.save(Path(folder) / "response.npy", _peer(dofs, _SUBSTEPS))
            peer_seconds = best_time(functools.partial(_peer, dofs, 1))
            gap, seconds, compiling, memory = in_fresh_process(
                gradient_cost, dofs, folder
            )
            label = f"{dofs:,} degrees of freedom"
            yield Figure(f"{label}: RMS difference from OpenSees", gap, at_most=0.01)
            yield Figure(
                f"{label}: value and gradient, ms",
                1e3 * seconds,
                note=f"one OpenSees run, without gradient: {1e3 * peer_seconds:.0f}",
                compile_seconds=compiling,
            )
            yield Figure(f"{label}: the process's peak, GB", memory)

        cache = str(Path(folder) / "cache")
        cold, *_ = in_fresh_process(identification, folder, cache=cache)
        warm, miss, memory, check = in_fresh_process(
            identification, folder, cache=cache
        )
    yield Figure("largest error of the 20 factors, in posterior sd", miss, at_most=4)
    yield Figure(
        "the Gaussian posterior passes its check",
        check["approximation_passed"],
        at_least=1,
        note=f"Pareto k {check['pareto_k']:.2f}, with "
        f"{check['importance_efficiency']:.0%} of the draws effective",
    )
    yield Figure(
        f"{label}, identified from files: times faster than 20 OpenSees runs",
        20 * peer_seconds / cold,
        at_least=1,
        note=f"{cold:.1f} s, compiling included, against {20 * peer_seconds:.1f} s; "
        f"{warm:.1f} s and {memory:.1f} GB with a warm cache",
        compile_seconds=cold - warm,
    )


def _springs(storeys: int) -> np.ndarray:
    """They keep the first period near 1 s, whatever the number of storeys."""
    return np.linspace(2.0e6, 1.1e6, storeys) * storeys**2


def _floors(storeys: int) -> list[int]:
    return [storeys // 5, 3 * storeys // 5, storeys]


def _peer(dofs: int, substeps: int) -> np.ndarray:
    if dofs > 100:
        return _opensees.tall_frame(frame.TRUTH, GROUND, substeps)
    building = _MASS, _springs(dofs), frame.RAYLEIGH, _floors(dofs)
    return _opensees.shear_building(*building, GROUND, substeps)


def _model(dofs: int, folder: Path, *, known: bool) -> tuple[Any, list[Any]]:
    if dofs > 100:
        return frame.model(folder, frame.TRUTH if known else None), frame.sensors()
    factor = 1.0 if known else jaxid.Unknown(dist.LogUniform(0.5, 1.5), dofs)
    damping = jaxid.RayleighDamping(*frame.RAYLEIGH)
    building = jaxid.ShearBuilding(
        np.full(dofs, _MASS), factor * _springs(dofs), damping
    )
    return building, [jaxid.AbsoluteAcceleration(floor) for floor in _floors(dofs)]


def _problem(dofs: int, folder: Path) -> jaxid.Problem:
    """OpenSees's response, with 5% noise, stands in for measurements."""
    model, sensors = _model(dofs, folder, known=False)
    clean = np.load(folder / "response.npy")
    noise = 0.05 * clean.std(axis=0) * np.random.default_rng(0).normal(size=clean.shape)
    records = [jaxid.Record(x, GROUND.dt, unit="m/s^2") for x in (clean + noise).T]
    measured = dict(zip(sensors, records, strict=True))
    experiment = jaxid.Experiment(
        ground=GROUND, measured=measured, between_samples="linear"
    )
    return jaxid.Problem(model, experiment)


def gradient_cost(dofs: int, folder: str) -> tuple[float, float, float, float]:
    model, sensors = _model(dofs, Path(folder), known=True)
    ours = jaxid.simulate(
        model, sensors, ground=GROUND, between_samples="linear"
    ).values
    theirs = np.load(Path(folder) / "response.npy")
    gap = float(np.max(np.std(ours - theirs, axis=0) / theirs.std(axis=0)))
    problem = jax.device_put(_problem(dofs, Path(folder)))
    gradient = eqx.filter_jit(jax.value_and_grad(jaxid.Problem.log_density, argnums=1))
    call = functools.partial(gradient, problem, jax.device_put(np.zeros(problem.size)))
    compiling = timed(call)
    return gap, best_time(call), compiling, peak_gigabytes()


def identification(folder: str) -> tuple[float, float, float, dict[str, Any]]:
    """The global search and a Gaussian posterior, whose check is reported apart."""
    start = time.perf_counter()
    problem = _problem(2040, Path(folder))
    posterior = jaxid.identify(problem, jaxid.Laplace(), progress=False)
    seconds = time.perf_counter() - start
    estimate, sd = (np.array([*x.values()]) for x in (posterior.estimate, posterior.sd))
    miss = float(np.max(np.abs(estimate - frame.TRUTH) / sd))
    keys = "approximation_passed", "pareto_k", "importance_efficiency"
    check = {key: float(posterior.diagnostics[key]) for key in keys}
    return seconds, miss, peak_gigabytes(), check

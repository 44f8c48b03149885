"""How time and memory grow with new data, long records and cores; and float32."""

import functools
import os
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax
import numpy as np
import numpyro.distributions as dist

import jaxid

from .._figures import Figure, Skipped, best_time, timed
from . import _ten_storeys as case
from ._fresh import in_fresh_process, peak_gigabytes

_SENSORS = [jaxid.AbsoluteAcceleration(floor) for floor in case.FLOORS]


def run() -> Iterator[Figure]:
    yield from _recompilation()
    yield from _long_records()
    yield from _single_precision()
    yield from _cores()


def _building(values: Any = None) -> jaxid.ShearBuilding:
    if values is None:
        values = jaxid.Unknown(dist.LogUniform(case.LOW, case.HIGH))
    stiffness = [values[storey] for storey in range(case.STOREYS)]
    damping = jaxid.RayleighDamping(values[10], values[11])
    return jaxid.ShearBuilding(np.full(case.STOREYS, case.MASS), stiffness, damping)


def _shaken(count: int, seed: int) -> jaxid.Problem:
    """The ten storeys under `count` samples of white noise, measured with 10% noise."""
    random = np.random.default_rng(seed)
    ground = jaxid.Record(random.normal(size=count), case.DT, unit="m/s^2")
    clean = np.asarray(
        jaxid.simulate(_building(case.TRUTH), _SENSORS, ground=ground).values
    )
    return _problem(
        ground, clean + 0.1 * clean.std(0) * random.normal(size=clean.shape)
    )


def _problem(ground: jaxid.Record, measured: np.ndarray) -> jaxid.Problem:
    records = [jaxid.Record(column, case.DT, unit="m/s^2") for column in measured.T]
    experiment = jaxid.Experiment(
        ground=ground, measured=dict(zip(_SENSORS, records, strict=True))
    )
    return jaxid.Problem(_building(), experiment)


def _recompilation() -> Iterator[Figure]:
    compiled: list[str] = []

    def note(event: str, seconds: float, **_: Any) -> None:
        if event.endswith("backend_compile_duration"):
            compiled.append(event)

    jax.monitoring.register_event_duration_secs_listener(note)
    first = timed(lambda: jaxid.identify(_shaken(1500, 0), progress=False))
    programs = len(compiled)
    if not programs:
        raise Skipped("this JAX does not report its compilations")
    second = timed(lambda: jaxid.identify(_shaken(1500, 1), progress=False))
    yield Figure(
        "programs compiled to identify new data of the same shape",
        len(compiled) - programs,
        at_most=0,
        note=f"{programs} the first time; {first:.1f} s, then {second:.1f} s",
    )
    random, lengths = np.random.default_rng(0), range(1000, 2000, 20)
    programs = len(compiled)
    for count in lengths:
        ground = jaxid.Record(random.normal(size=count), case.DT, unit="m/s^2")
        _problem(ground, random.normal(size=(count, 3))).log_density(np.zeros(12))
    yield Figure(
        f"programs for the density of {len(lengths)} lengths from 1,000 to 2,000",
        len(compiled) - programs,
        at_most=9,
    )
    jax.monitoring.unregister_event_duration_listener(note)


def gradient_cost(count: int) -> tuple[float, float, float]:
    problem = jax.device_put(_shaken(count, 0))
    gradient = eqx.filter_jit(jax.value_and_grad(jaxid.Problem.log_density, argnums=1))
    call = functools.partial(gradient, problem, jax.device_put(np.full(12, 0.1)))
    compiling = timed(call)
    if not np.isfinite(call()[1]).all():
        raise RuntimeError("The gradient is not finite.")
    return best_time(call, 4), compiling, peak_gigabytes()


def _long_records() -> Iterator[Figure]:
    short, _, _ = in_fresh_process(gradient_cost, 100_000)
    long, compiling, memory = in_fresh_process(gradient_cost, 1_000_000)
    yield Figure(
        "value and gradient: time for 1e6 samples over that for 1e5",
        long / short,
        at_most=12,
        note=f"{1e3 * long:.0f} ms against {1e3 * short:.1f} ms",
        compile_seconds=compiling - long,
    )
    yield Figure("gradient of 1e6 samples: the process's peak, GB", memory, at_most=2)


def search_time() -> tuple[float, list[float]]:
    search = jaxid.MultiStart(max_starts=128, confirmations=128)
    call = functools.partial(jaxid.fit, case.problem(), search, progress=False)
    found = call()
    return best_time(call), found.z.tolist()


def _cores() -> Iterator[Figure]:
    if not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2:
        raise Skipped("the comparison of cores needs Linux and two cores")
    if jax.default_backend() != "cpu":
        return
    (one, z), (two, other) = (in_fresh_process(search_time, cores=n) for n in (1, 2))
    gap = float(np.abs(np.subtract(z, other)).max())
    yield Figure("optimum on two cores against one", gap, at_most=1e-6)
    yield Figure(
        "128 starts on two cores: times faster than on one",
        one / two,
        at_least=1.7,
        note=f"{two:.2f} s against {one:.2f} s",
    )


def answers() -> dict[str, Any]:
    response = jaxid.simulate(_building(case.TRUTH), _SENSORS, ground=case.GROUND)
    posterior = jaxid.identify(case.problem(), progress=False)
    return {
        "response": np.asarray(response.values).tolist(),
        "estimate": list(posterior.estimate.values()),
        "sd": list(posterior.sd.values()),
        "conclusion": [posterior.verdict, posterior.method, *posterior.warnings],
    }


def _single_precision() -> Iterator[Figure]:
    double, single = (
        {key: np.array(x) for key, x in in_fresh_process(answers, precision=p).items()}
        for p in ("float64", "float32")
    )
    error = (single["response"] - double["response"]).std(0) / double["response"].std(0)
    shift = np.abs(single["estimate"] - double["estimate"]) / double["sd"]
    width = np.abs(single["sd"] / double["sd"] - 1)
    same = np.array_equal(single["conclusion"], double["conclusion"])
    yield Figure("float32: RMS error of the response", error.max(), at_most=1e-3)
    yield Figure(
        "float32: largest shift of an estimate, in sd", shift.max(), at_most=0.2
    )
    yield Figure("float32: largest relative change of an sd", width.max(), at_most=0.1)
    yield Figure("float32: same verdict, method and warnings", float(same), at_least=1)

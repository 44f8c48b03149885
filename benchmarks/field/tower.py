"""The 42-storey Chevron building, San Francisco, in the Loma Prieta earthquake of 1989.

The records are the U.S. Geological Survey's (Open-File Report 89-568).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import numpyro.distributions as dist

import jaxid

from .._figures import Figure, shared_path

HEIGHT, STOREYS = 174.65, 42
FLOORS = {"i": 25, "c": 42}
HEIGHTS = [HEIGHT * floor / STOREYS for floor in FLOORS.values()]
BAND = (0.1, 1.5)
REFERENCE_HZ = (0.199, 0.606, 1.119)
REFERENCE_NRMSE = (0.22, 0.27)


def _record(channel: str, scale: float = 1.0) -> jaxid.Record:
    name = f"data/chevron_building_42_storey/891018_1.cra-1.0210{channel}.smc"
    record: Any = jaxid.read(shared_path(name), scale=scale)
    return record.detrend().resample(0.1)


def _displacement(record: jaxid.Record) -> jaxid.Record:
    for _ in range(2):
        record = record.to_si().band(0.08, 4.0).integrate().band(0.08, 4.0)
    return record


def _accelerations(model: object, places: list[dict[str, Any]]) -> jaxid.Problem:
    sensors = [jaxid.AbsoluteAcceleration(**place) for place in places]
    measured = dict(zip(sensors, map(_record, FLOORS), strict=True))
    quake = jaxid.Experiment(ground=_record("k", -1.0), measured=measured, band=BAND)
    return jaxid.Problem(model, quake)


def _beam() -> jaxid.ShearBeam:
    """The mass is not published, so the stiffness is per unit of it, in m²/s²."""
    return jaxid.ShearBeam(
        HEIGHT,
        mass=1.0,
        stiffness=jaxid.UnknownField(dist.LogUniform(2e3, 2e5), STOREYS + 1),
        damping=jaxid.ModalDamping(jaxid.Unknown(dist.LogUniform(0.005, 0.2))),
        mode_count=6,
    )


def beam_problem() -> jaxid.Problem:
    """Of displacements, as in Udwadia and Shah (1975), which show the first mode."""
    measured = {
        jaxid.AbsoluteDisplacement(height=height): _displacement(_record(channel))
        for height, channel in zip(HEIGHTS, FLOORS, strict=True)
    }
    base = {jaxid.BaseDisplacement(): _displacement(_record("k", -1.0))}
    quake = jaxid.Experiment(loads=base, measured=measured, band=BAND)
    return jaxid.Problem(_beam(), quake)


def modal_problem() -> jaxid.Problem:
    edges = np.array([0.1, 0.4, 0.85, 1.3, 2.0])
    model = jaxid.ModalModel(
        frequency=jaxid.Unknown(dist.LogUniform(edges[:-1], edges[1:])),
        damping_ratio=jaxid.Unknown(dist.LogUniform(0.005, 0.2), 4),
        participation=jaxid.Unknown(dist.Normal(0, 1), (2, 4)),
    )
    return _accelerations(model, [{"dof": 1}, {"dof": 2}])


def _figures(
    name: str, result: jaxid.Posterior, slack: float | None
) -> Iterator[Figure]:
    for number, reference in enumerate(REFERENCE_HZ):
        mode = result.modes[number]
        yield Figure(
            f"Chevron, {name}: mode {number + 1}, Hz",
            mode.frequency_hz,
            at_least=0.95 * reference,
            at_most=1.05 * reference,
            note=f"damping {mode.damping_ratio:.1%}",
        )
    for floor, fit, reference in zip(
        FLOORS.values(), result.fit, REFERENCE_NRMSE, strict=True
    ):
        yield Figure(
            f"Chevron, {name}: nrmse at floor {floor}",
            fit.nrmse,
            at_most=slack and slack * reference,
            note=f"four free modes in SciPy, on accelerations: {reference}",
        )


def run() -> Iterator[Figure]:
    beam = jaxid.identify(beam_problem(), progress=False)
    yield from _figures("shear beam", beam, None)
    warned = any("shear beam cannot match" in warning for warning in beam.warnings)
    yield Figure("Chevron, shear beam: says that it cannot match", warned, at_least=1)
    profile, band = beam.details["stiffness_profile"], beam.details["stiffness_band"]
    for floor in 0, 10, 21, 32, 42:
        yield Figure(
            f"Chevron, shear beam: stiffness over mass at floor {floor}, m²/s²",
            profile[floor],
            note=f"95% band {band[0, floor]:.3g} to {band[1, floor]:.3g}",
        )
    by_acceleration = _accelerations(_beam(), [{"height": h} for h in HEIGHTS])
    found = jaxid.fit(by_acceleration, jaxid.GaussNewton(), progress=False)
    yield Figure(
        "Chevron, shear beam fitted to accelerations: mode 1, Hz",
        float(found.model.modes().frequencies[0]),
        note="the beam gives up the first mode to match the next two",
    )
    modal = jaxid.identify(modal_problem(), progress=False)
    yield from _figures("modal model", modal, 1.1)

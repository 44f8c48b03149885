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
REFERENCE_HZ = (0.199, 0.606, 1.119)
REFERENCE_NRMSE = (0.22, 0.27)


def _record(channel: str, scale: float = 1.0) -> jaxid.Record:
    name = f"data/chevron_building_42_storey/891018_1.cra-1.0210{channel}.smc"
    record: Any = jaxid.read(shared_path(name), scale=scale)
    return record.detrend().resample(0.1)


def _problem(model: object, sensors: list[Any]) -> jaxid.Problem:
    quake = jaxid.Experiment(
        ground=_record("k", scale=-1.0),
        measured=dict(zip(sensors, map(_record, FLOORS), strict=True)),
        band=(0.1, 1.5),
    )
    return jaxid.Problem(model, quake)


def beam_problem() -> jaxid.Problem:
    """The mass is not published, so the stiffness is per unit of it, in m²/s²."""
    beam = jaxid.ShearBeam(
        HEIGHT,
        mass=1.0,
        stiffness=jaxid.UnknownField(dist.LogUniform(2e3, 2e5), STOREYS + 1),
        damping=jaxid.ModalDamping(jaxid.Unknown(dist.LogUniform(0.005, 0.2), 6)),
        mode_count=6,
    )
    heights = [HEIGHT * floor / STOREYS for floor in FLOORS.values()]
    return _problem(beam, [jaxid.AbsoluteAcceleration(height=h) for h in heights])


def modal_problem() -> jaxid.Problem:
    edges = np.array([0.1, 0.4, 0.85, 1.3, 2.0])
    model = jaxid.ModalModel(
        frequency=jaxid.Unknown(dist.LogUniform(edges[:-1], edges[1:])),
        damping_ratio=jaxid.Unknown(dist.LogUniform(0.005, 0.2), 4),
        participation=jaxid.Unknown(dist.Normal(0, 1), (2, 4)),
    )
    return _problem(model, [jaxid.AbsoluteAcceleration(dof=dof) for dof in (1, 2)])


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
            note=f"four free modes in SciPy: {reference}",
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
    modal = jaxid.identify(modal_problem(), progress=False)
    yield from _figures("modal model", modal, 1.1)

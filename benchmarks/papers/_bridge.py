"""The elastically supported bridge of Katafygiotis, Papadimitriou and Lam."""

from typing import Any

import numpy as np
import numpyro.distributions as dist

import jaxid

# The paper's span and damping are not in its text. These are choices.
SPAN = 3.0
DAMPING = 0.05
MIDSPAN = jaxid.AbsoluteAcceleration(node=3)
NAMES = ("theta_1", "theta_2", "theta_3", "theta_4")


def bridge(
    vertical: tuple[Any, Any], rotational: tuple[Any, Any], bending: list[Any]
) -> jaxid.PlanarFrame:
    """From factors on the nominal springs at both ends and on each element's EI."""
    return jaxid.PlanarFrame(
        nodes=[(x, 0) for x in np.linspace(0, SPAN, 5)],
        elements=[jaxid.Beam(i, i + 1, 1e6 * f) for i, f in enumerate(bending, 1)],
        supports=[
            jaxid.Support(node, y=1e7 * y, rotation=1e5 * rotation)
            for node, y, rotation in zip((1, 5), vertical, rotational, strict=True)
        ],
        masses=[jaxid.PointMass(n, 8e3 if n in (1, 5) else 16e3) for n in range(1, 6)],
        damping=jaxid.ModalDamping(DAMPING),
        direction="y",
    )


def ground() -> jaxid.Record:
    return jaxid.el_centro().window(0, 19.99)


def true_bridge() -> jaxid.PlanarFrame:
    return bridge((1.1, 0.9), (1.2, 0.85), [0.95, 1.05, 0.9, 0.95])


def bridge_problem(seed: int = 0) -> jaxid.Problem:
    """The paper's four factors, from the midspan's acceleration with 10% noise."""
    clean = (
        jaxid.simulate(true_bridge(), MIDSPAN, ground=ground()).record(MIDSPAN).samples
    )
    noise = np.random.default_rng(seed).normal(0, 0.1 * clean.std(), len(clean))
    first, second, third, fourth = (
        jaxid.Unknown(dist.Uniform(0.1, 3.0), name=name) for name in NAMES
    )
    measured = {MIDSPAN: jaxid.Record(clean + noise, 0.02, unit="m/s^2")}
    return jaxid.Problem(
        bridge((first, second), (third, third), [fourth] * 4),
        jaxid.Experiment(ground=ground(), measured=measured),
        noise=jaxid.WhiteNoise(),
    )

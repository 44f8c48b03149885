"""Linear runs in OpenSees, set up for speed: one factorisation, and a recorder."""

import tempfile
from pathlib import Path

import numpy as np
import openseespy.opensees as ops

import jaxid

from . import _tall_frame as frame


def shear_building(
    mass: float,
    stiffness: np.ndarray,
    rayleigh: tuple[float, float],
    floors: list[int],
    ground: jaxid.Record,
    substeps: int = 1,
) -> np.ndarray:
    """Absolute accelerations, one column a floor."""
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for floor, spring in enumerate(stiffness.tolist(), 1):
        ops.node(floor, 0.0, "-mass", mass)
        ops.uniaxialMaterial("Elastic", floor, spring)
        options = "-mat", floor, "-dir", 1, "-doRayleigh", 1
        ops.element("zeroLength", floor, floor - 1, floor, *options)
    return _shaken(rayleigh, floors, ground, substeps)


def tall_frame(
    factors: np.ndarray, ground: jaxid.Record, substeps: int = 1
) -> np.ndarray:
    """Absolute accelerations, one column a sensor."""
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    points, elements = frame.mesh()
    for node, (point, mass) in enumerate(zip(points, frame.node_masses(), strict=True)):
        ops.node(node, *point, "-mass", mass, mass, 0.0)
    for node in frame.supports():
        ops.fix(node, 1, 1, 1)
    ops.geomTransf("Linear", 1)
    for number, (storey, first, second, area, inertia, _) in enumerate(elements):
        modulus = frame.MODULUS * float(factors[storey])
        ops.element(
            "elasticBeamColumn", number, first, second, area, modulus, inertia, 1
        )
    return _shaken(frame.RAYLEIGH, frame.sensor_nodes(), ground, substeps)


def _shaken(
    rayleigh: tuple[float, float], nodes: list[int], ground: jaxid.Record, substeps: int
) -> np.ndarray:
    ops.rayleigh(*rayleigh, 0.0, 0.0)
    ops.timeSeries("Path", 1, "-dt", ground.dt, "-values", *ground.samples, 0.0)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("ProfileSPD")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "accelerations.txt"
        where = "-file", str(path), "-precision", 10, "-node", *nodes, "-dof", 1
        ops.recorder("Node", *where, "accel")
        if ops.analyze((len(ground) - 1) * substeps, ground.dt / substeps):
            raise RuntimeError("The OpenSees analysis failed.")
        ops.wipe()
        relative = np.loadtxt(path, ndmin=2)[substeps - 1 :: substeps]
    return np.r_[np.zeros((1, len(nodes))), relative + ground.samples[1:, None]]

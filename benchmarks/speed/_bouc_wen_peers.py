"""Five Bouc-Wen storeys in CasADi, numba and OpenSees.

Each takes `p`, the five stiffnesses and then the five yield displacements, and gives
the roof's displacement under a ground motion that is linear between its samples.
"""

import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

STOREYS = 5
MASS, DASHPOT, RATIO, BETA, EXPONENT = 1e4, 6e4, 0.1, 0.7, 2


def casadi_misfit(
    ground: np.ndarray, dt: float, substeps: int, measured: np.ndarray
) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """Half the sum of squared errors and its reverse-mode gradient, compiled to C."""
    import casadi as ca

    state, p = ca.SX.sym("state", 3 * STOREYS), ca.SX.sym("p", 2 * STOREYS)
    ends, h = ca.SX.sym("ends", 2), dt / substeps

    def rate(state: Any, tau: float) -> Any:
        x, v, z = ca.vertsplit(state, STOREYS)
        k, length = ca.vertsplit(p, STOREYS)
        drift, speed = x - ca.vertcat(0, x[:-1]), v - ca.vertcat(0, v[:-1])
        shear = k * (RATIO * drift + (1 - RATIO) * length * z) + DASHPOT * speed
        base = ends[0] + tau * (ends[1] - ends[0])
        yielding = z * (BETA * ca.fabs(speed) * ca.fabs(z) + (1 - BETA) * speed * z)
        acceleration = (ca.vertcat(shear[1:], 0) - shear) * (1 / MASS) - base
        return ca.vertcat(v, acceleration, (speed - yielding) * (1 / length))

    after = state
    for i in range(substeps):
        a = rate(after, i / substeps)
        b = rate(after + h / 2 * a, (i + 0.5) / substeps)
        c = rate(after + h / 2 * b, (i + 0.5) / substeps)
        d = rate(after + h * c, (i + 1) / substeps)
        after = after + h / 6 * (a + d + 2 * (b + c))
    step = ca.Function("step", [state, ends, p], [after], {"cse": True})

    unknown = ca.MX.sym("p", 2 * STOREYS)
    states = step.mapaccum(len(ground) - 1)(
        np.zeros(3 * STOREYS), np.stack([ground[:-1], ground[1:]]), unknown
    )
    cost = (ca.sumsqr(states[STOREYS - 1, :].T - measured[1:]) + measured[0] ** 2) / 2
    function = ca.Function("misfit", [unknown], [cost, ca.gradient(cost, unknown)])
    with tempfile.TemporaryDirectory() as folder:
        generator = ca.CodeGenerator("misfit.c")
        generator.add(function)
        source, library = generator.generate(f"{folder}/"), Path(folder) / "misfit.so"
        flags = ["-O3", "-march=native", "-fPIC", "-shared"]
        subprocess.run(["cc", *flags, source, "-o", library, "-lm"], check=True)
        compiled = ca.external("misfit", str(library))

    def misfit(p: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = compiled(p)
        return float(value), gradient.full().ravel()

    return misfit


def numba_roof() -> Callable[[np.ndarray, np.ndarray, float, int], np.ndarray]:
    """The same steps as plain loops that allocate nothing."""
    import numba

    n = STOREYS

    @numba.njit(fastmath=True, inline="always")
    def rate(p: np.ndarray, y: np.ndarray, base: float, out: np.ndarray) -> None:
        above = 0.0
        for i in range(n - 1, -1, -1):
            drift = y[i] - (y[i - 1] if i else 0.0)
            speed = y[n + i] - (y[n + i - 1] if i else 0.0)
            z, length = y[2 * n + i], p[n + i]
            shear = p[i] * (RATIO * drift + (1 - RATIO) * length * z) + DASHPOT * speed
            yielding = z * (BETA * abs(speed) * abs(z) + (1 - BETA) * speed * z)
            out[i] = y[n + i]
            out[n + i] = (above - shear) / MASS - base
            out[2 * n + i] = (speed - yielding) / length
            above = shear

    @numba.njit(fastmath=True)
    def roof(p: np.ndarray, ground: np.ndarray, dt: float, substeps: int) -> np.ndarray:
        y, trial, k = np.zeros(3 * n), np.zeros(3 * n), np.zeros((4, 3 * n))
        out, h = np.zeros(len(ground)), dt / substeps
        for sample in range(len(ground) - 1):
            slope = (ground[sample + 1] - ground[sample]) / substeps
            for step in range(substeps):
                base = ground[sample] + step * slope
                rate(p, y, base, k[0])
                for stage in range(1, 4):
                    share = 1.0 if stage == 3 else 0.5
                    for j in range(3 * n):
                        trial[j] = y[j] + share * h * k[stage - 1, j]
                    rate(p, trial, base + share * slope, k[stage])
                for j in range(3 * n):
                    y[j] += h / 6 * (k[0, j] + k[3, j] + 2 * (k[1, j] + k[2, j]))
            out[sample + 1] = y[n - 1]
        return out

    return roof


def opensees_roof(
    p: np.ndarray, ground: np.ndarray, dt: float, substeps: int
) -> np.ndarray:
    """Newmark's average acceleration, with the `BoucWen` material."""
    import openseespy.opensees as ops

    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    ops.uniaxialMaterial("Elastic", 100, 0.0, DASHPOT)
    for i, (k, length) in enumerate(p.reshape(2, -1).T.tolist(), 1):
        ops.node(i, 0.0, "-mass", MASS)
        gamma, beta = (1 - BETA) / length**EXPONENT, BETA / length**EXPONENT
        ops.uniaxialMaterial("BoucWen", i, RATIO, k, EXPONENT, gamma, beta, 1, 0, 0, 0)
        ops.element("zeroLength", i, i - 1, i, "-mat", i, 100, "-dir", 1, 1)
    ops.timeSeries("Path", 1, "-dt", dt, "-values", *ground.tolist(), 0.0)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 50)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    roof = np.zeros(len(ground))
    for sample in range(1, len(ground)):
        if ops.analyze(substeps, dt / substeps):
            raise RuntimeError(f"OpenSees did not converge at sample {sample}.")
        roof[sample] = ops.nodeDisp(STOREYS, 1)
    return roof

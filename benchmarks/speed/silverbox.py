"""Silverbox: the time to fit one model to one test error, against jax-sysid."""

import contextlib
import io
import time
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np

import jaxid
from jaxid.solvers._drive import make_drive

from .._figures import Figure
from ..field import _silverbox as silverbox

# The fewest with which either reaches the limit on the test multisine.
_SUBSTEPS = 2
# jax-sysid gets the start of jaxid's fit, in units that make each parameter about 1.
_UNITS = np.array([400, 0.1, 1, 1, 3, 0.01, 0.05, 0.01, 1, 1])
_START = np.array([1.0, 1, 1, 0, 1, 1, 1, 0, 0, 0])


def run() -> Iterator[Figure]:
    u, y = silverbox.part(silverbox.TRAINING)
    cache = jax.config.values["jax_enable_compilation_cache"]
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        (first, _), (again, ours) = (_jaxid(u, y) for _ in range(2))
        for evaluations in (10, 15, 20, 30, 45, 70, 100, 150, 220, 330, 500):
            peer, theirs = _jax_sysid(u, y, evaluations)
            if theirs <= 1.02 * ours:
                break
    finally:
        jax.config.update("jax_enable_compilation_cache", cache)
    yield Figure(
        "Silverbox, error on the test multisine (mV)",
        ours,
        at_most=silverbox.MULTISINE_LIMIT,
        note=f"jax-sysid: {theirs:.4f} mV with a budget of {evaluations} evaluations",
    )
    yield Figure(
        "Silverbox, time to equal test error, times faster than jax-sysid",
        peer / again,
        at_least=5,
        note=f"{again:.1f} s once compiled, against {peer:.1f} s; jax-sysid compiles "
        "anew in every fit",
        compile_seconds=first - again,
    )
    yield Figure("the same for a first fit, with compilation", peer / first)


def _jaxid(u: jaxid.Record, y: jaxid.Record) -> tuple[float, float]:
    """The seconds and the test error. Like the peer, it keeps to the step given."""
    start = time.perf_counter()
    problem = silverbox.problem(u, y, jaxid.FixedStep(_SUBSTEPS))
    method = jaxid.LeastSquares(tolerance=1.0)
    z = method.search(problem, None, seed=0, progress=False).points[0]
    seconds = time.perf_counter() - start
    return seconds, silverbox.error_mv(problem.model(z), silverbox.MULTISINE, _SUBSTEPS)


def _jax_sysid(u: jaxid.Record, y: jaxid.Record, budget: int) -> tuple[float, float]:
    """The same equations, steps and band-limited input, fitted by L-BFGS."""
    from jax_sysid.models import Model

    drive = make_drive({jaxid.Input(): u}, "band_limited", u.dt, len(u))
    nodes = np.linspace(0, 1, 2 * _SUBSTEPS + 1)
    inputs = drive.coefficients[:, :, 0] @ np.vander(nodes, 6, increasing=True).T
    h, skip, variance = u.dt / _SUBSTEPS, silverbox.TRANSIENT, np.var(y.samples)

    def advance(x: jax.Array, forces: jax.Array, params: list) -> jax.Array:
        circuit = silverbox.Circuit(*(params[0] * _UNITS))

        def rate(x: jax.Array, node: int) -> jax.Array:
            return jnp.stack(circuit.vector_field(0.0, x, forces[node : node + 1]))

        for node in range(0, 2 * _SUBSTEPS, 2):
            a = rate(x, node)
            b = rate(x + h / 2 * a, node + 1)
            c = rate(x + h / 2 * b, node + 1)
            x = x + h / 6 * (a + 2 * (b + c) + rate(x + h * c, node + 2))
        return x

    def output(x: jax.Array, forces: jax.Array, params: list) -> jax.Array:
        return silverbox.Circuit(*(params[0] * _UNITS)).outputs(0.0, x, forces)[None]

    start = time.perf_counter()
    model = Model(2, 1, len(nodes), state_fcn=advance, output_fcn=output)
    model.init(params=[_START])
    model.loss(
        lambda ours, measured: jnp.mean((ours - measured)[skip:] ** 2) / variance,
        rho_x0=0.0,
        rho_th=0.0,
        train_x0=False,
    )
    model.optimization(adam_epochs=0, lbfgs_epochs=budget, iprint=-1)
    with contextlib.redirect_stdout(io.StringIO()):
        model.fit(np.array(y.samples), inputs)
    seconds = time.perf_counter() - start
    fitted = silverbox.Circuit(*(np.asarray(model.params[0]) * _UNITS))
    return seconds, silverbox.error_mv(fitted, silverbox.MULTISINE, _SUBSTEPS)

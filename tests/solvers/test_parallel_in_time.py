import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import jaxid
from jaxid.solvers._propagate import propagate


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize(
    ("blocks", "size", "count", "sensors"),
    [(3, 2, 20, 1), (1, 5, 345, 3), (17, 2, 210, 9)],
)
def test_every_path_matches_scipy(blocks, size, count, sensors, parallel):
    normal = np.random.default_rng(0).normal
    a = 0.995 * np.linalg.qr(normal(size=(blocks, size, size)))[0]
    b, c = normal(size=(blocks, size, 2)), normal(size=(blocks, sensors, size))
    d, u, x = (normal(size=n) for n in ((sensors, 2), (count, 2), blocks * size))
    whole = scipy.linalg.block_diag(*a), np.vstack(b), np.hstack(c), d, 1
    found = jax.jit(propagate, static_argnums=6)(a, b, c, d, u, x, parallel)
    assert np.allclose(found, scipy.signal.dlsim(whole, u, x0=x)[1], atol=1e-10)


@pytest.mark.parametrize(("blocks", "size"), [(1, 3), (17, 2)])
def test_a_long_record_in_pieces_has_the_same_values_and_gradient(
    monkeypatch, blocks, size
):
    normal = np.random.default_rng(0).normal
    a = 0.995 * np.linalg.qr(normal(size=(blocks, size, size)))[0]
    shapes = (blocks, size, 2), (blocks, 1, size), (1, 2), (210, 2), blocks * size
    rest = [normal(size=shape) for shape in shapes]

    def evaluated():
        return jax.jit(jax.value_and_grad(lambda a: (propagate(a, *rest) ** 2).sum()))(
            a
        )

    whole = evaluated()
    monkeypatch.setattr("jaxid.solvers._propagate._LONG_RECORD", 100)
    monkeypatch.setattr("jaxid.solvers._propagate._PIECE", 64)
    for found, expected in zip(evaluated(), whole, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def building(stiffness, parallel):
    model = jaxid.ShearBuilding([1.0, 1.0], stiffness, jaxid.ModalDamping(0.02))
    solver = jaxid.Exact(parallel_in_time=parallel)
    sensor, ground = jaxid.Displacement(2), jaxid.el_centro()
    return jaxid.simulate(model, sensor, ground=ground, solver=solver).values.std()


def test_gradient_matches_differences_of_the_serial_path():
    found = jax.jit(jax.grad(building), static_argnums=1)(900.0, True)
    expected = (building(900.01, False) - building(899.99, False)) / 0.02
    assert float(found) == pytest.approx(float(expected), rel=1e-6)


@pytest.mark.parametrize(
    ("backend", "choice", "serial"),
    [("cpu", None, True), ("gpu", None, False), ("cpu", True, False)],
)
def test_only_the_serial_path_loops_over_strides(monkeypatch, backend, choice, serial):
    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    shapes = (1, 2, 2), (1, 2, 1), (1, 1, 2), (1, 1), (16 * 77, 1), (2,)
    program = jax.make_jaxpr(lambda *x: propagate(*x, choice))(*map(np.ones, shapes))
    assert ("length=77" in str(program)) == serial

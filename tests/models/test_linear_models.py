import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import jaxid
from jaxid.models._eigen import eigh
from tests.reference import differences, relative_error

GROUND = jaxid.el_centro().window(0, 1)


def test_uniform_building_has_the_closed_form_modes_and_their_derivatives():
    def modes(stiffness):
        damping = jaxid.RayleighDamping(0.5, 1e-3)
        return jaxid.ShearBuilding([2.0] * 5, stiffness, damping).modes()

    found, slopes = jax.jit(lambda k: jax.jvp(modes, (k,), (1.0,)))(900.0)
    angles = (2 * np.arange(1, 6) - 1) * np.pi / 22
    omega = 2 * np.sqrt(450) * np.sin(angles)
    np.testing.assert_allclose(found.frequencies, omega / (2 * np.pi))
    np.testing.assert_allclose(found.damping_ratios, 0.25 / omega + 5e-4 * omega)
    np.testing.assert_allclose(slopes.frequencies, found.frequencies / 1800)
    first = np.sin(2 * angles[0] * np.arange(1, 6))
    np.testing.assert_allclose(found.shapes[:, 0], first / np.sqrt(2 * first @ first))


def test_derivatives_are_exact_where_frequencies_repeat():
    coupling = np.array(
        [[[0, 0, 0], [0, 1, 1], [0, 1, 0]], [[0, 1, 0], [1, 0, 1], [0, 1, 1]]]
    )
    sensor = jaxid.Displacement(dof=2)

    def energy(factor):
        stiffness = jaxid.Substructures(
            100 * coupling, factor, 100 * np.diag([4, 1, 1])
        )
        model = jaxid.MatrixModel(np.ones(3), stiffness, jaxid.ModalDamping(0.05))
        return jnp.sum(jaxid.simulate(model, sensor, ground=GROUND).values ** 2)

    both = jax.jit(jax.value_and_grad(energy))
    at = np.zeros(2)
    assert relative_error(both(at)[1], differences(lambda z: both(z)[0], at)) < 1e-6
    hessian = jax.jit(jax.hessian(energy))(at)
    assert relative_error(hessian, differences(lambda z: both(z)[1], at)) < 1e-6


def test_eigenvalue_derivatives_are_finite_near_1e8_in_float32():
    def shapes(shift):
        base = np.diag([4e8, 1e8, 1e8]).astype("float32")
        return jnp.sum(eigh(base + shift * np.float32(1e7))[1] ** 3)

    assert np.isfinite(jax.jit(jax.hessian(shapes))(np.float32(0)))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: jaxid.ShearBuilding([1.0, -1.0], 5.0), "mass must be positive"),
        (lambda: jaxid.ShearBuilding(1.0, np.nan), "stiffness must be positive"),
        (lambda: jaxid.ShearBuilding(1.0, 1.0, 0.02), "ModalDamping"),
        (lambda: jaxid.ShearBuilding([1, 1], [1, 2, 3]).modes(), "3 values.*2 storeys"),
        (lambda: jaxid.MatrixModel([1, -1], np.eye(2)), "mass must be positive"),
        (lambda: jaxid.MatrixModel([1, 1], [[2, 1], [0, 2]]), "symmetric"),
    ],
)
def test_bad_models_are_named(build, cause):
    with pytest.raises(jaxid.InputError, match=cause):
        build()


@pytest.mark.parametrize("floor", [0, 3, -1, 1.5])
def test_a_floor_that_does_not_exist(floor):
    with pytest.raises(jaxid.InputError, match=r"does not exist.*1 to 2"):
        jaxid.simulate(
            jaxid.ShearBuilding([1, 1], 9), jaxid.Velocity(floor), ground=GROUND
        )


def test_frequency_response_with_dashpots_matches_a_direct_solve():
    stiffness, damping = (
        np.array([[5.0, -2], [-2, 2]]),
        np.array([[0.4, -0.1], [-0.1, 0.1]]),
    )
    model = jaxid.ShearBuilding([1, 2], [3, 2], jaxid.StoreyDashpots([0.3, 0.1]))
    respond = jax.jit(
        lambda f: model.frequency_response(
            jaxid.Force(1), jaxid.RelativeAcceleration(2), f
        )
    )
    omega = 2 * np.pi * 0.3
    dynamic = stiffness + 1j * omega * damping - omega**2 * np.diag([1, 2])
    assert np.isclose(respond(0.3), -(omega**2) * scipy.linalg.inv(dynamic)[1, 0])

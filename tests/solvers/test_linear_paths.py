import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import jaxid
from tests.reference import DT, acceleration, chain, lsim_motion, relative_error

GROUND = jaxid.el_centro().to_si().window(0, 5)
MASS, STIFFNESS = np.array([2.0, 1.5, 1.0]), np.array([3000.0, 2500.0, 1500.0])
M, K = np.diag(MASS), chain(STIFFNESS)
X = jaxid.Displacement()


def modal_matrix(ratios):
    values, shapes = scipy.linalg.eigh(K, M)
    return M @ shapes @ np.diag(2 * np.sqrt(values) * ratios) @ shapes.T @ M


DAMPINGS = {
    "modal": (jaxid.ModalDamping([0.02, 1.0, 1.5]), modal_matrix([0.02, 1.0, 1.5])),
    "rayleigh": (jaxid.RayleighDamping(0.3, 1e-3), 0.3 * M + 1e-3 * K),
    "dashpots": (jaxid.StoreyDashpots([9.0, 0.0, 2.0]), chain([9.0, 0.0, 2.0])),
}


@pytest.mark.parametrize("kind", DAMPINGS)
def test_every_sensor_matches_lsim(kind):
    damping, matrix = DAMPINGS[kind]
    push = np.sin(7 * GROUND.times)
    start = np.array([0.01, -0.02, 0.0, 0.1, 0.0, 0.3])
    x, v, a = lsim_motion(
        M, matrix, K, GROUND.samples, np.outer(push, [0, 1, 0]), start
    )
    expected = {
        jaxid.Displacement(3): x[:, 2],
        jaxid.Velocity(1): v[:, 0],
        jaxid.AbsoluteAcceleration(2): a[:, 1],
        jaxid.RelativeAcceleration(2): a[:, 1] - GROUND.samples,
        jaxid.Drift(1): x[:, 0],
        jaxid.StoreyForce(3): 1500 * (x[:, 2] - x[:, 1]),
    }
    response = jaxid.simulate(
        jaxid.ShearBuilding(MASS, STIFFNESS, damping),
        list(expected),
        ground=GROUND,
        loads={jaxid.Force(2): jaxid.Record(push, DT, unit="N")},
        between_samples="linear",
        initial_displacement=start[:3],
        initial_velocity=start[3:],
    )
    for sensor, history in expected.items():
        assert relative_error(response[sensor], history) < 1e-9


def test_substructures_with_a_full_mass_matrix_match_lsim():
    mass = M + 0.1
    parts = [chain(row) for row in np.diag(STIFFNESS)]
    model = jaxid.MatrixModel(
        mass,
        jaxid.Substructures(parts[1:], [0.5, 2.0], parts[0]),
        jaxid.ModalDamping(0.03),
    )
    stiffness = chain(STIFFNESS * [1, 0.5, 2])
    damping = 0.06 * mass @ scipy.linalg.sqrtm(np.linalg.solve(mass, stiffness)).real
    sensor = jaxid.AbsoluteAcceleration(dof=3)
    response = jaxid.simulate(model, sensor, ground=GROUND, between_samples="linear")
    expected = lsim_motion(mass, damping, stiffness, GROUND.samples)[2][:, 2]
    assert relative_error(response[sensor], expected) < 1e-9


def test_exact_matches_diffrax_under_band_limited_input():
    model = jaxid.ShearBuilding(MASS, STIFFNESS, jaxid.ModalDamping(0.02))
    tight = jaxid.Diffrax(
        diffrax.Tsit5(),
        stepsize_controller=diffrax.PIDController(1e-10, 1e-13),
        adjoint=diffrax.ForwardMode(),
    )
    exact, reference = (
        jaxid.simulate(model, jaxid.Drift(2), ground=GROUND, solver=solver).values
        for solver in (None, tight)
    )
    assert relative_error(exact, np.asarray(reference)) < 1e-7


def test_band_limited_input_reaches_the_steady_state_that_lines_miss():
    times, omega = np.arange(600) * DT, 2 * np.pi * 15
    model = jaxid.ShearBuilding([1.0], [8000.0], jaxid.ModalDamping(0.2))
    force = {jaxid.Force(): jaxid.Record(np.sin(omega * times), DT, unit="N")}
    gain = 1 / (8000 - omega**2 + 0.4j * np.sqrt(8000) * omega)
    steady = (gain * np.exp(1j * omega * times)).imag[200:500]

    def error(between):
        response = jaxid.simulate(model, X, loads=force, between_samples=between)
        return relative_error(response[X][200:500], steady)

    assert error("band_limited") < 1e-4
    assert error("linear") > 0.2
    assert np.isclose(model.frequency_response(jaxid.Force(), X, 15.0), gain, atol=0)


def held_response(force, solver=None):
    """An undamped oscillator's response to a held force, and its closed form."""
    loads = {jaxid.Force(): jaxid.Record(force, DT, unit="N")}
    model = jaxid.ShearBuilding([1.0], [400.0])
    response = jaxid.simulate(
        model, X, loads=loads, between_samples="held", solver=solver
    )
    lags = np.maximum(response.times[:, None] - response.times, 0)
    return response, (1 - np.cos(20 * lags)) @ np.diff(force, prepend=0) / 400


PULSE = np.where((np.arange(1000) >= 250) & (np.arange(1000) < 255), 1.0, 0.0)
ALTERNATING = (-1.0) ** np.arange(1000)


@pytest.mark.parametrize("solver", [None, jaxid.Diffrax()], ids=["exact", "diffrax"])
@pytest.mark.parametrize("force", [PULSE, ALTERNATING], ids=["pulse", "alternating"])
def test_held_forces_match_the_closed_form(force, solver):
    response, expected = held_response(force, solver)
    assert relative_error(response[X], expected) < 1e-5


def test_too_few_steps_is_a_failure_and_not_a_wrong_answer():
    response, _ = held_response(ALTERNATING, jaxid.Diffrax(max_steps=1))
    assert not response.succeeded
    assert np.isnan(response.values).all()
    with pytest.raises(jaxid.InputError, match="simulation failed"):
        response.record(X)


def test_a_very_stiff_oscillator():
    model = jaxid.ShearBuilding([1.0], [1e8])
    free = jaxid.simulate(model, X, initial_displacement=1.0, duration=1.0, dt=0.01)
    assert relative_error(free[X], np.cos(1e4 * free.times)) < 1e-8

    sensors = [jaxid.AbsoluteAcceleration(), jaxid.RelativeAcceleration()]
    damped = jaxid.ShearBuilding([1.0], [1e8], jaxid.ModalDamping(0.05))
    absolute, relative = jaxid.simulate(damped, sensors, ground=GROUND).values.T
    assert relative_error(absolute, GROUND.samples) < 1e-3
    assert np.abs(relative).max() < 1e-3 * GROUND.peak


def test_simulation_is_pure_under_jit_vmap_and_grad():
    def energy(stiffness):
        model = jaxid.ShearBuilding([1.0], stiffness, jaxid.ModalDamping(0.05))
        return jnp.sum(jaxid.simulate(model, X, ground=GROUND)[X] ** 2)

    batch = 400 + jnp.array([-1e-3, 0, 1e-3])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(energy)))(batch)
    assert np.isclose(slopes[1], (values[2] - values[0]) / 2e-3, rtol=1e-6, atol=0)


@pytest.mark.parametrize(
    ("ground", "cause"),
    [
        (acceleration([0.0, np.nan, 1.0]), "NaN"),
        (jaxid.Record([0.0, 1.0], DT), "states no unit"),
        (jaxid.Record([0.0, 1.0], unit="g"), "no time step"),
        (jaxid.Record([0.0, 1.0], DT, unit="cm/s"), "got velocity.*differentiate"),
        (jaxid.Record([0.0, 1.0], DT, unit="kN"), "needs a record of acceleration"),
        (np.zeros(5), "needs a Record"),
    ],
)
def test_bad_excitation_is_named(ground, cause):
    with pytest.raises(jaxid.InputError, match=cause):
        jaxid.simulate(jaxid.ShearBuilding([1.0], [1.0]), X, ground=ground)

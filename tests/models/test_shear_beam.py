import equinox as eqx
import jax
import numpy as np
import pytest
from scipy import optimize, signal, special

import jaxid

modes_of = eqx.filter_jit(jaxid.ShearBeam.modes)
TIMES = np.arange(300) * 0.01
PULSE = np.sin(np.pi * np.minimum(TIMES, 0.8) / 0.8) ** 4


def test_uniform_beam_has_the_closed_form_modes():
    modes = modes_of(jaxid.ShearBeam(50.0, 2e5, 3e9, jaxid.ModalDamping(0.03)))
    odd = 2 * np.arange(24) + 1
    np.testing.assert_allclose(modes.frequencies, odd * np.sqrt(1.5e4) / 200, 1e-10)
    np.testing.assert_allclose(modes.damping_ratios, 0.03)
    first = np.sqrt(2 / 1e7) * np.sin(np.pi / 2 * (np.arange(128) + 0.5) / 128)
    np.testing.assert_allclose(modes.shapes[:, 0], first, rtol=1e-9)


def test_tapered_beam_on_an_uneven_grid_has_the_bessel_frequencies():
    grid = np.array([0, 0.1, 0.45, 1])
    modes = modes_of(jaxid.ShearBeam(1.0, 1.0, 1.4 - 0.8 * grid, grid=grid))

    def determinant(omega):
        base, roof = 2 * omega * np.sqrt([1.4, 0.6]) / 0.8
        return special.j0(base) * special.y1(roof) - special.y0(base) * special.j1(roof)

    exact = [
        optimize.brentq(determinant, n * 3.1 + 0.5, n * 3.1 + 2.5) for n in range(8)
    ]
    np.testing.assert_allclose(2 * np.pi * modes.frequencies[:8], exact, rtol=2e-5)


def chain(mass, stiffness, rayleigh, cells=160):
    """The method of lines by finite differences, for a beam 2 m high."""
    size, xi = 2 / cells, np.arange(1, cells + 1) / cells
    masses = size * np.interp(xi, [0, 1], mass) * np.r_[np.ones(cells - 1), 0.5]
    springs = np.interp(xi - 0.5 / cells, [0, 0.5, 1], stiffness) / size
    drift = np.eye(cells) - np.eye(cells, k=-1)
    k = drift.T * springs @ drift / masses[:, None]
    c = rayleigh[0] * np.eye(cells) + rayleigh[1] * k
    return np.block([[0 * k, np.eye(cells)], [-k, -c]]), masses


MASS, STIFFNESS, RAYLEIGH = [3.0, 1.5], [40.0, 18.0, 25.0], (0.3, 2e-3)
BEAM = jaxid.ShearBeam(2.0, MASS, STIFFNESS, jaxid.RayleighDamping(*RAYLEIGH))


def close(actual, expected, share):
    np.testing.assert_allclose(actual, expected, atol=share * np.abs(expected).max())


def test_response_to_shaking_and_a_force_matches_finite_differences():
    a, masses = chain(MASS, STIFFNESS, RAYLEIGH)
    b = np.zeros((320, 2))
    b[160:, 0], b[160 + 119, 1] = -1, 1 / masses[119]
    c = np.array([np.eye(320)[39], np.eye(320)[160 + 159], a[160 + 39], a[160 + 39]])
    d = np.array([[0, 0], [0, 0], [0, 0], [-1, 0]])
    inputs = np.column_stack([PULSE, 2 * np.roll(PULSE, 50)])
    _, expected, _ = signal.lsim((a, b, c, d), inputs, TIMES)
    sensors = [
        jaxid.Displacement(height=0.5),
        jaxid.Velocity(height=2.0),
        jaxid.AbsoluteAcceleration(height=0.5),
        jaxid.RelativeAcceleration(height=0.5),
    ]
    response = jaxid.simulate(
        BEAM,
        sensors,
        ground=jaxid.Record(inputs[:, 0], 0.01, unit="m/s^2"),
        loads={jaxid.Force(height=1.5): jaxid.Record(inputs[:, 1], 0.01, unit="N")},
        between_samples="linear",
    )
    for ours, theirs, share in zip(
        response.values.T, expected.T, (1e-3, 1e-3, 1e-2, 1e-2), strict=True
    ):
        close(ours, theirs, share)


def test_base_displacement_gives_what_its_acceleration_does_and_diffrax_agrees():
    sensors = jaxid.AbsoluteDisplacement(height=2.0), jaxid.Displacement(height=0.7)
    phase, rate = np.pi * np.minimum(TIMES, 0.8) / 0.8, np.pi / 0.8
    sine, cosine = np.sin(phase), np.cos(phase)
    second = rate**2 * (30 * sine**4 * cosine**2 - 6 * sine**6)
    moved = {jaxid.BaseDisplacement(): jaxid.Record(sine**6, 0.01, unit="m")}
    ground = jaxid.Record(second, 0.01, unit="m/s^2")
    beam = jaxid.ShearBeam(2.0, 2.0, 30.0, BEAM.damping, mode_count=6)
    exact = jaxid.simulate(beam, sensors, loads=moved).values
    close(jaxid.simulate(beam, sensors, ground=ground).values, exact, 1e-4)
    stepped = jaxid.simulate(beam, sensors, loads=moved, solver=jaxid.Diffrax())
    close(stepped.values, exact, 1e-6)


def test_a_step_far_over_the_stability_limit_gives_the_static_deflection():
    beam = jaxid.ShearBeam(2.0, 2.0, 3e5, jaxid.ModalDamping(0.05), mode_count=3)
    push = {jaxid.Force(height=1.5): jaxid.Record(np.ones(20), 1.0, unit="N")}
    sensors = [jaxid.Displacement(height=h) for h in (0.5, 1.5, 2.0)]
    values = jaxid.simulate(beam, sensors, loads=push, between_samples="held").values
    np.testing.assert_allclose(values[-1], np.array([0.5, 1.5, 1.5]) / 3e5, rtol=1e-9)


def adjoint_gradient(stiffness, observed, cells=400):
    """Equations 16 to 21 of Udwadia and Shah by leapfrog, on a beam of unit size."""
    size, substeps = 1 / cells, 10
    dt, middles = 0.01 / substeps, (np.arange(cells) + 0.5) / cells
    times = np.arange(299 * substeps + 1) * dt
    k = np.interp(middles, np.linspace(0, 1, len(stiffness)), stiffness)
    masses = size * np.r_[np.ones(cells - 1), 0.5]

    def march(base, roof_force):
        history = np.zeros((len(times) + 1, cells + 1))
        history[1:, 0] = base
        for n in range(1, len(times)):
            force = np.diff(k * np.diff(history[n]) / size, append=roof_force[n - 1])
            history[n + 1, 1:] = 2 * history[n, 1:] - history[n - 1, 1:]
            history[n + 1, 1:] += dt**2 * force / masses
        return history[1:]

    w = march(np.sin(np.pi * np.minimum(times, 0.8) / 0.8) ** 4, 0 * times)
    psi = march(0 * times, (observed(times) - w[:, -1])[::-1])[::-1]
    density = np.trapezoid(np.diff(psi) * np.diff(w) / size**2, dx=dt, axis=0)
    nodes = np.linspace(0, 1, len(stiffness))
    hats = [np.interp(middles, nodes, row) for row in np.eye(len(nodes))]
    return np.array(hats) @ density * size


def test_gradient_is_the_papers_adjoint_formula_and_converges_with_the_grid():
    stiffness = np.array([3.0, 2.4, 1.2, 2.0, 1.5])
    base = {jaxid.BaseDisplacement(): jaxid.Record(PULSE, 0.01, unit="m")}

    def observed(times):
        return np.sin(2 * times) ** 3

    def cost(stiffness, cells):
        beam = jaxid.ShearBeam(1.0, 1.0, stiffness, mode_count=12, cells=cells)
        roof = jaxid.simulate(beam, jaxid.AbsoluteDisplacement(height=1.0), loads=base)
        squares = (observed(TIMES) - roof.values[:, 0]) ** 2
        return jax.numpy.trapezoid(squares, dx=0.01) / 2

    expected = adjoint_gradient(stiffness, observed)
    gradient = jax.jit(jax.grad(cost), static_argnums=1)
    coarse, fine = (
        np.abs(gradient(stiffness, cells) - expected).max() / np.abs(expected).max()
        for cells in (24, 96)
    )
    assert fine < 1e-3
    assert coarse > 8 * fine  # Second order gives 16, less the reference's own error.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(height=-1.0), "height must be a positive"),
        (dict(stiffness=[1.0, 0.0]), "stiffness must be positive"),
        (dict(damping=0.02), "ModalDamping"),
        (dict(mode_count=0), "mode_count"),
        (dict(cells=16), "at least 32"),
        (dict(grid=[0.0, 0.7, 0.5, 1.0]), "grid must rise"),
        (dict(grid=[0.0, 0.5, 1.0], stiffness=[1.0, 2.0]), "grid has 3 heights"),
        (dict(cells=40, stiffness=np.ones(50)), "more than 40 cells"),
    ],
)
def test_bad_beams_are_refused(options, message):
    with pytest.raises(jaxid.InputError, match=message):
        beam = jaxid.ShearBeam(**dict(height=1.0, mass=1.0, stiffness=1.0) | options)
        eqx.filter_eval_shape(beam.modes)


@pytest.mark.parametrize(
    ("sensor", "message"),
    [
        (jaxid.Displacement(height=2.5), "not on the beam"),
        (jaxid.Displacement(floor=1), "height= alone"),
        (jaxid.Drift(storey=1), "has no Drift"),
        (jaxid.AbsoluteAcceleration(height=1.0), "displacements only"),
    ],
)
def test_bad_sensors_are_refused(sensor, message):
    base = {jaxid.BaseDisplacement(): jaxid.Record(PULSE, 0.01, unit="m")}
    with pytest.raises(jaxid.InputError, match=message):
        jaxid.simulate(BEAM, sensor, loads=base)

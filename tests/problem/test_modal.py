"""Modal data, frequency responses and surrogates, against SciPy."""

import numpy as np
import numpyro.distributions as dist
import pytest
import scipy.linalg
from scipy import stats

import jaxid

K = np.array([[1500.0, -700, 0], [-700, 1200, -500], [0, -500, 500]])
SQUARES, SHAPES = scipy.linalg.eigh(K)
HZ = np.sqrt(SQUARES) / (2 * np.pi)


def frame(damping=None):
    """At `z = 0` its stiffness matrix is `K`."""
    stiffness = jaxid.Unknown(dist.Normal(np.array([800.0, 700, 500]), 100))
    return jaxid.ShearBuilding(
        np.ones(3), stiffness, damping or jaxid.ModalDamping(0.02)
    )


def test_modes_are_paired_whatever_their_order_scale_and_phase():
    shapes = SHAPES[[0, 2]][:, [2, 0]] * [-3, 2 * np.exp(0.7j)]
    sensors = [jaxid.AbsoluteAcceleration(floor) for floor in (1, 3)]
    modes = jaxid.ModalExperiment(
        HZ[[2, 0]] * 1.01, damping_ratios=[0.02, 0.025], shapes=shapes, sensors=sensors
    )
    problem = jaxid.Problem(frame(), modes, noise=jaxid.ModalNoise(0.02, 0.1, 0.05))
    expected = (
        stats.norm(HZ[[2, 0]], 0.0202 * HZ[[2, 0]]).logpdf(HZ[[2, 0]] * 1.01).sum()
        + stats.norm(0.02, [0.002, 0.0025]).logpdf([0.02, 0.025]).sum()
        + 2 * stats.norm(0, 0.05).logpdf(0)  # Scaling leaves one value a shape.
    )
    assert problem.log_likelihood(np.zeros(3)) == pytest.approx(expected)


def test_modal_noise_is_identified_by_default():
    problem = jaxid.Problem(frame(), jaxid.ModalExperiment(HZ, shapes=SHAPES))
    assert problem.names[3:] == ("noise_frequency", "noise_shape")
    with pytest.raises(jaxid.InputError, match="fewer than three tests"):
        jaxid.Problem(frame(), jaxid.ModalExperiment(HZ), noise=jaxid.WhiteNoise())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"frequencies": [1, 2, 3, 4]}, "reach mode 4, but the model has only 3"),
        ({"frequencies": [1, 2], "modes": [1, 5]}, "reach mode 5"),
        ({"frequencies": [2, 1]}, "must rise"),
        ({"frequencies": HZ, "damping_ratios": [2, 2, 2]}, "write 2% as 0.02"),
        ({"frequencies": HZ, "shapes": SHAPES[:2]}, "Give sensors"),
        ({"frequencies": HZ[:2], "shapes": SHAPES}, "a column for each"),
    ],
)
def test_bad_modal_data_are_refused(options, words):
    with pytest.raises(jaxid.InputError, match=words):
        modes = jaxid.ModalExperiment(**options)
        jaxid.Problem(frame(), modes, noise=jaxid.WhiteNoise(0.1))


@pytest.mark.parametrize("classical", [True, False])
def test_frequency_responses_match_the_dynamic_stiffness(classical):
    c = 0.002 * K if classical else np.diag([3.0, 0, 0])
    rayleigh, dashpot = jaxid.RayleighDamping(0, 0.002), jaxid.StoreyDashpots([3, 0, 0])
    hz = np.linspace(0.5, 9, 40)
    w = 2 * np.pi * hz[:, None, None]
    accelerance = (-(w**2) * np.linalg.inv(K + 1j * w * c - w**2 * np.eye(3)))[:, 2, 0]
    response = jaxid.FrequencyResponse(hz, accelerance * 1e3 / 9.80665, "g/kN")
    measured = {jaxid.AbsoluteAcceleration(3): response}
    experiment = jaxid.FRFExperiment(measured=measured, load=jaxid.Force(1))
    problem = jaxid.Problem(frame(rayleigh if classical else dashpot), experiment)
    np.testing.assert_allclose(problem.residuals(np.zeros(3)), 0, atol=1e-9)
    assert np.abs(problem.residuals(np.ones(3))).max() > 0.1
    with pytest.raises(jaxid.InputError, match="Check its unit"):
        jaxid.FRFExperiment(measured=measured)


def solver(k, m):
    return np.array([np.sqrt(k / m), k * m**2])


@pytest.mark.parametrize("kind", ["polynomial", "kriging"])
def test_a_surrogate_is_as_good_as_it_says(kind):
    surface = jaxid.fit_surrogate(solver, {"k": (2, 4), "m": (1, 2)}, kind=kind)
    points = np.random.default_rng(0).uniform([2, 1], [4, 2], (40, 2))
    errors = [surface.given(k=k, m=m)() - solver(k, m) for k, m in points]
    rms = np.sqrt(np.mean(np.square(errors), axis=0))
    assert np.all(rms < 4 * surface.held_out_error + 1e-12)
    assert np.all(surface.held_out_error < [2e-3, 1e-2])
    assert np.isnan(surface.given(k=4.1, m=1.5)()).all()


def test_a_poor_surrogate_warns():
    with pytest.warns(jaxid.DataWarning, match="held-out error"):
        jaxid.fit_surrogate(lambda x: np.sin(9 * x), {"x": (0, 3)})

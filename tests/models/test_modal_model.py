import equinox as eqx
import numpy as np
import pytest

import jaxid

MODEL = jaxid.ModalModel([3.0, 1.0], [0.02, 0.05], [[0.4, 0.7], [-0.3, 1.3]])


def test_transfer_function_is_the_sum_over_modes():
    hertz = np.array([0.3, 1.0, 2.9, 8.0])
    ratio = hertz[:, None] / [3.0, 1.0]
    modal = ratio**2 / (1 - ratio**2 + 2j * ratio * [0.02, 0.05])
    actual = eqx.filter_jit(jaxid.ModalModel.frequency_response)(
        MODEL, jaxid.GroundMotion(), jaxid.AbsoluteAcceleration(dof=2), hertz
    )
    np.testing.assert_allclose(actual, 1 + modal @ [-0.3, 1.3], rtol=1e-10)


def test_modes_come_lowest_first():
    modes = MODEL.modes()
    np.testing.assert_allclose(modes.frequencies, [1, 3])
    np.testing.assert_allclose(modes.damping_ratios, [0.05, 0.02])
    np.testing.assert_allclose(modes.shapes[:, 0], [0.7, 1.3])


def test_bad_input_is_refused():
    with pytest.raises(jaxid.InputError, match="a row for each dof"):
        jaxid.ModalModel([1.0, 2.0], 0.02, [1.0, 2.0, 3.0]).modes()
    with pytest.raises(jaxid.InputError, match="differ in length"):
        jaxid.ModalModel([1.0, 2.0], 0.02, [[1.0, 2.0], [3.0]]).modes()
    with pytest.raises(jaxid.InputError, match="has no Force"):
        MODEL.system((jaxid.Force(dof=1),), (jaxid.Displacement(dof=1),))

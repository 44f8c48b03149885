import numpy as np
import pytest

import jaxid
from tests import beams


def held(result, truth):
    low, high = result.details["stiffness_band"]
    return np.mean((low <= truth) & (truth <= high))


def test_two_sensors_settle_the_profile(tmp_path):
    result = jaxid.identify(beams.problem(beams.NOTCHED))
    assert (result.verdict, result.method) == ("identifiable", "band")
    assert not result.warnings
    assert beams.error(result.estimate, beams.NOTCHED) < 0.03
    assert held(result, beams.NOTCHED) > 0.9
    assert np.median(result.details["stiffness_resolution"]) > 0.9
    jaxid.save(result, tmp_path / "beam.nc")
    assert held(jaxid.load(tmp_path / "beam.nc"), beams.NOTCHED) > 0.9


@pytest.mark.parametrize("truth", [beams.NOTCHED, beams.LINEAR], ids=["notch", "line"])
def test_the_roof_alone_never_settles_it(truth):
    result = jaxid.identify(beams.problem(truth, beams.SENSORS[:1]))
    assert result.verdict == "unidentifiable"
    assert "very different profiles" in result.explanation[0]
    assert held(result, truth) > 0.9
    # The draws differ widely, and yet share the frequencies that the record fixes.
    assert np.median(result.draws.std(axis=0)) > 0.05 * truth.mean()
    assert result.diagnostics["log_likelihood_lost_by_draws"] < beams.POINTS


def test_a_building_that_bends_is_not_passed_off_as_a_shear_beam():
    # A cantilever in bending: its frequencies, and its participation at both heights.
    bending = jaxid.ModalModel(
        [0.56, 3.51, 9.83], 0.02, [[1.566, -0.868, 0.509], [0.04, 0.12, 0.17]]
    )
    sensors = [jaxid.AbsoluteAcceleration(dof=dof) for dof in (1, 2)]
    result = jaxid.identify(beams.problem_of(bending, sensors, beams.SENSORS))
    assert any("A shear beam cannot match" in warning for warning in result.warnings)

import numpy as np
import pytest

import jaxid as ji

HISTORIES = """
[[experiment]]
sensors = [{ measures = "displacement", %s file = "x.txt", unit = "m", rate = 10 }]
[solver]
name = "fixed_step"
substeps = 2
"""
CODE = """
import equinox as eqx
def law(x, v, parameters):
    return parameters["k"] * x
class Line(eqx.Module):
    slope: float
    def __call__(self, x):
        return self.slope * x
"""
LINE = """
[model]
kind = "python"
file = "own.py"
name = "Line"
slope = { uniform = [1, 3] }
[[experiment]]
kind = "static"
inputs = [1, 2, 3]
measured = [2, 4, 6]
"""


def load(folder, text, code=CODE):
    np.savetxt(folder / "x.txt", np.sin(np.arange(20.0)))
    (folder / "own.py").write_text(code)
    (folder / "study.toml").write_text(text)
    return ji.load_study(folder / "study.toml").problem


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (
            """[model]
            kind = "nonlinear_building"
            mass = [1, 1]
            damping_ratio = 0.02
            [model.storey]
            kind = "bouc_wen"
            stiffness = { log_uniform = [10, 100] }
            yield_displacement = 0.01
            degradation = { strength = [0, { uniform = [0, 1] }] }
            """
            + HISTORIES % "floor = 2,",
            "storey_stiffness[0] storey_stiffness[1] storey_degradation_strength[1]",
        ),
        (
            """[model]
            kind = "network"
            mass = [1, 1]
            [[model.elements]]
            kind = "polynomial_spring"
            between = [0, 1]
            coefficients = [1, { normal = [0, 1] }]
            [[model.elements]]
            kind = "force_law"
            between = [1, 2]
            file = "own.py"
            name = "law"
            k = { uniform = [1, 2] }
            """
            + HISTORIES % "node = 2,",
            "elements[0].coefficients[1] elements[1].k",
        ),
        (
            """[model]
            kind = "van_der_pol_duffing"
            a = 1
            b = 1
            c = 1
            d = [1, 2]
            e = 1
            omega = { uniform = [1, 3] }
            """
            + HISTORIES % "dof = 1,",
            "omega",
        ),
        (
            """[model]
            kind = "element"
            element = { kind = "linear_spring", stiffness = { uniform = [1, 3] } }
            [[experiment]]
            kind = "quasi_static"
            displacement = { file = "x.txt", unit = "mm" }
            force = { file = "x.txt", unit = "kN" }
            """,
            "stiffness",
        ),
    ],
    ids=["building", "network", "oscillators", "element"],
)
def test_built_in_models_load(tmp_path, text, names):
    assert load(tmp_path, text).names == tuple(names.split())


def test_a_model_in_a_python_file_predicts(tmp_path):
    problem = load(tmp_path, LINE)
    np.testing.assert_allclose(problem.residuals(np.zeros(1)), 0, atol=1e-12)
    assert np.abs(problem.residuals(np.ones(1))).min() > 0.1


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        (LINE.replace('"Line"', '"Lin"'), CODE, "Did you mean 'Line'"),
        (LINE.replace("slope", "slop"), CODE, "Did you mean 'slope'"),
        (LINE.replace("own.py", "other.py"), CODE, "cannot open"),
        (LINE, "\n1 / 0", "own.py, line 2: ZeroDivisionError"),
    ],
    ids=["name", "key", "file", "code"],
)
def test_faults_around_a_python_file_are_named(tmp_path, text, code, message):
    with pytest.raises(ji.InputError, match=message):
        load(tmp_path, text, code)

import numpy as np
import numpyro.distributions as dist
import pytest
import scipy.sparse

import jaxid

HUGE = np.broadcast_to(1.0, (10**6, 10**6))


@pytest.mark.parametrize(
    "build",
    [
        lambda: jaxid.ShearBuilding(HUGE[0], 1.0),
        lambda: jaxid.ShearBuilding(1.0, jaxid.Unknown(dist.Uniform(1, 2), 10**9)),
        lambda: jaxid.MatrixModel(HUGE, HUGE),
        lambda: jaxid.MatrixModel([1.0], jaxid.Substructures([HUGE], 1.0)),
        lambda: jaxid.SparseModel(scipy.sparse.coo_array((10**9, 10**9)), [[1.0]]),
        lambda: jaxid.SparseModel([1.0], jaxid.Substructures([[[1.0]]] * 1001, 1.0)),
    ],
)
def test_oversized_models_are_refused_before_they_are_built(build):
    with pytest.raises(jaxid.InputError, match="more than the limit"):
        build()


@pytest.mark.parametrize(
    "model",
    [
        'kind = "shear_building"\nstoreys = 10000000000\nmass = 1\nstiffness = 1',
        'kind = "matrices"\nmass = "K.mtx"\nstiffness = "K.mtx"',
    ],
)
def test_oversized_studies_too(tmp_path, model):
    banner = "%%MatrixMarket matrix coordinate real general"
    (tmp_path / "K.mtx").write_text(f"{banner}\n900000 900000 1\n1 1 1\n")
    (tmp_path / "study.toml").write_text(f"[model]\n{model}")
    with pytest.raises(jaxid.InputError, match=r"model: .* more than the limit"):
        jaxid.load_study(tmp_path / "study.toml")

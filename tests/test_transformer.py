"""LcSVD against scikit-learn's own checks and its PCA."""

import subprocess
import sys

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator
from support import matrix, wake

from modelflows_lcsvd import LcSVD

X = matrix(wake()).T


def test_it_passes_the_checks_of_scikit_learn():
    check_estimator(LcSVD())


@pytest.mark.parametrize("options", [{"sensors": "all"}, {"accuracy": 0.01}])
@pytest.mark.parametrize("count", [3, 0.95])
def test_it_agrees_with_pca(count, options):
    ours, theirs = LcSVD(count, **options).fit(X), PCA(count, svd_solver="full").fit(X)
    for name in vars(theirs).keys() & vars(ours).keys():
        np.testing.assert_allclose(
            np.abs(getattr(ours, name)), np.abs(getattr(theirs, name)), 1e-3, 1e-6
        )
    rebuilt = [model.inverse_transform(model.transform(X)) for model in (ours, theirs)]
    np.testing.assert_allclose(*rebuilt, atol=1e-5)


def test_a_grid_search_finds_that_more_modes_help():
    pipeline = make_pipeline(LcSVD(sensors=20), LinearRegression())
    search = GridSearchCV(pipeline, {"lcsvd__n_components": [1, 4]}, cv=3).fit(X, X[:, 100])
    assert search.best_params_ == {"lcsvd__n_components": 4}


def test_low_variances_bring_a_warning():
    with pytest.warns(UserWarning, match="accuracy=1"):
        LcSVD(2, sensors=5).fit(np.random.default_rng(0).normal(size=X.shape) + X)


def test_the_package_does_not_import_scikit_learn():
    code = "import sys, modelflows_lcsvd as m; m.lcsvd; sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

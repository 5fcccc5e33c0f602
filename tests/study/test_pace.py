"""The draws of a prediction do not hang on rounding."""

import numpy as np

from luikax.study.pace import _root


def test_covariances_that_differ_by_rounding_have_the_same_factor():
    # Every direction but one has the same variance, so rounding picks those directions.
    scales = np.geomspace(1e-10, 1e4, 6)
    covariance = np.outer(scales, scales) * (0.7 * np.eye(6) + 0.3)
    rounding = 1e-13 * np.random.default_rng(0).standard_normal((6, 6))
    factor = _root(covariance)
    np.testing.assert_allclose(factor @ factor.T, covariance, rtol=1e-9)
    again = _root(covariance * (1 + rounding + rounding.T))
    np.testing.assert_allclose(again, factor, rtol=1e-9)

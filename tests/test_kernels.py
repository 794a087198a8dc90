import numpy as np

from masonry_fragility import kernels


def test_exp_and_log_agree_with_the_c_library():
    generator = np.random.default_rng(0)
    x = np.concatenate([generator.uniform(-700, 700, 5000), generator.normal(0, 1, 5000), [0.0]])
    np.testing.assert_allclose([kernels.exp(value) for value in x], np.exp(x), rtol=1e-15)
    np.testing.assert_allclose([kernels.log(value) for value in np.exp(x)], np.log(np.exp(x)), rtol=1e-15)


def test_exp_saturates():
    assert kernels.exp(-np.inf) == 0
    assert 1e300 < kernels.exp(np.inf) < np.inf

"""Comparisons of arrays that NaN fails. NumPy's own take NaN on both sides for agreement."""

import numpy as np


def assert_close(found, expected, rtol=1e-7, atol=0, **options):
    np.testing.assert_allclose(found, expected, rtol, atol, equal_nan=False, **options)


def assert_same(found, expected):
    assert not np.isnan(np.asarray(found)).any()
    np.testing.assert_array_equal(found, expected)

import numpy as np
import pytest

from noma_gym.base.numerics import simd_log, single_log


def test_fast_logarithms_are_accurate():
    for x in np.geomspace(1e-30, 1e30, 501):
        assert simd_log(x) == pytest.approx(np.log(x), rel=1e-15, abs=1e-15)
        assert single_log(x) == pytest.approx(np.log(x), rel=3e-7, abs=3e-7)

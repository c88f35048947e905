import gc
import pickle
from collections import namedtuple

import numba
import numpy as np
import pytest

from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import sort_descending, water_level
from noma_gym.base.streams import poisson
from noma_gym.envs.noma.power import equal_share
from noma_gym.envs.noma.problem import Cell

Mixed = namedtuple("Mixed", "count values")


@inline
def item(mixed, index):
    return mixed[index]


@kernel
def tangled(mixed, limit):
    values = mixed.values
    if limit < 0:
        raise ValueError("negative")
    if limit > 2:
        scale = values[0]
    total = 0.0
    for index in range(item(mixed, 0)):
        total += values[index]
        if limit > 2:
            total *= scale
    return total + water_level(values, limit)


@pytest.mark.parametrize("limit", [1, 3])
def test_kernel_agrees_with_python_where_variables_are_set_on_some_paths_only(limit):
    mixed = Mixed(3, np.array([2.0, 3.0, 5.0]))
    assert tangled(mixed, limit) == tangled.py_func(mixed, limit)
    assert gc.isenabled()


def test_kernel_raises():
    with pytest.raises(ValueError, match="negative"):
        tangled(Mixed(0, np.ones(1)), -1)


def test_users_compiled_function_can_call_kernels():
    @numba.njit
    def own(cell):
        order = np.empty(len(cell.weights), np.int64)
        sort_descending(cell.weights, order)
        return order, equal_share(cell, 0), water_level(cell.weights, 1.0)

    order, share, level = own(Cell(np.ones((3, 2)), np.array([1.0, 3.0, 2.0]), np.ones(2), 1.0))
    assert (order.tolist(), share, level) == ([1, 2, 0], 0.5, 2.0)


def test_kernel_survives_pickling():
    assert pickle.loads(pickle.dumps(poisson)) is poisson

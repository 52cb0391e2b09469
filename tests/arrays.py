"""The kinds of array that tests run on. Use ``@pytest.mark.parametrize("kind", KINDS)``.

A kind is a function that takes a NumPy array to its library and device.
"""

import importlib.util

import array_api_strict
import numpy as np
import pytest
import torch

from pylops_dl.backend import device, numpy_dtype


def _cupy(x):
    import cupy

    return cupy.asarray(x)


def _tensor(where):
    return lambda x: torch.tensor(np.array(x), device=where)


def _gpu(kind, name, present):
    marks = [pytest.mark.gpu, pytest.mark.skipif(not present, reason=f"{name} is not available")]
    return pytest.param(kind, id=name, marks=marks)


def strict(x):
    """The bare array API, off the default device. It has no ``reshape`` method for PyLops."""
    return array_api_strict.asarray(x, device=array_api_strict.Device("device1"))


#: Shapes without values: any read on the host fails.
meta = _tensor("meta")

CUPY = _gpu(_cupy, "cupy", importlib.util.find_spec("cupy") is not None)
ON_GPU = [CUPY, _gpu(_tensor("cuda"), "cuda", torch.cuda.is_available())]
KINDS = [pytest.param(np.array, id="numpy"), pytest.param(_tensor("cpu"), id="torch"), *ON_GPU]


def assert_same_kind(result, given):
    """`result` has the library, device and precision of `given`."""
    assert type(result) is type(given)
    assert device(result) == device(given)
    assert numpy_dtype(result) == numpy_dtype(given)

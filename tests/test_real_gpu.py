"""The networks, solvers and workflows of `test_devices`, on a real GPU: `make gpu`."""

import numpy as np
import pytest
import torch

from pylops_dl.backend import to_numpy
from tests import arrays
from tests.test_devices import NETWORKS, SOLVERS, WORKFLOWS, section

pytestmark = [
    pytest.mark.skipif(not torch.cuda.is_available(), reason="torch sees no GPU"),
    pytest.mark.filterwarnings("ignore::pylops_dl.QualityWarning"),
]


def assert_close(result, expected):
    assert not isinstance(result, np.ndarray)
    assert np.linalg.norm(to_numpy(result) - expected) <= 0.05 * np.linalg.norm(expected)


@pytest.mark.parametrize("kind", arrays.ON_GPU)
@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_gives_the_same(name, kind, rng):
    Op = NETWORKS[name]()
    x = section().ravel() if Op.shape[1] == Op.shape[0] else rng.standard_normal(Op.shape[1], "f4")
    assert_close(Op.matvec(kind(x)), Op.matvec(x))


@pytest.mark.parametrize("kind", [arrays.CUPY])  # PyLops' own operators hold no tensors.
@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_gives_the_same(name, kind):
    assert_close(SOLVERS[name](kind, None), SOLVERS[name](np.asarray, None))


@pytest.mark.parametrize("kind", arrays.ON_GPU)
@pytest.mark.parametrize("name", WORKFLOWS)
def test_a_workflow_gives_the_same(name, kind):
    assert_close(WORKFLOWS[name](kind)[1](), WORKFLOWS[name](np.asarray)[1]())

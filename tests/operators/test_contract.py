"""What every linear operator promises, tested on each case in the registry."""

import pickle

import numpy as np
import pylops
import pytest
import torch
from pylops.optimization.basic import cgls

import pylops_dl as pdl
from pylops_dl.backend import to_numpy
from tests import arrays
from tests.registry import cases

TOLERANCE = {"float32": 1e-4, "float64": 1e-11}


@pytest.fixture(params=cases(), ids=lambda case: case.name)
def case(request):
    return request.param


@pytest.fixture
def Op(case):
    return case.build("float64")


def vectors(Op, dtype="float64"):
    rng = np.random.default_rng(1)
    return (rng.standard_normal(n).astype(dtype) for n in Op.shape[::-1])


def assert_close(actual, expected, dtype="float64"):
    assert np.abs(expected).max() > 0
    np.testing.assert_allclose(
        to_numpy(actual), expected, rtol=0, atol=TOLERANCE[dtype] * np.abs(expected).max()
    )


def test_every_public_operator_is_registered():
    public = {getattr(pdl.operators, name) for name in pdl.operators.__all__}
    registered = {type(case.build("float32")) for case in cases()}
    # The base class computes nothing, and the one complex operator has a file of its own.
    others = {pdl.operators.Constant, pdl.operators.Operator, pdl.operators.WindowedFK}
    assert {item for item in public if isinstance(item, type)} <= registered | others


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_dot(case, dtype):
    Op = case.build(dtype)
    x, y = vectors(Op, dtype)
    forward, back = Op @ x, Op.H @ y
    assert Op.dtype == forward.dtype == back.dtype == dtype
    scale = np.linalg.norm(forward) * np.linalg.norm(y) / np.sqrt(y.size)
    assert abs(forward @ y - x @ back) < TOLERANCE[dtype] * scale


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("kind", arrays.KINDS)
def test_array_kind_is_kept_and_input_unchanged(case, kind, dtype):
    Op = case.build("float32")
    for A, host in zip((Op, Op.H), vectors(Op, dtype), strict=True):
        host = host.reshape(A.dims)
        given = kind(host)
        result = A @ given
        arrays.assert_same_kind(result, given)
        assert_close(result, A @ host, dtype)
        np.testing.assert_array_equal(to_numpy(given), host)


@pytest.mark.parametrize("kind", [arrays.strict, arrays.meta], ids=["strict", "meta"])
def test_device_is_kept(case, kind):
    Op = case.build("float32")
    x, y = map(kind, vectors(Op, "float32"))
    for result, given, other in (Op._matvec(x), x, y), (Op._rmatvec(y), y, x):
        arrays.assert_same_kind(result, given)
        assert result.shape == other.shape


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_extreme_amplitudes(case, scale):
    Op = case.build("float32")
    x, _ = vectors(Op, "float32")
    assert_close((Op @ (x * scale)) / scale, Op @ x, "float32")


@pytest.mark.parametrize(
    "wrap", [lambda Op: Op.matvec, pylops.TorchOperator], ids=["own", "pylops"]
)
def test_autograd_is_the_adjoint(Op, wrap):
    x, y = vectors(Op)
    with torch.inference_mode():  # what this leaves cached must not get in the way
        Op @ torch.tensor(x)
    tensor = torch.tensor(x, requires_grad=True)
    wrap(Op)(tensor).backward(torch.tensor(y))
    assert_close(tensor.grad, Op.H @ y)


def test_algebra_with_pylops_operators(Op):
    x, y = vectors(Op)
    D = pylops.Diagonal(y)
    forward, back = Op @ x, Op.H @ y
    assert_close((D @ Op + 2 * Op) @ x, (y + 2) * forward)
    assert_close((D @ Op).H.matvec(y), Op.H @ (y * y))
    assert_close(pylops.VStack([Op, pylops.Identity(x.size)]) @ x, np.r_[forward, x])
    assert_close(pylops.BlockDiag([Op, D]).H @ np.r_[y, y], np.r_[back, y * y])
    assert_close(Op @ np.stack([x, -x], axis=1), np.stack([forward, -forward], axis=1))


def test_cgls_fits_the_data(Op):
    _, y = vectors(Op)
    y = Op @ (Op.H @ y)
    y /= np.linalg.norm(y)
    x = cgls(Op, y, niter=30, tol=0)[0]
    assert np.linalg.norm(Op @ x.ravel() - y) < 0.05


def test_pickling(Op):
    x, _ = vectors(Op)
    Op @ torch.tensor(x)  # what this leaves cached must not get in the way
    assert_close(pickle.loads(pickle.dumps(Op)) @ x, Op @ x)

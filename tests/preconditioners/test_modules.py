"""Other people's modules in a `Network`."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from pylops.utils import dottest
from torch import nn

import pylops_dl as pdl
from pylops_dl.preconditioners import ImagePrior, Network, linearize

pytestmark = pytest.mark.filterwarnings("ignore:.*deprecated")
X = np.random.default_rng(0).standard_normal((8, 16))


def convolution():
    torch.manual_seed(0)
    return nn.Conv2d(1, 1, 3, padding=1, bias=False)


def exported(module):
    with warnings.catch_warnings(action="ignore"):
        return torch.export.export(module, (torch.ones(1, 1, 8, 16),)).module()


WRAPPERS = {
    "script": torch.jit.script,
    "trace": lambda module: torch.jit.trace(module, torch.ones(1, 1, 8, 16)),
    "weight_norm": nn.utils.weight_norm,
    "parametrized": nn.utils.parametrizations.weight_norm,
}


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_wrapped_module_runs_in_both_precisions_and_has_a_jacobian(name):
    N, expected = (
        Network(WRAPPERS[name](convolution()), X.shape),
        Network(convolution(), X.shape) @ X,
    )
    assert_allclose(N @ X, expected, atol=1e-6)
    assert_allclose(linearize(N, X) @ X, expected, atol=1e-6)
    assert_allclose(N @ X.astype("f4"), expected, atol=1e-5)


def test_an_exported_module_runs():
    x = X.astype("f4")
    assert_allclose(
        Network(exported(convolution()), X.shape) @ x, Network(convolution(), X.shape) @ x
    )


class Shift(nn.Module):
    def forward(self, x, sigma):
        return x + sigma


class ShiftByNumber(nn.Module):
    def forward(self, x, sigma: float):
        return x + sigma


@pytest.mark.parametrize("make", [Shift, ShiftByNumber, lambda: torch.jit.script(ShiftByNumber())])
def test_a_module_is_given_the_level_in_its_own_units(make):
    x = np.stack([1e-6 * X, 1e6 * X])
    assert_allclose(
        Network(make(), x.shape)(x, [2e-6, 3e6]), x + np.reshape([2e-6, 3e6], (2, 1, 1)), rtol=1e-5
    )


def test_a_level_that_a_module_needs_is_estimated(rng):
    x = 5 * rng.standard_normal((64, 128))
    assert np.mean(Network(Shift(), x.shape) @ x - x) == pytest.approx(5, rel=0.15)


def test_an_optional_argument_of_another_kind_is_left_alone():
    class Masked(nn.Module):
        def forward(self, x, mask=None):
            return x if mask is None else x * mask

    assert_allclose(Network(Masked(), X.shape)(X, 0.1), X)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("options", [{}, {"tile": (8, 8), "overlap": 0, "max_memory": 2**16}])
def test_gradients_reach_a_trainable_module(dtype, options):
    module, x = nn.Conv2d(1, 1, 1, bias=False), torch.tensor(X, dtype=dtype)
    N = Network(module, X.shape, trainable=True, **options)
    (x * (N @ x)).sum().backward()
    assert N.module is module
    assert float(module.weight.grad) == pytest.approx(np.sum(X**2), rel=1e-5)
    module.weight.data.fill_(3)
    assert_allclose(N @ X, 3 * X, rtol=1e-5)


def test_an_edit_reaches_every_precision_but_no_earlier_jacobian():
    N = Network(nn.Conv2d(1, 1, 1, bias=False), X.shape)
    weight = N.module.weight
    for value in 1, 2:
        weight.data.fill_(value)
        assert_allclose([N @ X, N @ X.astype("f4")], [value * X] * 2, rtol=1e-5)
    J = linearize(N, X)
    weight.data.fill_(5)
    assert_allclose([J @ X, J.H @ X], [2 * X] * 2)


def test_an_image_prior_gives_each_thread_its_own_answer(rng):
    prior = ImagePrior((32, 96))
    weights = rng.standard_normal((16, prior.shape[1]), dtype="f4")
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(
            [*pool.map(prior.matvec, weights)], [*map(prior.matvec, weights)], atol=1e-3
        )


P = pdl.preconditioners
SHIPPED = {
    "updown": lambda: P.Upgoing((16, 24)),
    "denoiser": lambda: P.Denoiser((16, 24), "denoiser"),
    "recorded": lambda: P.Denoiser((16, 24)),
    "impedance": lambda: P.Denoiser((16, 24), "impedance"),
    "enhancer": lambda: P.Enhancer((16, 24)),
    "enhancer3d": lambda: P.Enhancer((4, 8, 32), ndim=3),
    "blur": lambda: P.Enhancer((32, 32), blur=True),
    "generator": lambda: P.Decoder((16, 24)),
}


def test_every_shipped_network_that_is_an_operator_is_listed():
    files = {path.stem for path in pdl.networks.weights.SHIPPED.iterdir()}
    assert files - {"fan", "subtractor", "aliases"} == set(SHIPPED)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_network_has_an_exact_adjoint(name, rng):
    Op = SHIPPED[name]()
    assert dottest(linearize(Op, rng.standard_normal(Op.shape[1])), rtol=1e-9)


def test_the_fan_has_an_exact_adjoint():
    fan = pdl.networks.load("fan").double()
    x = torch.randn(next(fan.parameters()).shape[1], 50, dtype=torch.float64)
    u = torch.randn_like(x)
    out, pushed = torch.func.jvp(lambda x: fan([*x]), (x,), (u,))
    (pulled,) = torch.func.vjp(lambda x: fan([*x]), x)[1](out)
    assert float((pushed * out).sum()) == pytest.approx(float((u * pulled).sum()), rel=1e-9)

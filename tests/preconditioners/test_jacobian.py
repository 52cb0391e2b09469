import numpy as np
import pylops
import pytest
from pylops.utils import dottest
from torch import backends, nn

import pylops_dl as pdl
from pylops_dl.networks.weights import seeded
from pylops_dl.preconditioners.decoder import Decoder, ImagePrior
from pylops_dl.preconditioners.jacobian import linearize
from pylops_dl.preconditioners.network import Network

DIMS = (10, 14)
D = pylops.FirstDerivative(DIMS)


def network(**options):
    with seeded(0):
        module = nn.Sequential(nn.Conv2d(1, 3, 3, padding=1), nn.Tanh(), nn.Conv2d(3, 1, 1))
    return Network(module, DIMS, tile=8, overlap=4, dtype="float64", **options)


def decoder():
    with seeded(0):
        module = nn.Sequential(nn.Linear(3, 64), nn.Tanh(), nn.Unflatten(1, (1, 8, 8)))
    return Decoder(DIMS, module, latent=3)


def assert_is_jacobian(Op, rng, step=1e-6):
    x, v = rng.standard_normal((2, Op.shape[1]))
    J = linearize(Op, x)
    difference = (Op.matvec(x + step * v) - Op.matvec(x - step * v)) / (2 * step)
    np.testing.assert_allclose(J.matvec(v), difference, atol=1e-5 * np.abs(difference).max())
    assert dottest(J, rtol=1e-9)
    assert (J.dims, J.dimsd) == (Op.dims, Op.dimsd)


EXPRESSIONS = {
    "network": lambda N: N,
    "median": lambda N: network(merge="median"),
    "several batches": lambda N: network(max_memory=2**17),
    "product": lambda N: D.H @ N @ D @ N,
    "sum": lambda N: D - 2.5 * N,
    "power": lambda N: N**2,
    "vstack": lambda N: pylops.VStack([N, D @ N]),
    "hstack": lambda N: N @ pylops.HStack([N, D]),
    "blockdiag": lambda N: pylops.BlockDiag([D, N]),
    "block": lambda N: pylops.Block([[N, D], [D, N]]),
    "decoder": lambda N: N @ decoder(),
    "image prior": lambda N: ImagePrior(DIMS),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_agrees_with_finite_differences(name, rng):
    assert_is_jacobian(EXPRESSIONS[name](network()), rng)


@pytest.mark.parametrize("name", ["Denoiser", "Enhancer", "Upgoing", "VelocityFilter"])
def test_shipped_networks(name, rng):
    assert_is_jacobian(getattr(pdl.preconditioners, name)((16, 24), dtype="float64"), rng, 1e-8)


def test_zero_and_muted_points_give_finite_jacobians(rng):
    x0 = np.zeros(DIMS)
    for _ in range(2):
        J = linearize(network(), x0)
        assert np.isfinite([J @ np.ones(DIMS), J.H @ np.ones(DIMS)]).all()
        x0[:2] = rng.standard_normal((2, DIMS[1]))


def test_a_linear_operator_is_its_own_jacobian():
    assert linearize(D, np.ones(DIMS)) is D


def test_bad_input():
    with pytest.raises(ValueError, match=r"x0 must have shape \(10, 14\)"):
        linearize(network(), np.ones(DIMS[::-1]))
    with pytest.raises(ValueError, match="inside AdjointLinearOperator"):
        linearize(network().H, np.ones(DIMS))


def test_linearize_turns_tf32_off_and_on_again(rng):
    recent = hasattr(backends.cudnn, "conv")

    def setting():
        return backends.cudnn.conv.fp32_precision if recent else backends.cudnn.allow_tf32

    class Spy(nn.Module):
        def forward(self, x):
            seen.append(setting())
            return 2 * x

    seen, before, x = [], setting(), rng.standard_normal((16, 32), "f4")
    linearize(Network(Spy(), x.shape), x) @ x
    assert set(seen) == {"ieee" if recent else False} and setting() == before

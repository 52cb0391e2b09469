import pytest
import torch

from pylops_dl.solvers.fitting.muon import Muon, orthogonalise


@pytest.mark.parametrize("shape", [(6, 20), (20, 6), (6, 6), (6, 1)])
def test_updates_are_near_the_polar_factor(shape, rng):
    matrix = torch.from_numpy(rng.normal(size=shape))
    u, _, vt = torch.linalg.svd(matrix, full_matrices=False)
    update = orthogonalise([matrix, 1e6 * matrix])[1]
    in_singular_basis = u.T @ update @ vt.T / max(shape) ** 0.5
    torch.testing.assert_close(in_singular_basis, torch.eye(min(shape)).double(), atol=0.35, rtol=0)


def test_it_finds_a_kernel(rng):
    target = torch.from_numpy(0.1 * rng.normal(size=(4, 3, 3, 3)))
    kernel = torch.zeros_like(target, memory_format=torch.channels_last, requires_grad=True)
    optimizer = Muon([kernel], lr=0.02, weight_decay=0)
    for _ in range(100):
        kernel.grad = kernel.detach() - target
        optimizer.step()
    assert (kernel - target).norm() < 0.1 * target.norm()

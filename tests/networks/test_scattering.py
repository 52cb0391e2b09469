import numpy as np
import pytest
import torch
from numpy.lib.stride_tricks import sliding_window_view

from pylops_dl.networks import weights
from pylops_dl.networks.scattering import CAE, RSCAE, _SelfAttention, lsc_loss, roughness


def random(*shape):
    return torch.randn(shape, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("size", ["compact", "paper"])
@pytest.mark.parametrize("network", [RSCAE, CAE])
def test_shape_and_weights_file(network, size, tmp_path):
    module, x = network(size).eval(), random(2, 1, 8, 12)
    assert module(x).shape == x.shape
    assert torch.equal(module(x), x) == (size == "compact")
    weights.save(module, tmp_path / "net.safetensors")
    torch.testing.assert_close(
        weights.load(tmp_path / "net.safetensors", expect=network)(x), module(x)
    )


def test_paper_size_has_the_published_bottleneck():
    module, seen = RSCAE("paper").to("meta"), []
    attention = next(m for m in module.modules() if isinstance(m, _SelfAttention))
    attention.register_forward_hook(lambda _, given, output: seen.append(output.shape))
    module(torch.empty(1, 1, 256, 256, device="meta"))
    assert seen == [(1, 256, 64, 64)]


def test_attention_equals_torchs_with_eight_heads():
    ours, x = _SelfAttention(16), random(2, 16, 3, 5)
    theirs = torch.nn.MultiheadAttention(16, 8, bias=False, batch_first=True)
    theirs.in_proj_weight, theirs.out_proj.weight = ours.project.weight, ours.fuse.weight
    tokens = ours.norm(x.flatten(2).mT)
    torch.testing.assert_close(ours(x), x + theirs(tokens, tokens, tokens)[0].mT.reshape(x.shape))


def test_lsc_loss_is_equation_6_in_windows():
    x, y = random(2, 9, 10).double()
    windows = (sliding_window_view(a.numpy(), (7, 7)).reshape(-1, 49) for a in (x, y))
    c1 = (0.002 * 100) ** 2
    scores = [(2 * c[0, 1] + c1) / (c.trace() + c1) for c in map(np.cov, *windows)]
    assert float(lsc_loss(y, x, 100)) == pytest.approx(1 - np.mean(scores))
    assert float(lsc_loss(x + 3, x, 100)) == pytest.approx(0, abs=1e-12)


def test_roughness_of_a_plane():
    assert float(roughness(2 * torch.arange(5.0)[:, None] + 3 * torch.arange(7.0))) == 4 + 9


def test_unknown_size():
    with pytest.raises(ValueError, match=r"^size must"):
        RSCAE("large")

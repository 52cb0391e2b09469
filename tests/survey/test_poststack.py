import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import pylops_dl as pdl
from pylops_dl.survey import EnhanceJob, poststack
from tests.io.files import noise


@pytest.mark.parametrize(("merge", "overlap"), [("taper", 4), ("median", 10)])
@pytest.mark.parametrize("length", [196, 189])
def test_a_long_section_has_no_seams(tmp_path, monkeypatch, merge, overlap, length):
    monkeypatch.setattr(poststack, "_PIECE_SAMPLES", 40 * 16)
    torch.manual_seed(0)
    # It sees a whole tile, and so would show any tile that lay elsewhere.
    module = torch.nn.Sequential(torch.nn.Conv2d(1, 1, 5, padding=2), torch.nn.InstanceNorm2d(1))
    section = noise(length, 16)
    section[46:50] = 0
    np.save(tmp_path / "in.npy", section)
    options = {"tile": 16, "overlap": overlap, "merge": merge, "max_gap": 3}
    assert EnhanceJob(tmp_path / "in.npy", module, **options).run(tmp_path / "out.npy").pieces > 3
    padded = np.pad(section, ((0, (overlap - length) % (16 - overlap)), (0, 0)), "reflect")
    expected = pdl.enhance(padded, module, **options)[:length]
    assert_allclose(np.load(tmp_path / "out.npy"), expected, atol=1e-5)


@pytest.mark.parametrize("shape", [(41, 37), (5, 90)])
def test_a_large_cube_has_no_seams(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(poststack, "_PIECE_SAMPLES", 40 * 8)
    torch.manual_seed(0)
    module = torch.nn.Sequential(torch.nn.Conv3d(1, 1, 3, padding=1), torch.nn.InstanceNorm3d(1))
    cube = noise(*shape, 8)
    cube[:3, :4] = cube[3, 17:19] = 0
    np.save(tmp_path / "in.npy", cube)
    options = {"ndim": 3, "tile": 8, "overlap": 2, "max_gap": 1, "check": False}
    assert EnhanceJob(tmp_path / "in.npy", module, **options).run(tmp_path / "out.npy").pieces > 2
    padded = np.pad(cube, [*((0, (2 - n) % 6 * (n > 8)) for n in shape), (0, 0)], "reflect")
    expected = pdl.enhance(padded, module, **options)[: shape[0], : shape[1]]
    assert_allclose(np.load(tmp_path / "out.npy"), expected, atol=1e-5)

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

from functools import cache

import numpy as np
import pytest

from pylops_dl import QualityWarning, estimate_line_primaries, io
from pylops_dl.metrics import snr
from pylops_dl.survey import DemultipleJob
from pylops_dl.synthetics import streamer_line
from pylops_dl.workflows.multiples.choices import STEPS

pytestmark = pytest.mark.filterwarnings("error::pylops_dl.QualityWarning")
SMALL = {"dt": 0.008, "frequency": 17, "near": 75, "seed": 1}


@cache
def raw(**options):
    return streamer_line(10, 36, 170, **SMALL | options)


def run(line, **options):
    return estimate_line_primaries(line.data, line.dt, line.sx, line.rx, **options)


def test_a_raw_line_needs_no_preparation():
    line = raw()
    given, result = line.data.copy(), run(line)
    with pytest.warns(QualityWarning, match="direct wave"):
        bare = run(line, skip=STEPS, check=False)
    assert snr(line.multiples, result.noise) > 13 > 8 > snr(line.multiples, bare.noise)
    assert {"swell", "balance", "direct", "dips", "spreading"} <= set(result.settings["steps"])
    assert not bare.settings["steps"]
    np.testing.assert_array_equal(result.signal[:, :50], given[:, :50])  # direct wave and swell
    np.testing.assert_array_equal(line.data, given)


def test_a_clean_line_is_not_conditioned():
    line = raw(spreading="2-D", direct=False, scatter=0, noise=0)
    result = run(line)
    assert set(result.settings["steps"]) <= {"dips", "refine", "match"}
    assert snr(line.multiples, result.noise) > 13


def test_a_raw_line_without_multiples_comes_back():
    line = raw()._replace(data=raw().data - raw().multiples)
    assert snr(line.data, run(line, spreading="3-D", check=False).signal) > 25


def test_bad_channels_lose_their_multiples_too():
    line, gains = raw(), np.ones(36, "float32")
    gains[[12, 20]] = -1, 0.1
    gains = np.tile(gains, 10)[:, None]
    result = run(line._replace(data=gains * line.data), spreading="3-D")
    assert "bad-traces" in result.settings["steps"]
    for channel in 12, 20, 21:
        assert snr((gains * line.multiples)[channel::36], result.noise[channel::36]) > 8


def test_shallow_water_gets_a_warning():
    with pytest.warns(QualityWarning, match="depth of the water"):
        run(raw(depth=50, near=120), spreading="3-D", niter=1, check=False)


def test_the_job_names_its_steps(tmp_path):
    line = raw()
    io.write(tmp_path / "in.sgy", line.data, dt=line.dt, headers={"sx": line.sx, "gx": line.rx})
    job = DemultipleJob(tmp_path / "in.sgy", spreading="3-D", skip=["swell", "dips"], niter=2)
    notes = job.run(tmp_path / "out.sgy").notes
    assert "direct wave set aside" in notes and "swell filtered" not in notes


@pytest.mark.parametrize(
    "options",
    [{"skip": "mute"}, {"spreading": "3D"}, {"spreading": "3-D", "skip": "spreading"}, {"lr": 1}],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
        run(raw(), **options)

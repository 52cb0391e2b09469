from functools import cache

import numpy as np
import pytest

from pylops_dl import QualityWarning, estimate_line_primaries, io
from pylops_dl.metrics import snr
from pylops_dl.survey import DemultipleJob
from pylops_dl.synthetics import streamer_line
from pylops_dl.synthetics.wavelets import ricker
from pylops_dl.training.multiples.lines import field_line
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


@pytest.mark.parametrize("seed", [1, 3])
def test_a_raw_line_without_multiples_comes_back(seed):
    line = (line := raw(seed=seed))._replace(data=line.data - line.multiples)
    with pytest.warns(QualityWarning, match="better than chance") as said:
        result = run(line, spreading="3-D")
    assert len(said) == 1 and "chance" in result.settings["steps"]
    assert snr(line.data, result.signal) > 30


def test_a_given_share_of_the_multiples_is_subtracted():
    whole, half = (
        run(raw(), spreading="3-D", skip="match", share=x, check=False) for x in (None, 0.5)
    )
    assert whole.settings["share"] == 1
    assert snr(whole.noise / 2, half.noise) > 80


def test_a_weak_prediction_is_not_raised_to_the_primaries():
    line = field_line(np.random.default_rng([77, 8]), flat=False)
    with pytest.warns(QualityWarning, match="nearest offset"):
        noise = run(line, spreading="2-D", check=False).noise
    assert snr(line.multiples, noise) > 1


def test_bad_channels_lose_their_multiples_too():
    line, gains = raw(), np.ones(36, "float32")
    gains[[12, 20]] = -1, 0.1
    gains = np.tile(gains, 10)[:, None]
    result = run(line._replace(data=gains * line.data), spreading="3-D")
    assert "bad-traces" in result.settings["steps"]
    for channel in 12, 20, 21:
        assert snr((gains * line.multiples)[channel::36], result.noise[channel::36]) > 8


def test_nothing_changes_before_the_first_multiple():
    line = streamer_line(8, 24, 240, **SMALL | {"depth": 550})
    result = run(line, spreading="3-D")
    assert result.settings["water_depth"] == pytest.approx(550, abs=30)
    assert not result.noise[:, : round((4 * 550 / 1500 - 0.12) / line.dt)].any()


@pytest.mark.parametrize("given", [None, 0.096])
def test_a_late_gun_costs_nothing(given):
    line = raw()
    data, multiples = (np.pad(x, [(0, 0), (12, 0)]) for x in line[:2])
    result = run(line._replace(data=data), spreading="3-D", delay=given)
    assert result.settings["delay"] == pytest.approx(0.096, abs=0.017)
    assert snr(multiples, result.noise) > 13


def test_coarse_groups_are_worked_on_a_finer_grid():
    line = streamer_line(8, 24, 240, dt=0.005, dx=25, every=1, near=100, frequency=28, noise=0)
    found, coarse = (run(line, dx=dx, spreading="3-D", check=False) for dx in (None, 25))
    assert found.settings["dx"] == 12.5
    assert snr(line.multiples, found.noise) > max(14, snr(line.multiples, coarse.noise) + 2)


def test_a_period_that_remains_gets_a_warning():
    line = raw(direct=False, noise=0, depth=130)
    with pytest.warns(QualityWarning) as said:
        run(line, spreading="3-D", band=(1, 4), skip="match")
    assert any("autocorrelation" in str(one.message) for one in said)


def test_receivers_on_the_sea_floor_are_left_alone_and_sent_to_their_recipe():
    x, t = 15.0 * np.arange(24), 0.006 * np.arange(200)
    sx, rx = np.repeat(x, 24), np.tile(x, 24)
    paths = np.hypot(200 * np.array([1, 3, 5])[:, None, None], (sx - rx)[:, None])
    waves = ricker(t - 0.04 - paths / 1500, 22) / paths
    data = np.float32(waves[0] - 0.4 * waves[1] + 0.16 * waves[2])
    with pytest.warns(QualityWarning, match="Ocean-bottom"):
        assert not estimate_line_primaries(data, 0.006, sx, rx).noise.any()


@pytest.mark.parametrize("offset", [0, 10])
def test_a_single_channel_profile_is_sent_to_its_recipe(offset):
    with pytest.raises(ValueError, match="single-channel"):
        estimate_line_primaries(raw().data, 0.008, np.arange(360), np.arange(360) - offset)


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
    [
        {"skip": "mute"},
        {"spreading": "3D"},
        {"spreading": "3-D", "skip": "spreading"},
        {"lr": 1},
        {"share": 2},
        {"share": -1},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
        run(raw(), **options)

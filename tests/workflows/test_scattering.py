import pickle

import numpy as np
import pytest
import torch

from pylops_dl.backend import to_numpy
from pylops_dl.metrics import kept, scale_free_snr, snr
from pylops_dl.networks import weights
from pylops_dl.networks.scattering import RSCAE
from pylops_dl.processing import scan_dispersion
from pylops_dl.processing.scattering import surface_waves
from pylops_dl.processing.scattering.reflection_guard import protect_reflections
from pylops_dl.synthetics.scattering import land_line
from pylops_dl.synthetics.wavelets import ricker
from pylops_dl.workflows.scattering import steps
from pylops_dl.workflows.scattering.suppress import METHODS, suppress_scattering
from tests import arrays

LINE = land_line(16, 32, 128)
SMALL = land_line(8, 16, 64)


def suppress(line, data=None, **options):
    """Without options, an unfitted network: it passes the prediction through."""
    fits = options.get("model") is None and options.get("method") != "matched-filter"
    options = (
        {"dt": line.dt, "sx": line.sx, "rx": line.rx} | ({"niter": 0} if fits else {}) | options
    )
    return suppress_scattering(line.data if data is None else data, **options)


def score(result):
    return scale_free_snr(LINE.reflections, result.signal)


@pytest.fixture(scope="module")
def fitted():
    return suppress(LINE, niter=60, batch_size=8)


def test_the_fit_lowers_the_misfit_and_keeps_the_reflections(fitted):
    unfitted = score(suppress(LINE, fan=False))
    assert score(suppress(LINE, model=fitted.model, fan=False)) > max(unfitted, -7)
    before, after = (suppress(LINE, model=model, protect=False) for model in (None, fitted.model))
    assert after.signal.std() < 0.95 * before.signal.std()
    assert 0.85 < kept(LINE.reflections, fitted.signal) == pytest.approx(fitted.kept, abs=0.15)
    np.testing.assert_allclose(fitted.signal + fitted.noise, LINE.data, atol=1e-5)
    assert fitted.history.shape == (60,)


def test_matched_filter():
    result = suppress(LINE, method="matched-filter")
    assert score(result) > scale_free_snr(LINE.reflections, LINE.data - result.prediction) + 1
    assert kept(LINE.reflections, result.signal) == pytest.approx(result.kept, abs=0.15)


def test_a_saved_model_applies_to_the_same_and_to_other_shots(fitted, tmp_path):
    weights.save(fitted.model, path := tmp_path / "net.safetensors")
    again = suppress(LINE, model=path)
    np.testing.assert_allclose(again.signal, fitted.signal, atol=1e-4)
    assert again.history is None and not np.allclose(again.signal, suppress(LINE).signal, atol=1e-3)
    other = land_line(16, 32, 128, seed=1)
    assert scale_free_snr(other.reflections, suppress(other, model=path).signal) > -10
    with pytest.raises(ValueError, match=r"^dt must divide"):
        suppress(LINE, model=path, dt=0.003)


def test_fine_sampling_is_decimated_to_the_same_answer():
    fine = land_line(16, 32, 512, dt=0.001)
    result = suppress(fine)
    assert result.model.recipe["dt"] == pytest.approx(0.004)
    assert snr(suppress(LINE).noise, result.noise[..., ::4]) > 20


@pytest.mark.parametrize("method", METHODS)
def test_rolling_spread_with_shuffled_dead_missing_and_muted_traces(method):
    shots = np.arange(16)[:, None]
    rng = np.random.default_rng(0)
    channels = np.clip(2 * shots - 10, 0, 12) + rng.permuted(
        np.tile(np.arange(20), (16, 1)), axis=1
    )
    data, truth, rx = (
        LINE.data[shots, channels],
        LINE.reflections[shots, channels],
        LINE.rx[channels],
    )
    data[3, 5] = data[9] = data[..., :6] = 0
    rx[6, 2] = np.nan
    given = data.copy()
    result = suppress(LINE, data, rx=rx, method=method)
    np.testing.assert_array_equal(data, given)
    np.testing.assert_array_equal(result.signal[6, 2], data[6, 2])
    assert not result.signal[data == 0].any()
    live = (data != 0) & ~np.isnan(rx)[..., None]
    assert scale_free_snr(truth[live], result.signal[live]) > -12


def test_blocks_of_shots_give_the_prediction_of_the_whole_line(monkeypatch):
    monkeypatch.setattr("pylops_dl.workflows.scattering.kept._SHOTS", 4)  # The probe skips blocks.
    whole = suppress(LINE, between="sources", fan=False)
    monkeypatch.setattr(surface_waves, "_BLOCK", 5)
    in_blocks = suppress(LINE, between="sources", fan=False)
    assert snr(whole.prediction, in_blocks.prediction) > 80
    assert in_blocks.kept == pytest.approx(whole.kept, abs=1e-3)


@pytest.mark.parametrize(("step", "between"), [(10, "sources"), (40, "receivers")])
def test_settings_are_measured(step, between):
    sx, rx = step * np.arange(8.0), np.tile(5 * np.arange(60.0), (8, 1))
    data = ricker(np.arange(256) * 0.004 - 0.06 - np.abs(rx - sx[:, None])[..., None] / 600, 20)
    waves = scan_dispersion(data, 0.004, rx - sx[:, None])
    settings = steps.prepare(data, 0.004, sx, rx, waves, {}).settings
    assert (settings["frequency"], settings["velocity"]) == pytest.approx((21, 600), rel=0.04)
    assert settings["aperture"] == pytest.approx(600 / 21, rel=0.06)
    assert settings["between"] == between


def test_the_settings_can_be_given_back_or_overruled():
    first = suppress(LINE, method="matched-filter")
    given = {name: value for name, value in first.settings.items() if name != "dt"}
    assert snr(first.noise, suppress(LINE, method="matched-filter", **given).noise) > 80
    other = suppress(LINE, method="matched-filter", frequency=12, decimation=2).settings
    assert (other["frequency"], other["decimation"], other["dt"]) == (12, 2, 2 * LINE.dt)


def test_protection_takes_reflections_out_of_the_noise():
    data, reflections = (torch.tensor(x / 1.4) for x in LINE[:2])
    scan = scan_dispersion(data, LINE.dt, LINE.rx - LINE.sx[:, None], frequency=18, velocity=700)
    waves = data - reflections
    noise = protect_reflections(data, waves, data, *LINE[2:], scan, level=0.7)
    assert kept(reflections, data - noise) > 0.6
    assert snr(waves, noise) > 15
    assert not protect_reflections(data, waves, -data, *LINE[2:], scan, level=0.7).std() > 0.05


def test_without_the_check_reflections_are_planted_only_when_kept_is_read(monkeypatch):
    checked, calls = suppress(LINE, method="matched-filter"), []
    predict = steps.predict
    monkeypatch.setattr(steps, "predict", lambda *given: calls.append(1) or predict(*given))
    result = suppress(LINE, method="matched-filter", check=False)
    assert "kept" in repr(result) and len(calls) == 1
    assert result.kept_range[0] < result.kept == checked.kept < result.kept_range[1]
    assert len(calls) == 2
    unread = suppress(LINE, method="matched-filter", check=False)
    assert pickle.loads(pickle.dumps(unread)).kept == checked.kept


def test_too_narrow_an_aperture_warns():
    line = land_line(16, 16, 128, dx=3)
    with pytest.warns(UserWarning, match="wider aperture"):
        result = suppress(line, method="matched-filter", aperture=3)
    assert kept(line.reflections, result.signal) < 0.5 > result.kept


def test_nothing_is_removed_outside_the_band():
    spectrum = np.abs(np.fft.rfft(suppress(LINE, band=(0, 15)).noise)).mean((0, 1))
    assert spectrum[np.fft.rfftfreq(128, LINE.dt) > 25].max() < 0.05 * spectrum.max()


@pytest.mark.parametrize("scale", [0, 1e-12, 1e12])
@pytest.mark.parametrize("method", METHODS)
def test_any_amplitude(method, scale):
    plain, scaled = (suppress(SMALL, SMALL.data * s, method=method, min_kept=0) for s in (1, scale))
    np.testing.assert_allclose(scaled.signal, plain.signal * scale, atol=0.01 * scale)


@pytest.mark.parametrize("shape", [(2, 1, 1), (2, 3, 5), (3, 9, 33)])
@pytest.mark.parametrize("options", [{"niter": 1}, {"method": "matched-filter"}], ids=str)
def test_tiny_lines(shape, options):
    data = np.random.default_rng(0).standard_normal(shape)
    sx, rx = np.arange(shape[0]), np.arange(shape[1]) + 5
    result = suppress_scattering(data, 0.004, sx, rx, min_kept=0, batch_size=1, **options)
    assert result.signal.dtype == np.float64
    np.testing.assert_allclose(result.signal + result.noise, data)


@pytest.mark.parametrize("kind", arrays.KINDS)
def test_array_kind_is_kept(kind):
    given, options = kind(SMALL.data), {"model": RSCAE(), "min_kept": 0}
    result = suppress(SMALL, given, **options)
    for array in (result.signal, result.noise, result.prediction):
        arrays.assert_same_kind(array, given)
    np.testing.assert_allclose(to_numpy(result.noise), suppress(SMALL, **options).noise, atol=1e-2)


@pytest.mark.parametrize(
    "bad",
    [
        {"data": SMALL.data[0]},
        {"data": SMALL.data[:1], "sx": [0]},
        {"sx": [0, 1]},
        {"rx": np.zeros(16)},
        {"method": "fk"},
        {"model": RSCAE(), "method": "matched-filter"},
        {"between": "shots"},
        {"aperture": 0},
        {"velocity": -1},
        {"band": (20, 10)},
        {"architecture": "unet"},
        {"niter": -1},
    ],
    ids=lambda bad: next(iter(bad)),
)
def test_bad_input_is_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} (must|needs)"):
        suppress(SMALL, **bad)

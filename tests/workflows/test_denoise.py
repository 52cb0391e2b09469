"""Noise as it is recorded: its spectrum, DAS records, and learning from a quiet one."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import uniform_filter1d
from scipy.signal import welch

import pylops_dl as pdl
from pylops_dl.backend import to_numpy
from pylops_dl.backend.reporting import collected
from pylops_dl.cli import main
from pylops_dl.metrics import kept, snr
from pylops_dl.processing import find_common_mode, remove_common_mode
from pylops_dl.processing.fibre import event_decimation
from pylops_dl.quality.review import Standard, review
from pylops_dl.synthetics import noises
from pylops_dl.synthetics.arrivals import pulse, render
from pylops_dl.synthetics.wavefields import unit
from tests import arrays

Spectrum = pdl.preconditioners.NoiseSpectrum
X = np.arange(48)
CLEAN = unit(
    render(np.hypot(np.c_[[40, 90, 150, 200]], 1.5 * X), np.c_[[1, -1, 1, 1]], pulse(10), 256)
)
CLEAN += np.float32(1e-9)  # Its tails are no mutes.


def event(slope, period, shape=(192, 512), start=200):
    return render(
        start + slope * np.arange(shape[0])[None], np.ones((1, 1)), pulse(period), shape[1]
    )


def fibre_noise(seed, shape=(192, 512)):
    """Blue, shared by six channels, of uneven strength, and with a common mode."""
    rng = np.random.default_rng(seed)
    own = uniform_filter1d(np.diff(rng.normal(size=(shape[0], shape[1] + 1))), 6, axis=0)
    levels = np.exp(0.5 * np.random.default_rng(0).normal(size=(shape[0], 1)))
    return np.float32(own * levels + rng.normal(size=shape[1]) + 0.3)


@pytest.mark.parametrize("kind", [*noises.STEADY, *noises.LOCAL])
@pytest.mark.filterwarnings("error")
def test_every_kind_of_noise_is_removed_without_a_false_alarm(kind):
    scores = []
    for seed in range(6):
        with collected() as said:
            noisy = CLEAN + unit(kind(np.random.default_rng(seed), CLEAN))
            scores.append(snr(CLEAN, pdl.denoise(noisy)))
        assert scores[-1] < 3 or pdl.QualityWarning not in [kind for _, kind in said]
    assert np.mean(scores) > 12


@pytest.mark.parametrize(("signal_kept", "warns"), [(1.0, False), (0.8, True)])
def test_a_burst_that_partly_stays_is_not_taken_for_lost_signal(signal_kept, warns):
    burst = np.zeros_like(CLEAN)
    burst[26:29, 120:130] = 40 * np.random.default_rng(0).normal(size=(3, 10))
    standard = Standard("", limit=1, incoherent=True)
    with collected() as said:
        review(CLEAN + burst, signal_kept * CLEAN + 0.2 * burst, standard)
    assert bool(said) == warns


def test_erratic_traces_are_rebuilt_and_their_neighbours_keep_their_signal(rng):
    noisy, bad, beside = (
        CLEAN + 0.1 * rng.standard_normal(CLEAN.shape, "f4"),
        [10, 25, 26],
        [9, 11, 24, 27],
    )
    noisy[bad] += 30 * rng.standard_normal((3, 256))
    found = pdl.denoise(noisy)
    assert snr(CLEAN[beside], found[beside]) > snr(CLEAN[beside], noisy[beside]) + 3
    assert kept(CLEAN[beside], found[beside]) > 0.97 and snr(CLEAN[bad], found[bad]) > 10


def test_clean_data_come_back_with_a_word_on_what_to_try():
    with pytest.warns(pdl.QualityWarning, match="adapt_denoiser"):
        assert snr(CLEAN, pdl.denoise(CLEAN)) > 35


def test_traces_out_of_order_are_not_lost_in_silence(rng):
    dense = render(rng.uniform(-150, 256, (60, 1)) + 3 * X, rng.normal(size=(60, 1)), pulse(8), 256)
    with pytest.warns(pdl.QualityWarning, match="out of order"):
        pdl.denoise(rng.permutation(dense))


@pytest.mark.parametrize("quiet", [False, True])
def test_the_spectrum_is_that_of_the_noise(quiet, rng):
    noise = uniform_filter1d(np.diff(rng.normal(size=(48, 257))), 4, axis=0, mode="wrap")
    noise *= np.geomspace(0.5, 2, 48)[:, None]
    spectrum = Spectrum.of(noise + CLEAN * (not quiet), quiet=quiet)
    assert_allclose(spectrum.level.mean(1)[4:-4], noise.std(1)[4:-4], rtol=0.3)
    truth = welch(noise, nperseg=64)[1].mean(0) / 2
    errors = 10 * np.log10(np.mean(spectrum.amplitudes**2, (0, 1)) / truth)[8:-1]
    assert np.abs(errors).mean() < (0.3 if quiet else 2)
    across = spectrum.wavenumbers[:, 16:].mean(1)
    assert across[0] > 2.5 and across[8] < 0.5  # A mean of four has 4, and a notch.


def test_a_spectrum_can_be_given_back_or_changed(rng):
    noisy = np.stack([CLEAN + s * rng.standard_normal(CLEAN.shape, "f4") for s in (0.3, 1)])
    spectrum = Spectrum.of(noisy)
    assert_allclose(pdl.denoise(noisy, spectrum), pdl.denoise(noisy), atol=1e-3)
    tiled = pdl.preconditioners.Denoiser(noisy.shape, tile=(40, 150))(noisy, spectrum)
    assert snr(CLEAN, tiled[1]) > snr(CLEAN, pdl.denoise(noisy[1])) - 1.5
    assert np.std(noisy - pdl.denoise(noisy, 0.3 * spectrum)) < 0.7 * np.std(noisy - CLEAN)
    assert_array_equal(
        pdl.enhance(noisy, noise_level=spectrum), pdl.enhance(noisy, noise_level=spectrum.level)
    )
    with pytest.raises(ValueError, match=r"^noise_level.*quiet=True"):
        pdl.denoise(noisy[..., :100], spectrum)


def test_the_spectrum_of_a_quiet_record_serves_a_longer_one_and_an_inversion(rng):
    noise = np.float32(rng.normal(size=(48, 384)) * np.geomspace(0.1, 2, 48)[:, None])
    spectrum, noisy = Spectrum.of(noise[:, :128], quiet=True), CLEAN + noise[:, 128:]
    assert snr(CLEAN, pdl.denoise(noisy, spectrum)) > 15
    D, Same = pdl.preconditioners.Denoiser(CLEAN.shape), pdl.operators.LMO(CLEAN.shape, 0)
    assert (
        snr(CLEAN, pdl.solvers.plug_and_play(Same, noisy, D, niter=4, noise_level=spectrum).x) > 12
    )


@pytest.mark.parametrize("moveout", [0.25, 1, 5])
def test_the_common_mode_goes_and_nearly_flat_arrivals_stay(moveout, rng):
    arrival, own = 3 * event(moveout * 20 / 192, 20), 0.1 * rng.normal(size=(192, 512))
    stripes = 2 * rng.normal(size=512) * (1 + 0.02 * rng.normal(size=(192, 1)))
    found = remove_common_mode(arrival + own + stripes) - own
    assert snr(arrival, found) > 15 and kept(arrival, found) == pytest.approx(1, abs=0.1)


def test_a_record_with_no_common_mode_is_left_as_it_is(rng):
    clean = pdl.synthetics.vsp(32, 96).data
    assert snr(clean, remove_common_mode(clean)) > 60
    noise = 0.3 * clean.std() * rng.normal(size=clean.shape)
    removed = clean + noise - remove_common_mode(clean + noise)
    assert removed.std() < noise.mean(0).std() / 2


@pytest.mark.parametrize("kind", arrays.KINDS)
def test_the_common_mode_is_found_past_dead_and_noisy_channels(kind, rng):
    common = rng.normal(size=200)
    data = common + 0.1 * rng.normal(size=(40, 200))
    data[3], data[9], data[20:, :30] = 0, 100 * data[9, ::-1], 0
    found = find_common_mode(kind(data))
    arrays.assert_same_kind(found, kind(data))
    assert snr(common, to_numpy(found)[0]) > 25
    assert_array_equal(to_numpy(remove_common_mode(kind(data))) == 0, data == 0)
    with pytest.raises(ValueError, match=r"^common"):
        remove_common_mode(data, common)


@pytest.mark.parametrize(("period", "factors"), [(5, [1]), (12, [2, 3]), (36, [4])])
def test_a_fibre_is_decimated_as_far_as_its_events_allow(period, factors):
    data = remove_common_mode(fibre_noise(1) + 2 * event(0.3, period))
    assert event_decimation(torch.tensor(data)) in factors


def test_a_weak_event_is_found_on_a_fibre():
    truth = 0.3 * event(0.5, 32)
    assert snr(truth, (data := truth + fibre_noise(1))) < -25
    assert snr(truth, pdl.denoise(data, common_mode=True)) > 10


def test_a_long_record_is_decimated_by_stretches(monkeypatch):
    monkeypatch.setattr("pylops_dl.workflows.denoise._STRETCH", (600, 64))
    truth = 4 * (event(0.3, 5, (96, 1100)) + event(0.5, 32, (96, 1100), 800))
    found = pdl.denoise(truth + fibre_noise(1, truth.shape), common_mode=True)
    assert min(snr(truth[:, s], found[:, s]) for s in (np.s_[:500], np.s_[500:])) > 10


def test_a_large_das_file_goes_in_pieces_with_one_common_mode(tmp_path, monkeypatch, capsys):
    dascore = pytest.importorskip("dascore")
    monkeypatch.setattr("pylops_dl.survey.denoise._PIECE_SAMPLES", 1)
    truth = event(0.08, 32)
    axes = {"distance": 1.5 * np.arange(192), "time": np.arange(512) * np.timedelta64(1, "ms")}
    patch = dascore.Patch(truth + fibre_noise(1), coords=axes, dims=tuple(axes))
    patch.io.write(source := tmp_path / "in.h5", "dasdae")
    assert len(pdl.survey.DenoiseJob(source)) == 2
    assert main(["denoise", str(source), str(out := tmp_path / "out.npy")]) == 0
    assert "--common-mode is on" in capsys.readouterr().err
    assert snr(truth, np.load(out)) > snr(truth, pdl.denoise(patch.data, common_mode=True)) - 2 > 10


def test_a_noise_that_looks_like_signal_is_learnt_from_a_quiet_record(monkeypatch):
    def engine(phase):
        return np.float32(np.sin(1.9 * np.arange(256) + phase) * np.cos(2.2 * X + phase)[:, None])

    monkeypatch.setattr("pylops_dl.training.denoiser.recorded.SHAPES", [(32, 96)])
    monkeypatch.setattr("pylops_dl.training.denoiser.adaptation._GATHERS", 16)
    noisy = CLEAN + engine(1)
    before = pdl.denoise(noisy, check=False)
    model = pdl.training.adapt_denoiser(engine(0), niter=30, lr=2e-3)
    assert snr(CLEAN, pdl.denoise(noisy, model=model, check=False)) > snr(CLEAN, before) + 3
    assert_array_equal(pdl.denoise(noisy, check=False), before)


def test_the_command_learns_the_noise_before_the_first_breaks(tmp_path, rng, monkeypatch, capsys):
    monkeypatch.setattr("pylops_dl.training.denoiser.adaptation._GATHERS", 4)
    shot = np.pad(CLEAN, [(0, 0), (64, 0)]) + 0.3 * rng.standard_normal((48, 320), "f4")
    source, weights, out = (str(tmp_path / name) for name in ("in.sgy", "w.safetensors", "o.sgy"))
    pdl.io.write(source, shot, dt=0.004)
    assert main(["train", "noise", source, weights, "--window", "3,4"]) == 1
    assert "--window" in capsys.readouterr().err
    assert main(["train", "noise", source, weights, "--window", "0,0.25", "--niter", "1"]) == 0
    assert "data" in pdl.networks.load(weights).recipe
    assert main(["denoise", source, out, "--model", weights]) == 0
    assert snr(CLEAN, pdl.io.read(out).data[:, 64:]) > 18


@pytest.mark.parametrize("noise", [np.ones((20, 20)), np.zeros((20, 99)), np.eye(20), np.ones(99)])
def test_too_little_noise_is_refused(noise):
    with pytest.raises(ValueError, match=r"^noise"):
        pdl.training.adapt_denoiser(noise)

import numpy as np
import pytest

from pylops_dl.metrics import snr
from pylops_dl.synthetics.scattering import land_line


def test_noise_level_and_seed():
    line = land_line(6, 12, 128, snr=-15)
    assert line.data.shape == (6, 12, 128)
    assert line.data.dtype == line.reflections.dtype == np.float32
    assert snr(line.reflections, line.data) == pytest.approx(-15, abs=0.5)
    np.testing.assert_array_equal(line.data, land_line(6, 12, 128, snr=-15).data)
    assert not np.allclose(line.data, land_line(6, 12, 128, snr=-15, seed=1).data)


def test_surface_waves_are_dispersive():
    line = land_line(1, 48, 250, scatterers=0, snr=-100)
    spectra, slowness = np.fft.rfft(line.data[0]), np.linspace(1 / 1100, 1 / 500, 300)[:, None]
    for frequency in (10, 30):  # bins are 1 Hz apart
        beam = np.abs(np.exp(2j * np.pi * frequency * slowness * line.rx) @ spectra[:, frequency])
        expected = 650 + 300 * np.exp(-frequency / 15)
        assert 1 / slowness[beam.argmax(), 0] == pytest.approx(expected, rel=0.02)


def test_scatterers_send_waves_back_and_reciprocity_holds():
    plain, scattered = (land_line(16, 16, 128, scatterers=n, snr=-200).data for n in (0, 6))
    assert scattered[0, 0, 50:].std() > 10 * plain[0, 0, 50:].std()
    assert np.corrcoef(scattered[2, 11], scattered[11, 2])[0, 1] > 0.9999


@pytest.mark.parametrize("bad", [{"ns": 0}, {"dt": -1}, {"snr": np.nan}, {"scatterers": -1}])
def test_bad_input_is_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        land_line(**bad)

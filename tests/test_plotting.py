import matplotlib.pyplot as plt
import numpy as np
import pytest

from pylops_dl import plotting


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_compare_uses_one_scale_and_real_axes(rng):
    data = rng.standard_normal((10, 50))
    figure = plotting.compare(data, 0.9 * data, dt=0.004, dx=25)
    images = [axes.images[0] for axes in figure.axes[:3]]
    assert len({image.get_clim() for image in images}) == 1
    assert images[0].get_extent() == pytest.approx([-12.5, 237.5, 0.198, -0.002])
    np.testing.assert_allclose(images[2].get_array(), 0.1 * data.T)


def test_spectra_peak_at_the_wave():
    t, x = np.arange(100) * 0.004, np.arange(20)[:, None] * 10.0
    wave = np.sin(2 * np.pi * 30 * (t - x / 2000))
    f, amplitude = plotting.spectra({"wave": wave}, 0.004).axes[0].lines[0].get_data()
    assert f[amplitude.argmax()] == 30
    mesh = plotting.fk(wave, 0.004, 10).axes[0].collections[0]
    row, column = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    centre = mesh.get_coordinates()[row : row + 2, column : column + 2].mean(axis=(0, 1))
    assert centre.tolist() == pytest.approx([30 / 2000, 30])

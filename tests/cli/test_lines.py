"""The commands that process a whole line at once: demultiple and descatter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pylops_dl as pdl
from pylops_dl.survey import DescatterJob, scattering
from pylops_dl.synthetics.multiples.cube import marine_line
from pylops_dl.synthetics.scattering import land_line
from tests.io.files import header_bytes, make_rsf, make_segy, noise

pytestmark = pytest.mark.filterwarnings("ignore:at most")


def close(actual, expected):
    assert_allclose(
        np.reshape(actual, expected.shape), expected, atol=1e-3 * np.abs(expected).max()
    )


@pytest.fixture(scope="module")
def marine():
    return marine_line(16, 96)


@pytest.fixture(scope="module")
def land():
    return land_line(8, 16, 64)


def shuffled_line(path, cube, dt, sx, rx, recorded):
    """Write the recorded traces of a cube in a random order, which is returned."""
    shot, channel = np.random.default_rng(0).permutation(np.argwhere(recorded)).T
    coordinates = {"sx": np.rint(100 * sx[shot]), "gx": np.rint(100 * rx[channel]), "scalco": -100}
    make_segy(path, cube[shot, channel], dt=round(1e6 * dt), **coordinates)
    return shot, channel


def test_demultiple_a_cube(succeed, marine, tmp_path):
    expected = pdl.estimate_primaries(marine.data, marine.dt, marine.dx, method="global-ls").signal
    np.save(tmp_path / "in.npy", marine.data)
    succeed(f"demultiple in.npy out.npy --method global-ls --dt {marine.dt} --dx {marine.dx}")
    close(np.load("out.npy"), expected)
    make_rsf(tmp_path / "in.rsf", marine.data, keys=f"d1={marine.dt} d2={marine.dx / 1e3} unit2=km")
    succeed("demultiple in.rsf out.rsf --method global-ls")
    close(pdl.io.read("out.rsf").data, expected)


@pytest.mark.parametrize("delay", [12, -12])
def test_demultiple_minds_the_delay(succeed, marine, tmp_path, delay):
    whole = marine.data * (np.arange(96) >= 12)
    expected = pdl.estimate_primaries(whole, marine.dt, method="global-ls").signal

    def delayed(cube):
        return np.pad(cube, [(0, 0), (0, 0), (12, 0)])[..., 12 + delay :]

    make_rsf(tmp_path / "in.rsf", delayed(whole), keys=f"d1={marine.dt} o1={delay * marine.dt}")
    succeed("demultiple in.rsf out.rsf --method global-ls")
    close(pdl.io.read("out.rsf").data, delayed(expected))


def test_demultiple_a_shuffled_streamer_line(succeed, tmp_path):
    line = marine_line(40, 96)
    x = line.dx * np.arange(40)
    behind = np.subtract.outer(x, x)
    recorded = (behind > 20) & (behind < 130)
    where = shuffled_line(tmp_path / "in.sgy", line.data, line.dt, x, x, recorded)
    result = succeed("demultiple in.sgy out.sgy --method global-ls --piece 300 --plot qc.png")
    assert "in 2 pieces" in result.err
    expected = pdl.estimate_line_primaries(
        line.data[where], line.dt, x[where[0]], x[where[1]], method="global-ls", piece=300
    )
    close(pdl.io.read("out.sgy").data, expected.signal)
    assert_array_equal(*(header_bytes(tmp_path / name, 96)[1] for name in ("in.sgy", "out.sgy")))


def test_demultiple_a_cube_of_offsets(succeed, marine, tmp_path):
    shot, step = np.meshgrid(np.arange(5, 16), np.arange(-5, 0), indexing="ij")
    cube = marine.data[shot, shot + step]
    axes = "label2=Offset o2=-75 d2=15 unit2=m o3=0.075 d3=0.015 unit3=km"
    make_rsf(tmp_path / "in.rsf", cube, keys=f"d1={marine.dt} {axes}")
    succeed("demultiple in.rsf out.rsf --method global-ls")
    sx, rx = 15 * shot.ravel(), 15 * (shot + step).ravel()
    traces = cube.reshape(-1, 96)
    expected = pdl.estimate_line_primaries(traces, marine.dt, sx, rx, method="global-ls")
    close(pdl.io.read("out.rsf").data, expected.signal)


def test_descatter_fits_saves_and_applies(succeed, land, tmp_path):
    recorded = np.ones((8, 16), bool)
    recorded[2, 5] = recorded[6, :3] = False
    where = shuffled_line(tmp_path / "in.sgy", land.data, land.dt, land.sx, land.rx, recorded)
    result = succeed("descatter in.sgy out.sgy --niter 3 --save-model fit.safetensors")
    assert "of the signal's amplitude is kept" in result.err
    succeed("descatter in.sgy again.sgy --model fit.safetensors")
    assert (tmp_path / "again.sgy").read_bytes() == (tmp_path / "out.sgy").read_bytes()
    sx, rx = np.round(land.sx, 2), np.where(recorded, land.rx, np.nan)
    expected = pdl.suppress_scattering(land.data, land.dt, sx, rx, model="fit.safetensors")
    close(pdl.io.read("out.sgy").data, expected.signal[where])


def test_descatter_a_cube(succeed, land, tmp_path):
    sx, rx = 5 + 20 * np.arange(8), 10 * np.arange(16)
    expected = pdl.suppress_scattering(land.data, land.dt, sx, rx, method="matched-filter").signal
    np.save(tmp_path / "in.npy", land.data)
    succeed(f"descatter in.npy a.npy --method matched-filter --sx 5,20 --rx 0,10 --dt {land.dt}")
    make_rsf(tmp_path / "in.rsf", land.data, keys=f"d1={land.dt} d2=10 unit2=m o3=5 d3=20 unit3=m")
    succeed("descatter in.rsf b.npy --method matched-filter")
    for name in ("a.npy", "b.npy"):
        close(np.load(name), expected)


@pytest.mark.parametrize("fan", [False, True])
def test_a_line_in_pieces_is_the_line_whole(tmp_path, monkeypatch, fan):
    line = land_line(24 if fan else 16, 16, 64)
    np.save(tmp_path / "in.npy", line.data)
    fit = pdl.suppress_scattering(line.data, *line[2:], niter=3, aperture=30, fan=fan)
    monkeypatch.setattr(scattering, "_PIECE_SAMPLES", 1)
    monkeypatch.setattr(scattering, "_FEWEST_SHOTS", 8 if fan else 6)
    job = DescatterJob(tmp_path / "in.npy", fit.model, sx=line.sx, rx=line.rx, dt=line.dt)
    assert job.run(tmp_path / "out.npy").pieces == 3
    if fan:  # It measures the level of the reflections in each piece.
        assert pdl.metrics.snr(fit.noise, line.data - np.load(tmp_path / "out.npy")) > 35
    else:
        close(np.load(tmp_path / "out.npy"), fit.signal)


def test_a_repeated_source_is_another_shot():
    order, starts = scattering._shots(np.array([5, 0, 5, 5, 5, 0]), np.array([2, 2, 1, 1, 2, 1]))
    assert [list(shot) for shot in np.split(order, starts[1:-1])] == [[5, 1], [2, 0], [3, 4]]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("demultiple cube.npy out.npy", "--dt"),
        ("demultiple cube.npy out.npy --dt 0.004", "a shot at every receiver"),
        ("demultiple blank.sgy out.sgy", "no geometry"),
        ("demultiple few.sgy out.sgy", "shots"),
        ("descatter cube.npy out.npy --dt 0.004", "--sx"),
        ("descatter cube.npy out.npy --dt 0.004 --sx 5", "--sx must be 2 numbers"),
        ("descatter few.sgy out.sgy --model enhancer", "wrong kind"),
        ("descatter few.sgy out.sgy --save-model cube.npy", "--force"),
    ],
)
def test_faults(fail, tmp_path, line, words):
    np.save(tmp_path / "cube.npy", noise(3, 4, 16))
    make_segy(tmp_path / "blank.sgy", noise(4, 16))
    sx = 1000 + 25 * np.repeat([0, 1], 20)
    make_segy(tmp_path / "few.sgy", noise(40, 16), sx=sx, gx=sx - 100 - 25 * (np.arange(40) % 20))
    fail(line, words)

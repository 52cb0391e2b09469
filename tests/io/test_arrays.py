"""MATLAB files, NumPy archives, plain HDF5 and raw samples."""

import pickle
from fractions import Fraction
from unittest import mock

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from pylops_dl import io
from pylops_dl.cli import main
from tests.io.test_das import make_das

pytestmark = pytest.mark.filterwarnings("ignore:.*assumed")
DATA = np.random.default_rng(0).standard_normal((2, 6, 40), "f4")


def save_hdf5(path, arrays, **options):
    with h5py.File(path, "w", **options) as file:
        file.update(arrays)


def save_mat73(path, arrays):
    save_hdf5(path, {key: np.atleast_2d(x).T for key, x in arrays.items()}, userblock_size=512)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = {
    "a.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.mat": savemat,
    "b.mat": save_mat73,
    "a.h5": save_hdf5,
}


@pytest.mark.parametrize("name", SAVERS)
def test_the_only_array_is_read_and_one_of_several_is_named(tmp_path, name):
    SAVERS[name](path := tmp_path / name, {"d": DATA, "x": np.arange(6.0), "dt": 0.002})
    traces = io.read(path)
    assert_array_equal(traces.data.reshape(traces.shape), DATA)
    assert traces.dt == 0.002

    SAVERS[name](path, {"d": DATA, "e": DATA.T})
    with pytest.raises(ValueError, match=r"d \(2, 6, 40\), e .*--array"):
        io.read(path)
    with pytest.raises(ValueError, match="no array 'f'"):
        io.read(path, array="f")
    assert_array_equal(io.read(path, array="e", time_first=True).data, DATA.reshape(12, 40))


@pytest.mark.parametrize("name", SAVERS)
def test_a_file_cut_short_is_called_damaged(tmp_path, name):
    SAVERS[name](path := tmp_path / name, {"d": DATA})
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(ValueError, match="damaged"):
        io.read(path)


def test_a_field_of_a_matlab_struct(tmp_path):
    savemat(tmp_path / "a.mat", {"line": {"name": "12", "shots": DATA[0]}})
    assert_array_equal(io.read(tmp_path / "a.mat", array="line.shots").data, DATA[0])


@pytest.mark.parametrize("order", "CF")
def test_time_may_come_first_in_npy(tmp_path, order):
    np.save(tmp_path / "a.npy", DATA.T.copy(order))
    assert_array_equal(io.read(tmp_path / "a.npy", time_first=True).data, DATA.reshape(12, 40))


def test_raw_samples_need_their_shape(tmp_path):
    DATA.T.astype(">f8").tofile(path := tmp_path / "a.bin")
    with pytest.raises(ValueError, match="raw samples, give its shape"):
        io.read(path)
    with pytest.raises(ValueError, match="must hold the 960 samples"):
        io.read(path, shape=(12, 40))
    traces = io.read(path, shape=(40, -1, 2), sample="float64", endian="big", time_first=True)
    assert_array_equal(traces.data.reshape(traces.shape), DATA)


def test_the_command_reads_raw_floats(tmp_path):
    DATA.tofile(tmp_path / "a.bin")
    paths = [str(tmp_path / name) for name in ("a.bin", "out.npy")]
    assert main(["denoise", *paths, "--shape", "2,6,-1", "--noise-level", "0"]) == 0
    assert_array_equal(np.load(paths[1]), DATA)


@pytest.mark.parametrize("where", ["/", "waveforms"])
def test_nothing_that_a_file_names_is_unpickled(tmp_path, where):
    path = make_das(tmp_path / "a.h5")
    with h5py.File(path, "r+") as file:
        file.require_group(where).attrs["note"] = np.bytes_(pickle.dumps(Fraction(1, 3), 0))
    with mock.patch("pickle.loads") as loads, pytest.warns(match="fractions.Fraction"):
        assert io.open(path).format == "hdf5"
    loads.assert_not_called()


def test_an_archive_of_objects_is_not_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", d=np.full((2, 2), Fraction(1, 3)))
    with pytest.raises(ValueError, match="not plain arrays"):
        io.read(tmp_path / "a.npz")


def test_sac_is_named(tmp_path):
    pytest.importorskip("obspy").Trace(DATA[0, 0]).write(str(tmp_path / "a"), "SAC")
    with pytest.raises(ValueError, match=r"SAC.*ObsPy"):
        io.read(tmp_path / "a")

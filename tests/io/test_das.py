import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pylops_dl import io
from pylops_dl.io.formats import rsf, spill
from tests.io.files import cut, noise

DATA = noise(6, 50)


def make_das(path, data=DATA, *, time_first=True, unit="m", starts=(0,)):
    dascore = pytest.importorskip("dascore")
    patches = []
    for start in starts:
        time = np.datetime64("2020-01-01") + (start + np.arange(50)) * np.timedelta64(20, "ms")
        coords = {"distance": 100 + 1.021 * np.arange(len(data)), "time": time}
        patch = dascore.Patch(data, coords, ("distance", "time")).set_units(distance=unit)
        patches.append(patch.transpose() if time_first else patch)
    dascore.write(dascore.spool(patches), path, "DASDAE")
    return path


@pytest.mark.parametrize(("time_first", "unit", "metre"), [(True, "m", 1), (False, "ft", 0.3048)])
def test_time_is_last_with_its_interval_and_spacing(tmp_path, time_first, unit, metre):
    got = io.read(make_das(tmp_path / "a.h5", time_first=time_first, unit=unit))
    assert_array_equal(pickle.loads(pickle.dumps(got.file)).read([4, 1]), DATA[[4, 1]])
    io.write(tmp_path / "a.sgy", got.data, like=got)
    for traces in (got, io.read(tmp_path / "a.sgy")):
        assert_array_equal(traces.data, DATA)
        assert traces.dt == 0.02
        assert_allclose(traces.headers["gx"], metre * (100 + 1.021 * np.arange(6)), atol=1e-3)
    io.write(tmp_path / "a.rsf", got.data, like=got)
    keys = rsf.parse(io.read(tmp_path / "a.rsf").text)
    assert (float(keys["d2"]), keys["unit2"]) == (pytest.approx(metre * 1.021), "m")


def test_blocks_are_joined_unless_there_is_a_gap(tmp_path):
    assert_array_equal(io.read(make_das(tmp_path / "a.h5", starts=(0, 50))).data, np.tile(DATA, 2))
    with pytest.raises(ValueError, match="one unbroken DAS record, got 2"):
        io.read(make_das(tmp_path / "b.h5", starts=(0, 90)))
    with pytest.raises(ValueError, match="h5 is HDF5, but damaged"):
        io.read(cut(tmp_path / "a.h5", 3000))


@pytest.mark.parametrize(("start", "name"), [(b"\x89HDF\r\n\x1a\n", "HDF5"), (b"TDSm", "TDMS")])
def test_without_dascore_the_format_and_the_extra_are_named(tmp_path, monkeypatch, start, name):
    monkeypatch.setitem(sys.modules, "dascore", None)
    (tmp_path / "a").write_bytes(start + bytes(500))
    with pytest.raises(ValueError, match=rf"is {name}, as DAS.*pylops_dl\[das\]"):
        io.read(tmp_path / "a")


@pytest.mark.parametrize("gap", [0, 5])
def test_files_whose_clocks_run_on_are_one_record(tmp_path, gap):
    import dascore

    data = np.random.default_rng(0).standard_normal((6, 80), "f4")
    times = np.datetime64("2021-03-04T05:06:07") + np.arange(80) * np.timedelta64(2, "ms")
    times[40:] += gap * np.timedelta64(2, "ms")
    for name, part in ("b.h5", slice(40)), ("a.h5", slice(40, None)):
        coords = {"distance": 2.0 * np.arange(6), "time": times[part]}
        patch = dascore.Patch(data=data[:, part], coords=coords, dims=("distance", "time"))
        patch.io.write(tmp_path / name, "dasdae")
    found = io.read(tmp_path)
    assert np.array_equal(found.data, np.vstack(np.hsplit(data, 2)[::-1]) if gap else data)
    assert [found.headers[key][0] for key in ("year", "day", "sec")] == [2021, 63, 7]


def test_a_large_record_is_read_back_from_a_temporary_file(tmp_path, monkeypatch):
    monkeypatch.setattr(spill, "_LARGE", 100)
    monkeypatch.setattr(spill, "_BLOCK", 900)
    assert isinstance(spill.spilled(DATA), spill.Spilled)
    file = io.open(make_das(tmp_path / "in.h5"))
    assert_array_equal(file.read([5, 0, 3]), DATA[[5, 0, 3]])

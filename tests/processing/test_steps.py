"""What every public step promises, and the values of the generic ones."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pylops_dl as pdl
from pylops_dl import processing as P
from pylops_dl.backend import to_numpy
from pylops_dl.metrics import snr
from pylops_dl.synthetics.wavelets import ricker
from tests import arrays

VSP = pdl.synthetics.vsp(32, 96).data
HOLED = VSP * (np.arange(32) % 7 != 3)[:, None]
NOISY = VSP + 0.3 * VSP.std() * np.random.default_rng(0).standard_normal(VSP.shape, "f4")
SEA = pdl.synthetics.streamer_line(8, 16, 96, dt=0.008, frequency=17, near=45, depth=120)
LAND = pdl.synthetics.land_line(8, 16, 128)
# With a wave that the receivers alias.
LATE = LAND.dt * np.arange(128) - 0.05 - np.abs(LAND.rx - LAND.sx[:, None])[..., None] / 400
LAND = LAND._replace(data=np.float32(LAND.data / LAND.data.std() + 30 * ricker(LATE, 28)))
GRID = P.StationGrid(SEA.data, *SEA[2:])


@cache
def waves():
    return P.scan_dispersion(
        LAND.data, LAND.dt, LAND.rx - LAND.sx[:, None], velocity=400, frequency=28
    )


def completed(x):
    return P.interpolate_shots(GRID.wavefield(x), SEA.dt, GRID.dx)


#: The data of each step, and the step, which scales as they do.
STEPS = {
    "agc_gain": (VSP, lambda x: 1 / P.agc_gain(x, 21)),
    "trace_levels": (VSP, P.trace_levels),
    "fill_traces": (HOLED, P.fill_traces),
    "estimate_noise": (NOISY, P.estimate_noise),
    "despike": (VSP, P.despike),
    "resample": (VSP, lambda x: P.resample(x, 2)),
    "band_pass": (VSP, lambda x: P.band_pass(x, 0.002, (5, 40))),
    "shift_traces": (VSP, lambda x: P.shift_traces(x, 0.002, 0.01)),
    "extend_traces": (NOISY, lambda x: P.extend_traces(x, 8)),
    "remove_swell": (SEA.data, lambda x: P.remove_swell(x, SEA.dt, P.find_swell(x, *SEA[2:]))),
    "remove_direct_wave": (
        SEA.data,
        lambda x: P.remove_direct_wave(x, *SEA[2:], P.find_direct_wave(x, *SEA[2:])),
    ),
    "interpolate_shots": (SEA.data, completed),
    "extrapolate_near_offsets": (
        SEA.data,
        lambda x: P.extrapolate_near_offsets(completed(x), SEA.dt, GRID.dx),
    ),
    "learned": (NOISY, lambda x: pdl.solvers.learned_subtract(x, 0.7 * x, check=False).noise),
    "predict": (LAND.data, lambda x: P.predict_surface_waves(x, *LAND[2:], waves())),
    "probe": (LAND.data, lambda x: P.probe_reflections(x, *LAND[2:], waves())),
    "protect": (LAND.data, lambda x: P.protect_reflections(x, x, x, *LAND[2:], waves())),
    "coda": (LAND.data, lambda x: P.find_aliased_coda(x, *LAND[2:], waves())),
    "fan": (
        LAND.data,
        lambda x: pdl.solvers.fan_subtract(x, x / 2, x / 2, *LAND[2:], waves()).noise,
    ),
}


@pytest.mark.parametrize("kind", arrays.KINDS[1:])
@pytest.mark.parametrize("name", STEPS)
def test_array_kind_is_kept_and_input_unchanged(name, kind):
    data, step = STEPS[name]
    result = step(given := kind(data))
    arrays.assert_same_kind(result, given)
    assert_array_equal(to_numpy(given), data)
    assert snr(step(data), result) > 50


@pytest.mark.parametrize("name", STEPS)
def test_units_do_not_matter(name):
    data, step = STEPS[name]
    for unit in 2.0**-40, 2.0**40:
        assert snr(step(data), step(data * unit) / unit) > 50


@pytest.mark.parametrize("name", ["predict", "protect", "coda"])
def test_the_order_of_the_receivers_does_not_matter(name, rng):
    step = {
        "predict": P.predict_surface_waves,
        "protect": lambda x, *line: P.protect_reflections(x, x, x, *line),
        "coda": P.find_aliased_coda,
    }[name]
    order = rng.permutation(16)
    mixed = step(LAND.data[:, order], LAND.dt, LAND.sx, LAND.rx[order], waves())
    assert snr(step(LAND.data, *LAND[2:], waves())[:, order], mixed) > 80


@pytest.mark.parametrize(("method", "least"), [("fk", 12), ("kriging", 12), ("linear", 3)])
def test_missing_traces_are_filled_and_the_others_stay(method, least):
    missing = np.arange(32) % 7 == 3
    filled = P.fill_traces(VSP + 100 * missing[:, None], missing, method=method)
    assert_array_equal(filled[~missing], VSP[~missing])
    assert snr(VSP[missing], filled[missing]) > least


def test_the_noise_estimate_is_the_one_that_the_network_for_white_noise_makes():
    blind = pdl.denoise(NOISY, model="denoiser")
    assert snr(blind, pdl.denoise(NOISY, P.estimate_noise(NOISY))) > 60


@pytest.mark.parametrize("offset", [0, 0.5])
def test_mutes_are_found_at_any_offset_and_zero_crossings_are_not(offset):
    muted = np.arange(96) < 10 + np.arange(32)[:, None]
    data = NOISY * ~muted
    data[5, 70] = 0
    assert_array_equal(P.find_mutes(data + np.float32(offset)), muted)


def test_the_grid_gives_back_the_traces_that_it_was_given():
    gathers = GRID.gathers(GRID.wavefield(SEA.data))
    assert_array_equal(GRID.traces(gathers), SEA.data)
    assert_array_equal(np.sort(GRID.restriction @ gathers.ravel()), np.sort(SEA.data.ravel()))


def test_a_line_is_measured():
    line = pdl.synthetics.streamer_line(2, 32, 200, depth=250, direct=False, noise=0)
    found = P.measure_line(line.data, *line[2:])
    assert found["water_depth"] == pytest.approx(250, abs=25)
    assert found["band"][0] < found["frequency"] < found["band"][1]
    assert found["frequency"] == pytest.approx(22, rel=0.3)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("missing", lambda: P.fill_traces(VSP, [3, 4])),
        ("swell", lambda: P.remove_swell(SEA.data, SEA.dt, np.ones((3, 8)))),
        ("sx", lambda: P.find_gains(SEA.data[:5], *SEA[2:])),
        ("wave", lambda: P.remove_direct_wave(SEA.data, *SEA[2:], 1500)),
        ("gathers", lambda: GRID.traces(SEA.data)),
        ("offsets", lambda: P.scan_dispersion(LAND.data, LAND.dt, np.ones(5))),
        ("waves", lambda: P.predict_surface_waves(LAND.data, *LAND[2:], 700)),
        ("depth", lambda: P.interpolate_shots(GRID.wavefield(SEA.data), SEA.dt, 15, depth=3)),
    ],
)
def test_bad_input_is_named(name, call):
    with pytest.raises(ValueError, match=f"^{name} "):
        call()

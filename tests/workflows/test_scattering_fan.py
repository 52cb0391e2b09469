"""Finding surface waves, the learned fan, and the estimate of what is kept."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from pylops.optimization.callback import Callbacks

import pylops_dl as pdl
from pylops_dl.cli import main
from pylops_dl.metrics import kept, scale_free_snr, snr
from pylops_dl.processing import find_aliased_coda, scan_dispersion
from pylops_dl.solvers.scattering import fan
from pylops_dl.synthetics.wavelets import ricker
from pylops_dl.training.scattering.lines import random_line
from pylops_dl.workflows.scattering import steps

LINE = pdl.synthetics.land_line(16, 32, 128)
SX, RX, T = 40.0 * np.arange(8), 10.0 * np.arange(32), 0.004 * np.arange(256)


def suppress(data, line=LINE, **options):
    return pdl.suppress_scattering(data, *line[2:], **{"method": "matched-filter"} | options)


def wave(velocity, frequency):
    return ricker(T - 0.1 - np.abs(RX - SX[:, None])[..., None] / velocity, frequency)


def prepared(data, dt, sx, rx):
    return steps.prepare(data, dt, sx, rx, scan_dispersion(data, dt, rx - sx[:, None]), {}).line


@pytest.fixture(scope="module")
def result():
    return suppress(LINE.data)


def test_the_curve_is_that_of_the_modelled_waves(result):
    scan = result.dispersion
    inside = (scan.frequencies > 10) & (scan.frequencies < 30)
    assert_allclose(scan.curve[inside], 650 + 300 * np.exp(-scan.frequencies[inside] / 15), 0.05)
    assert scan.band[0] < 10 and 30 < scan.band[1] < 50
    axes = pdl.plotting.dispersion(scan).axes[0]
    assert_array_equal(axes.lines[0].get_ydata(), scan.curve)


@pytest.mark.parametrize("first", [900, 1800, 1e9])
def test_weak_surface_waves_are_found_behind_strong_first_arrivals(first):
    scan = prepared(wave(first, 30) + 0.3 * wave(400, 12), 0.004, SX, RX).waves
    assert (scan.velocity, scan.frequency) == pytest.approx((400, 12), rel=0.2)


@pytest.mark.parametrize("method", ["network", "matched-filter"])
@pytest.mark.parametrize("kind", ["first arrivals", "flat", "noise"])
def test_a_line_without_surface_waves_is_left_alone(kind, method, rng):
    data = {"first arrivals": wave(1800, 25), "flat": wave(1e9, 25)}.get(kind, 0 * wave(1, 1))
    data = data + 0.01 * rng.standard_normal(data.shape)
    with pytest.warns(pdl.QualityWarning, match="no surface waves"):
        result = pdl.suppress_scattering(data, 0.004, SX, RX, method=method)
    assert_array_equal(result.signal, data)
    assert result.dispersion.velocity is None


def test_the_command_passes_such_a_line_through(tmp_path, capsys):
    np.save(source := tmp_path / "in.npy", data := np.float32(wave(1800, 25)))
    words = ["descatter", str(source), str(tmp_path / "out.npy"), "--dt", "0.004"]
    assert main([*words, "--sx", "0,40", "--rx", "0,10"]) == 0
    assert "no surface waves" in capsys.readouterr().err
    assert_array_equal(np.load(tmp_path / "out.npy"), data)


def test_the_fan_beats_the_match_alone_and_any_plain_fan(result):
    slopes = 10 / (LINE.dt * np.array([1500, 3000, 6000]))
    fans = [pdl.operators.FKFilter(LINE.data.shape, (-p, p), method="middle") for p in slopes]
    rivals = [suppress(LINE.data, fan=False).signal, *(Fan @ LINE.data for Fan in fans)]
    best = max(scale_free_snr(LINE.reflections, x) for x in rivals)
    assert scale_free_snr(LINE.reflections, result.signal) > best + 1.5
    assert 0.9 < kept(LINE.reflections, result.signal) < 1.1


def test_slabs_add_up_to_the_line_whatever_the_order_of_its_shots(rng):
    shots = rng.permutation(16)[:11]
    line = prepared(LINE.data[shots] * np.hanning(128), LINE.dt, LINE.sx[shots], LINE.rx)
    total = torch.zeros_like(line.traces)
    for slab in fan.slabs(line):
        total[slab.shots] += slab.merge(slab.spectra([line.traces[slab.shots]])[0])
    assert snr(line.traces, total) > 40


def test_a_model_from_before_the_fan_is_applied_without_it():
    model = suppress(LINE.data, method="network", niter=0).model
    assert model.recipe.pop("fan") is True
    old, plain = (suppress(LINE.data, method="network", model=model, fan=f) for f in (None, False))
    assert_array_equal(old.signal, plain.signal)


def test_a_fit_stops_when_it_no_longer_gains():
    small = pdl.synthetics.land_line(8, 16, 64)
    options = {"method": "network", "lr": 1e-9, "batch_size": 1, "fan": False, "check": False}
    assert len(suppress(small.data, small, patience=25, **options).history) == 25


def test_a_modelled_line_is_seeded_and_its_parts_are_in_it():
    line, again = (random_line(np.random.default_rng(3)) for _ in range(2))
    assert_array_equal(line.data, again.data)
    assert prepared(line.data, 0.004, line.sx, line.rx).velocity == pytest.approx(
        line.velocity, rel=0.15
    )
    assert kept(line.reflections, line.signal) == pytest.approx(1, abs=0.1)


def test_training_lowers_the_loss_and_gives_a_fan_that_runs():
    costs = []

    class Watch(Callbacks):
        def on_step_end(self, solver, x):
            costs.append(solver.cost[-1])

    network = pdl.training.train_fan(lines=1, niter=30, callbacks=[Watch()])
    assert np.mean(costs[-5:]) < np.mean(costs[:5]) - 1
    assert suppress(LINE.data, fan=network, check=False).signal.std() < 0.5 * LINE.data.std()


@pytest.mark.parametrize("way", [1, -1])
def test_late_aliased_waves_go_in_either_direction_and_a_reflection_stays(way):
    line = prepared(wave(400, 28), 0.004, SX, RX)  # 0.7 of a wavelength between receivers
    assert line.dt == 0.004
    late = np.tile(ricker(T - 0.5 - way * (RX - RX.mean())[:, None] / 400, 32), (8, 1, 1))
    reflection = np.tile(ricker(T - np.hypot(0.5, RX / 2000)[:, None], 28), (8, 1, 1))
    found = find_aliased_coda(late + reflection, 0.004, SX, RX, line.waves)
    assert kept(late, found) > 0.7
    assert abs(kept(reflection, found)) < 0.1


def test_waves_that_are_not_aliased_are_left_to_the_fan():
    line = prepared(wave(900, 12), 0.004, SX, RX)
    assert not find_aliased_coda(line.traces, 0.004, SX, RX, line.waves).any()

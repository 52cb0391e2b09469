"""Aliased events under a velocity filter, and the ground roll of single shots."""

import numpy as np
import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pylops_dl as pdl
from pylops_dl.backend import to_numpy, to_torch
from pylops_dl.cli import figures, main
from pylops_dl.metrics import snr
from pylops_dl.quality.planted import planted_share
from pylops_dl.synthetics.arrivals import pulse, render
from tests import arrays

DT, NX, NT = 0.004, 40, 320
OFFSETS = 25.0 * (np.arange(NX) + 2)


def kept(truth, found):
    return np.sum(truth * found) / np.sum(truth**2)


def events(slope, period, order=6, seed=0):
    rng = np.random.default_rng(seed)
    times = rng.uniform(0, NT, (30, 1)) + slope * rng.uniform(0.5, 1, (30, 1)) * (
        np.arange(NX) - NX / 2
    )
    gather = render(times, rng.normal(size=(30, 1)), pulse(period, order=order), NT)
    return gather / gather.std()


def ground_roll(offsets, velocity=450):
    """Dispersive, at 11 Hz, and aliased on 25 m groups."""
    f, r = np.fft.rfftfreq(4 * NT, DT), np.abs(offsets)[:, None]
    delay = 0.06 + r / velocity * (1 + 0.3 * np.tanh(f / 11 - 1))
    waves = np.fft.irfft(
        (f / 11) ** 2 * np.exp(-((f / 11) ** 2) - 2j * np.pi * f * delay) / np.sqrt(r)
    )
    return np.float32(3 * waves[:, :NT] / waves[:, :NT].std())


REFLECTIONS = events(1, 7)
SHOT = REFLECTIONS + ground_roll(OFFSETS)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    spacing=st.floats(5, 70),
    velocity=st.floats(400, 2000),
    frequency=st.floats(12, 50),
    share=st.floats(-0.4, 0.4),
    order=st.floats(2, 8),
)
@example(spacing=11, velocity=500, frequency=25, share=0, order=8)
def test_events_well_inside_a_fan_are_kept(spacing, velocity, frequency, share, order):
    slope, period = spacing / (velocity * DT), 1 / (frequency * DT)
    # A fan must be resolved by the spread, and an event that is aliased itself has another slope.
    slope = max(slope, 2 * period / NX)
    data = events(np.clip(share * slope, -period / 4, period / 4), period, order)
    assert (
        kept(data, pdl.separate(data, boundary=(slope, -slope), method="middle", check=False))
        > 0.95
    )


@pytest.mark.parametrize(("boundary", "method"), [(8, "up"), (-8, "down")])
def test_flat_events_stay_on_their_side_of_a_steep_boundary(boundary, method):
    assert kept(REFLECTIONS, pdl.separate(REFLECTIONS, boundary=boundary, method=method)) > 0.95


def test_aliased_ground_roll_is_removed_far_better_than_by_f_k():
    fk = pdl.operators.FKFilter(SHOT.shape, boundary=(7, -7), method="middle") @ SHOT
    ours = pdl.separate(SHOT, boundary=(7, -7), method="middle", check=False)
    assert snr(REFLECTIONS, ours) > max(10, snr(REFLECTIONS, fk) + 6)


def test_a_raw_split_spread_is_filtered_alike_on_both_sides_and_at_all_times():
    offsets, t = OFFSETS - 537.5, np.arange(NT)
    truth = REFLECTIONS * (1 + t / 10) ** -2.0
    data = truth + 10 * truth.std() * ground_roll(offsets, 900)
    found = pdl.separate(data, boundary=(3, -3), method="middle", check=False) * (1 + t / 10) ** 2
    left, right = (snr(REFLECTIONS[s, 270:], found[s, 270:]) for s in (np.s_[:20], np.s_[20:]))
    assert 20 < left == pytest.approx(right, abs=3)


def test_samples_that_underflow_before_the_first_arrivals_do_no_harm():
    data = np.float32(SHOT * 10.0 ** np.minimum(np.arange(NT) - 200, 0))
    assert np.isfinite(pdl.separate(data, boundary=(7, -7), method="middle", check=False)).all()


def test_strong_stripes_of_another_band_do_not_take_a_weak_event_with_them(rng):
    event = render(100 + 0.6 * np.arange(256)[None], np.ones((1, 1)), pulse(32), 512)
    stripes = np.diff(rng.normal(size=513)) * (1 + 0.3 * rng.normal(size=(256, 1)))
    noise = 3 * stripes + np.diff(rng.normal(size=(256, 513)))
    options = {"boundary": (0.5, -0.5), "sampling_x": 4, "method": "outside", "check": False}
    assert kept(event, pdl.separate(event + noise, **options)) > 0.9


def test_planted_events_show_the_damage_that_leaves_no_leakage():
    """A module of one's own gets no help with aliasing, and this one loses flat events whole."""

    class ByFK(torch.nn.Module):
        def forward(self, x):
            F = pdl.operators.FKFilter(x.shape, boundary=0, dtype="float32")
            return F.matvec(x.ravel()).reshape(x.shape)

    data = events(0, 10, order=16) + ground_roll(OFFSETS, 250)
    with pytest.warns(pdl.QualityWarning, match="planted"):
        found = pdl.separate(data, ByFK(), boundary=7.5)
    assert kept(events(0, 10, order=16), found) < 0.3


def test_the_share_kept_is_that_of_the_reflections():
    result = pdl.suppress_ground_roll(SHOT, DT, OFFSETS)
    assert result.kept == pytest.approx(kept(REFLECTIONS, result.signal), abs=0.1)
    assert pdl.suppress_ground_roll(SHOT, DT, OFFSETS, check=False).kept is None


def test_frequencies_outside_the_band_pass_untouched():
    found = pdl.separate(SHOT, boundary=0.2, band=(0, 20), dt=DT, check=False)
    removed = np.abs(np.fft.rfft((SHOT - found) * np.hanning(NT))) ** 2
    high = np.fft.rfftfreq(NT, DT) > 22
    assert removed[:, high].sum() < 1e-4 * removed.sum()
    with pytest.raises(ValueError, match=r"^dt"):
        pdl.separate(SHOT, band=(0, 20))


@pytest.mark.parametrize("kind", arrays.KINDS)
def test_ground_roll_needs_no_parameters(kind):
    result = pdl.suppress_ground_roll(kind(SHOT), DT, OFFSETS)
    arrays.assert_same_kind(result.signal, kind(SHOT))
    assert snr(REFLECTIONS, result.signal) > 10
    before = DT * np.arange(NT) < OFFSETS[:, None] / result.settings["velocity"] - 0.15
    assert before.any() and not to_numpy(result.noise)[before].any()


def test_the_settings_can_be_given_back_and_the_order_does_not_matter(rng):
    offsets, order = OFFSETS - 537.5, rng.permutation(NX)
    data = REFLECTIONS + ground_roll(offsets)
    first = pdl.suppress_ground_roll(data, DT, offsets)
    again = pdl.suppress_ground_roll(data[order], DT, offsets[order], **first.settings)
    assert snr(first.noise[order], again.noise) > 60
    assert snr(REFLECTIONS, first.signal) > 8


def test_the_lines_of_a_3d_shot_are_filtered_apart():
    offsets = np.hypot(OFFSETS, [[30], [120]]).ravel()
    truth = np.r_[REFLECTIONS, events(1, 7, seed=1)]
    assert (
        snr(truth, pdl.suppress_ground_roll(truth + ground_roll(offsets), DT, offsets).signal) > 8
    )


def test_a_shot_without_ground_roll_comes_back_with_a_warning():
    with pytest.warns(pdl.QualityWarning, match="no ground roll"):
        assert_array_equal(pdl.suppress_ground_roll(REFLECTIONS, DT, OFFSETS).signal, REFLECTIONS)


@pytest.mark.parametrize(
    "options",
    [{"offsets": OFFSETS[1:]}, {"offsets": 0 * OFFSETS}, {"velocity": -1}, {"band": (9, 3)}],
)
def test_bad_input_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
        pdl.suppress_ground_roll(**{"data": SHOT, "dt": DT, "offsets": OFFSETS} | options)


def test_the_command_reports_what_it_found(tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("in.sgy", "out.sgy")]
    pdl.io.write(paths[0], np.stack([SHOT, SHOT]), dt=DT, headers={"offset": np.tile(OFFSETS, 2)})
    assert main(["groundroll", *paths, "--plot", str(tmp_path / "qc.png")]) == 0
    assert "velocity" in capsys.readouterr().err
    assert (
        snr(pdl.suppress_ground_roll(SHOT, DT, OFFSETS).signal, pdl.io.read(paths[1]).data[NX:])
        > 60
    )


def test_a_picture_has_a_gain_only_if_the_gather_fades():
    raw = REFLECTIONS * np.exp(-np.arange(NT) / 50)
    gained = raw * figures.gain_in_time(raw)
    assert gained[:, -80:].std() > gained[:, :80].std() / 3
    assert figures.gain_in_time(REFLECTIONS) is None


def test_the_command_trains_a_network_that_treats_like_slopes_alike(tmp_path):
    out = tmp_path / "w.safetensors"
    assert (
        main(
            [
                "train",
                "aliases",
                str(out),
                "--shots",
                "3",
                "--niter",
                "3",
            ]
        )
        == 0
    )
    odds = pdl.networks.load(out)(to_torch(np.ones((2, 5, 23), "f4")))
    assert np.allclose(to_numpy(odds), 0.2)


def test_the_low_frequencies_of_a_reflection_survive_the_step_for_aliased_ones():
    offsets = 8.0 * np.arange(-24, 25)
    reflection = render(np.hypot(70, offsets / 9)[None], [[1]], pulse(10), 192)
    shot = reflection + render(15 + np.abs(offsets)[None] / 1.6, [[3]], pulse(24), 192)
    curve = pdl.operators.velocity_boundary(850, offsets, 0.004)
    kept = pdl.separate(shot, boundary=(curve, -curve), method="middle", check=False)
    assert pdl.metrics.snr(reflection, kept) > 21


@pytest.mark.parametrize("known", [True, False])
def test_a_plain_gain_keeps_its_own_share_of_planted_events(known):
    data = torch.from_numpy(SHOT)
    share = planted_share(lambda x: 0.6 * x, data, 0.6 * data if known else None, 0 * OFFSETS)
    assert share == pytest.approx(0.6, abs=1e-4)

import numpy as np

from pylops_dl.metrics import snr
from pylops_dl.processing.multiples.infill import fill_dead_traces, interpolate_shots
from pylops_dl.processing.multiples.marine import Character
from pylops_dl.processing.multiples.physics import Physics
from pylops_dl.synthetics.wavelets import ricker
from tests.multiples import small_line

SHOT, RECEIVER = np.indices((32, 32))
OFFSET = np.abs(SHOT - RECEIVER)


def filled(alive):
    line = small_line()
    out = fill_dead_traces(
        line.data * alive[..., None],
        alive,
        Character.of_cube(line.data * alive[..., None], Physics(line.dt)),
        line.dx / (1500 * line.dt),
    )
    np.testing.assert_array_equal(out[alive], line.data[alive])
    return line.data, out


def test_reciprocity_is_exact_and_unrecorded_far_offsets_stay_empty():
    data, out = filled((RECEIVER >= SHOT) & (OFFSET < 20))
    assert snr(data[OFFSET < 20], out[OFFSET < 20]) > 80
    assert not out[OFFSET >= 20].any()


def test_missing_shots_are_interpolated():
    data, out = filled((RECEIVER >= SHOT) & (SHOT % 3 == 0))
    assert snr(data, out) > 25


def test_near_offsets_beat_a_copy_of_the_nearest_trace():
    data, out = filled(RECEIVER - SHOT >= 7)
    gap = OFFSET < 7
    copies = np.broadcast_to(data[12, 19], data.shape)
    assert snr(data[gap], out[gap]) > 18 > 10 > snr(data[gap], copies[gap])


def test_a_dead_channel_comes_from_its_neighbours():
    data, out = filled(OFFSET != 15)
    assert snr(data[OFFSET == 15], out[OFFSET == 15]) > 20


def completed(sections, alive, dips):
    """Complete (station, offset, time) `sections` from their `alive` stations."""
    return interpolate_shots(sections * alive[:, None, None], 0.004, 12.0, dips=dips)


def test_crossing_aliased_dips_are_followed():
    x, k, t = np.ogrid[:41, :8, :200]
    sections = sum(ricker(t - 100 - dip * (x - 20 + k / 2), 0.11) for dip in (2.4, -1.5))
    alive, between = np.arange(41) % 2 == 0, slice(3, 38, 2)
    steered, linear = (completed(sections, alive, dips)[between] for dips in (True, False))
    assert snr(sections[between], steered) > 15 > 7 > snr(sections[between], linear)


def test_a_sloping_floor_goes_on_before_the_first_shot():
    x, k, t = np.ogrid[:44, :24, :140]
    sections = ricker(t - np.hypot(50 + 0.3 * (x + k / 2), 2 * k), 0.11)
    alive, beyond = np.arange(44) < 20, np.s_[24:34, :8]
    moved, copied = (completed(sections, alive, dips)[beyond] for dips in (True, False))
    assert snr(sections[beyond], moved) > 15 > 3 > snr(sections[beyond], copied)

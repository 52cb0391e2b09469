import numpy as np

from pylops_dl.metrics import snr
from pylops_dl.solvers.multiples.infill import fill_dead_traces
from tests.multiples import small_line

SHOT, RECEIVER = np.indices((32, 32))
OFFSET = np.abs(SHOT - RECEIVER)


def filled(alive):
    line = small_line()
    out = fill_dead_traces(line.data * alive[..., None], alive, 7.5, line.dx / (1500 * line.dt))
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

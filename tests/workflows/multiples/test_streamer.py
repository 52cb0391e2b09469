import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_dl.backend import to_numpy
from pylops_dl.metrics import snr
from pylops_dl.processing.multiples.stations import resample
from pylops_dl.workflows.multiples.plan import plan_line
from pylops_dl.workflows.multiples.streamer import estimate_line_primaries
from tests import arrays
from tests.multiples import small_line, tiny_line


def towed(shots, offsets):
    """The source and receiver of every trace."""
    sx = np.repeat(shots, len(offsets))
    return sx, sx + np.tile(offsets, len(shots))


def score(line, s, r, **options):
    result = estimate_line_primaries(line.data[s, r], line.dt, s * line.dx, r * line.dx, **options)
    return snr(line.primaries[s, r], result.signal)


def test_off_end_line_without_near_offsets():
    s, r = np.nonzero(np.triu(np.ones((32, 32)), 6))
    line = small_line()
    assert score(line, s, r) > max(22, score(line, s, r, method="global-ls") + 3)


def test_order_direction_and_origin_do_not_matter(rng):
    line = tiny_line()
    s, r = np.nonzero(np.triu(np.ones((12, 12)), 2))
    data, order = line.data[s, r], rng.permutation(len(s))
    expected = estimate_line_primaries(data, line.dt, s * line.dx, r * line.dx).noise[order]
    sx, rx = 6e6 - s[order] * line.dx, 6e6 - r[order] * line.dx
    assert snr(expected, estimate_line_primaries(data[order], line.dt, sx, rx).noise) > 30


def test_sparse_shots_and_offsets_between_stations():
    # Receivers are 15 m apart. Shots every 37.5 m from an offset of 52.5 m miss that grid.
    line = small_line(80, dx=7.5)
    off = score(line, *towed(np.arange(0, 41, 5), np.arange(7, 40, 2)))
    on = score(line, *towed(np.arange(0, 41, 2), np.arange(6, 39, 2)))
    assert off > on - 2 > 13


def test_resampling_gives_the_traces_in_between():
    line = small_line(80, dx=7.5)
    gather, offsets = line.data[0], np.arange(80) / 4  # stations of 30 m
    between = resample(gather[::4], offsets[::4], offsets[2:76:4], 30 / (1500 * line.dt))
    blended = (gather[:76:4] + gather[4::4]) / 2
    assert snr(gather[2:76:4], between) > max(30, snr(gather[2:76:4], blended) + 10)


def test_pieces_match_the_whole_line():
    line, (s, r) = small_line(80, dx=7.5), towed(np.arange(0, 60), np.arange(4, 20))
    pieces = plan_line(s * line.dx, r * line.dx, piece=230)
    assert len(pieces) == 2
    whole, cut = (score(line, s, r, piece=piece, niter=3, obliquity=0) for piece in (None, 230))
    assert cut > whole - 2 > snr(line.primaries[s, r], line.data[s, r]) + 5


@given(
    shots=st.integers(30, 300),
    spacing=st.sampled_from([12.5, 18.75, 50.0]),
    near=st.floats(0, 200),
    side=st.sampled_from([-1, 1]),
    piece=st.none() | st.floats(100, 3000),
)
def test_every_trace_is_owned_once(shots, spacing, near, side, piece):
    sx, rx = towed(spacing * np.arange(shots), side * (near + 12.5 * np.arange(40)))
    pieces = plan_line(sx.round(), rx.round(), piece=piece)
    owned = np.concatenate([part.traces[part.own] for part in pieces])
    np.testing.assert_array_equal(np.sort(owned), np.arange(len(sx)))
    for part in pieces:
        assert part.dx == pytest.approx(12.5, abs=0.05)
        assert np.isin(
            np.arange(part.traces[part.own].min(), part.traces[part.own].max()), part.traces
        ).all()


def test_pieces_do_not_grow_with_the_line():
    short, long = (plan_line(*towed(np.arange(n), np.arange(4, 64))) for n in (1520, 15200))
    assert len(long) == 10 * len(short)
    assert max(p.footprint(p.dx) for p in long) < 1.05 * max(p.footprint(p.dx) for p in short)


@pytest.mark.parametrize("kind", arrays.KINDS)
def test_array_kind_mutes_and_dead_traces_are_kept(kind):
    line = tiny_line()
    s, r = np.nonzero(np.triu(np.ones((12, 12)), 1))
    data = line.data[s, r]
    data[4] = data[7, :50] = 0
    result = estimate_line_primaries(kind(data), line.dt, s * 15, r * 15, dx=13, niter=1)
    arrays.assert_same_kind(result.signal, kind(data))
    noise = to_numpy(result.noise)
    assert noise.any() and not noise[data == 0].any()


@pytest.mark.parametrize("options", [{"method": "network", "niter": 2}, {"method": "local-ls"}])
def test_the_other_methods_run_on_a_line(options):
    line = tiny_line()
    s, r = np.nonzero(np.triu(np.ones((12, 12)), 2))
    before = snr(line.primaries[s, r], line.data[s, r])
    assert score(line, s, r, spreading="2-D", check=False, **options) > before


def test_all_zero_line():
    sx, rx = towed(np.arange(10), np.arange(1, 6))
    assert not estimate_line_primaries(np.zeros((50, 16)), 0.004, sx, rx).signal.any()


@pytest.mark.parametrize(
    ("geometry", "reason"),
    [
        (towed(25 * np.arange(4), 262 + 25 * np.arange(120)), "shot at its bounce point"),
        (towed(np.arange(50), [0]), "zero offset"),
        (towed(np.arange(50), [5]), "several receivers"),
        (towed(20 * np.arange(10), np.arange(50)), "interpolate shots"),
        (towed(np.arange(50), np.arange(30, 40)), "cannot be reconstructed"),
        ((np.zeros(3), np.ones(4)), "one value a trace"),
        ((np.full(3, np.nan), np.ones(3)), "finite"),
    ],
)
def test_impossible_geometry_says_why(geometry, reason):
    with pytest.raises(ValueError, match=reason):
        plan_line(*geometry)


def test_a_wild_coordinate_is_named():
    sx, rx = towed(np.arange(100), np.arange(1, 11))
    rx[123] += 90
    with pytest.raises(ValueError, match="trace 123"):
        plan_line(sx, rx)

"""Removal of free-surface multiples from a line as it was shot."""

from typing import Any

import numpy as np
from scipy.fft import next_fast_len
from tqdm.auto import tqdm

from pylops_dl.backend import Array, asarray_like, device, namespace, pad, to_numpy
from pylops_dl.backend.checks import check_array, check_positive
from pylops_dl.operators.multiples.bounce import WATER_VELOCITY
from pylops_dl.solvers.results import Separation
from pylops_dl.solvers.subtraction.matching import Recorded
from pylops_dl.workflows.multiples.pieces import Piece, plan_line
from pylops_dl.workflows.multiples.primaries import estimate_primaries

__all__ = ["estimate_line_primaries"]

#: Traces are made this many times finer before they are interpolated linearly in time.
_UPSAMPLE = 6


def estimate_line_primaries(
    data: Array,
    dt: float,
    sx: Array,
    rx: Array,
    *,
    method: str = "closed-loop",
    dx: float | None = None,
    piece: float | None = None,
    show: bool = False,
    **options: Any,
) -> Separation:
    """Remove free-surface multiples from the traces of a 2-D line, such as an off-end streamer's.

    Parameters
    ----------
    data
        ``(trace, time)``, in any order.
    dt
        Sampling interval in seconds.
    sx, rx
        The position of each trace's source and receiver along the line, in metres.
    method
        As in :func:`estimate_primaries`.
    dx
        Spacing in metres of the stations on which multiples are predicted; by default the
        receiver interval. Twice that takes a quarter of the memory, but may alias.
    piece
        Metres of shots to process at a time; by default half a spread, and 96 stations at least.
    show
        Show a progress bar.
    **options
        The other keywords of :func:`estimate_primaries`.

    Returns
    -------
    Separation
        The primaries and the multiples of the given traces, each ``(trace, time)``. A line
        that is processed in one piece also has the ``filter``, ``history``, ``model`` and
        ``settings`` of its cube.

    Notes
    -----
    Each shot moves to its nearest station, and its traces are resampled to offsets of whole
    stations. :func:`estimate_primaries` completes that cube: the other side by reciprocity,
    missing shots along common offsets, and the near offsets by a Radon transform. Only the
    multiples are resampled back, so the primaries are never interpolated.

    A long line is cut into pieces, each with all the shots between its own and their receivers,
    and a margin. Time grows with the length of the line, and working memory does not.
    """
    data = check_array("data", data, ndim=2, axes="(trace, time)")
    pieces, xp = plan_line(sx, rx, dx=dx, piece=piece), namespace(data)
    if len(sx) != data.shape[0]:
        raise ValueError(f"sx must have a value for each of {data.shape[0]} traces, got {len(sx)}")
    if len(pieces) == 1:
        return estimate_piece_primaries(pieces[0], data, dt, method=method, show=show, **options)
    if options.get("checkpoint") is not None:
        raise ValueError(f"checkpoint needs a line of one piece, got {len(pieces)}: raise piece")
    parts = []
    for part in tqdm(pieces, desc="Pieces", disable=not show):
        traces = _take(data, part.traces)
        result = estimate_piece_primaries(part, traces, dt, method=method, **options)
        parts.append(_take(result.noise, np.flatnonzero(part.own)))
    order = np.argsort(np.concatenate([part.traces[part.own] for part in pieces]))
    noise = _take(xp.concat(parts), order)
    return Separation(data - noise, noise)


def estimate_piece_primaries(
    piece: Piece, data: Array, dt: float, *, velocity: float = WATER_VELOCITY, **options: Any
) -> Separation:
    """Process one piece of `plan_line`. `data` and the result are the traces `piece.traces`."""
    data = check_array("data", data, ndim=2, axes="(trace, time)")
    if data.shape[0] != len(piece.traces):
        raise ValueError(
            f"data must be the piece's {len(piece.traces)} traces, got {data.shape[0]}"
        )
    xp, n = namespace(data), piece.stations
    slope = piece.dx / (check_positive("velocity", velocity) * check_positive("dt", dt))
    recorded = Recorded.of(data)
    alive = to_numpy(recorded.stop)[:, 0] > 0

    cube = xp.zeros((n, n, data.shape[1]), dtype=data.dtype, device=device(data))
    gathers = []
    for shot in np.unique(piece.shots[alive]).tolist():
        traces = np.flatnonzero(alive & (piece.shots == shot))
        offsets = piece.offsets[traces]
        grid = np.union1d(np.floor(offsets), np.ceil(offsets))
        receivers = shot + grid.astype(int)
        gather = _resample(_take(data, traces), offsets, grid, slope)
        cube[shot, ...] = _scatter(gather, receivers, n)
        gathers.append((shot, traces, receivers))
    found = estimate_primaries(cube, dt, piece.dx, velocity=velocity, **options)

    parts, order = [data[:0, :]], [np.zeros(0, int)]
    for shot, traces, receivers in gathers:
        gather = _take(found.noise[shot, ...], receivers)
        parts.append(_resample(gather, receivers - shot, piece.offsets[traces], slope))
        order.append(traces)
    noise = _scatter(xp.concat(parts), np.concatenate(order), len(alive)) * recorded.mask(data)
    extras = {key: getattr(found, key) for key in ("filter", "history", "model", "settings")}
    return Separation(data - noise, noise, **extras)


def _take(traces: Array, index: np.ndarray) -> Array:
    return namespace(traces).take(traces, asarray_like(index, traces), axis=0)


def _scatter(traces: Array, index: np.ndarray, count: int) -> Array:
    """`count` traces, which are zero but for `traces` at `index`."""
    source = np.full(count, len(index))
    source[index] = np.arange(len(index))
    return _take(pad(traces, [(0, 1), (0, 0)]), source)


def _resample(gather: Array, offsets: np.ndarray, wanted: np.ndarray, slope: float) -> Array:
    """A shot `gather` at other offsets, in stations.

    The traces on either side are moved along the water's hyperbolas and blended, which cancels
    to first order the error for faster events. `slope` is a horizontal wave's, in samples.
    """
    xp, nt = namespace(gather), gather.shape[-1]
    offsets, rows = np.unique(offsets, return_index=True)
    index = np.interp(wanted, offsets, np.arange(len(offsets)))
    low, high = np.floor(index).astype(int), np.ceil(index).astype(int)
    if np.array_equal(offsets[low], wanted):
        return _take(gather, rows[low])
    # Across a gap, only the nearer trace is of use.
    share = np.where(offsets[high] - offsets[low] > 3, np.round(index - low), index - low)

    nfft = next_fast_len(nt + 16, real=True)
    fine = xp.fft.irfft(xp.fft.rfft(gather, n=nfft, axis=-1), n=_UPSAMPLE * nfft, axis=-1)
    fine, time = xp.reshape(fine, (-1,)) * _UPSAMPLE, np.arange(nt)
    out = 0
    for side, weight in (low, 1 - share), (high, share):
        source, target = np.abs(offsets[side, None]), np.abs(wanted[:, None])
        sine = np.minimum(slope * (source + target) / 2 / np.maximum(time, 1), 1)
        position = _UPSAMPLE * np.clip(time + slope * sine * (source - target), 0, nt - 1)
        before = (rows[side, None] * _UPSAMPLE * nfft + position.astype(int)).ravel()
        for sample, part in (before, 1 - position % 1), (before + 1, position % 1):
            values = xp.reshape(_take(fine, sample), position.shape)
            out = out + values * asarray_like(part * weight[:, None], gather)
    return out

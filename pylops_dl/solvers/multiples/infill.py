"""Reconstruction of the traces that a marine line lacks, for the prediction of its multiples."""

import numpy as np

from pylops_dl.backend import Array, asarray_like, device, namespace, pad, to_numpy
from pylops_dl.backend.spectral import Spectrum, matmul
from pylops_dl.backend.tiling import Tiling

#: Curves in the Radon transform, and passes that focus it on those the data hold.
_CURVES, _PASSES = 48, 4
_DAMP = 1e-3


def fill_dead_traces(data: Array, alive: np.ndarray, period: float, slope: float) -> Array:
    """Fill a (shot, receiver, time) cube where `alive` is false, up to its longest live offset.

    A dead trace is its reciprocal if that lives; else it is interpolated between the nearest
    traces of equal offset; and offsets that were never recorded come from their neighbours by a
    Radon transform. `period` is in samples; `slope`, in samples a station, is that of a horizontal
    wave in the water.
    """
    xp, (n, _, nt) = namespace(data), data.shape
    flat = xp.reshape(data, (n * n, nt))
    either = alive | alive.T
    recorded = [k for k in range(n) if np.diagonal(either, k).any()]

    def section(k: int, at: np.ndarray) -> Array:
        """The traces of offset `k` whose midpoints are `at`."""
        first = np.flatnonzero(np.diagonal(either, k))
        index = np.where(alive[first, first + k], first * n + first + k, (first + k) * n + first)
        return _interpolate(xp.take(flat, asarray_like(index, data), axis=0), first + k / 2, at)

    sections = {k: section(k, np.arange(n - k) + k / 2) for k in recorded}
    missing = np.setdiff1d(np.arange(recorded[-1]), recorded)
    midpoints = np.arange(n, dtype=float)
    for gap in np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1) if missing.size else ():
        distance = np.abs(np.array(recorded) - gap.mean())
        known = np.sort(np.array(recorded)[np.argsort(distance)[: min(len(gap) + 6, 24)]])
        gathers = xp.stack([section(int(k), midpoints) for k in known])
        rebuilt = _radon_infill(gathers, known, gap, period, slope)
        for i, k in enumerate(gap.tolist()):
            sections[k] = _interpolate(rebuilt[i, ...], midpoints, np.arange(n - k) + k / 2)

    table = pad(xp.concat([sections[k] for k in sorted(sections)]), [(0, 1), (0, 0)])
    shot, receiver = np.indices((n, n))
    offset = np.abs(shot - receiver)
    row = offset * n - offset * (offset - 1) // 2 + np.minimum(shot, receiver)
    row = np.minimum(row, table.shape[0] - 1)
    filled = xp.empty(data.shape, dtype=data.dtype, device=device(data))
    for s in range(n):
        rebuilt = xp.take(table, asarray_like(row[s], data), axis=0)
        filled[s, ...] = xp.where(asarray_like(alive[s, :, None], data), data[s, ...], rebuilt)
    return filled


def _interpolate(traces: Array, positions: np.ndarray, at: np.ndarray) -> Array:
    """Linear interpolation between `traces`; beyond their ends, copies."""
    xp = namespace(traces)
    index = np.interp(at, positions, np.arange(len(positions)))
    low, high = (
        xp.take(traces, asarray_like(i.astype(int), traces), axis=0)
        for i in (np.floor(index), np.ceil(index))
    )
    return low + (high - low) * asarray_like(index[:, None] % 1, traces)


def _radon_infill(
    gathers: Array, known: np.ndarray, wanted: np.ndarray, period: float, slope: float
) -> Array:
    """Turn (offset, midpoint, time) `gathers` at the `known` offsets into the `wanted` ones.

    In each time window the events are a sum of hyperbolas. Their powers, which all midpoints and
    frequencies share, are re-estimated a few times, as in a high-resolution Radon transform.
    """
    xp, (_, midpoints, nt) = namespace(gathers), gathers.shape
    offsets = np.r_[known, wanted]
    # Hyperbolas with the water's asymptote, evenly spread in their angle at the farthest offset.
    sine = np.linspace(-0.1, 0.98, _CURVES)
    height = offsets.max() * np.sqrt(1 - sine**2) / np.maximum(np.abs(sine), 1e-6)
    shifts = slope * np.sign(sine) * (np.hypot(offsets[:, None], height) - height)
    shifts -= shifts[np.argmin(np.abs(known - wanted.mean()))]
    reach = int(np.abs(shifts).max()) + 1
    window = round(max(8 * period, 2 * reach))
    tiling = Tiling((nt,), window, window // 2)
    spectrum = Spectrum.padded(tiling.tile[0] + 2 * reach)
    curves = np.exp(-2j * np.pi * spectrum.frequencies()[:, None, None] * shifts)
    seen, unseen = curves[:, : len(known)], curves[:, len(known) :]

    scale = float(xp.max(xp.abs(gathers))) or 1.0
    out = xp.zeros((len(wanted), midpoints, nt), dtype=gathers.dtype, device=device(gathers))
    for index, (samples,) in enumerate(tiling.slices):
        taper = asarray_like(tiling.taper(index), gathers)
        spectra = spectrum.forward(gathers[..., samples] * taper / scale)
        weights = unseen @ _radon_inverse(seen, to_numpy(matmul(spectra, spectra, adjoint_b=True)))
        spectra = matmul(asarray_like(weights, gathers), spectra)
        # Events move out of their window, so each result reaches past it on both sides.
        spectra = spectra * asarray_like(spectrum.delay(reach)[:, None, None], gathers)
        start, stop = max(samples.start - reach, 0), min(samples.stop + reach, nt)
        traces = spectrum.inverse(spectra, stop - samples.start + reach)
        out[..., start:stop] += scale * traces[..., start - samples.start + reach :]
    return out


def _radon_inverse(curves: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The (frequency, curve, offset) inverse of `curves`, for data with this `covariance`."""
    power = np.full(curves.shape[-1], 1 / curves.shape[-1])
    for _ in range(_PASSES):
        back = (curves * power).conj().mT
        inverse = back @ np.linalg.inv(curves @ back + _DAMP * np.eye(curves.shape[1]))
        found = np.sum((inverse @ covariance) * inverse.conj(), axis=(0, 2)).real
        found = np.sqrt(np.maximum(found, 0))
        power = found / found.sum() if found.any() else power
    return inverse

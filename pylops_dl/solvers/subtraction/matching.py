"""Batches of short matching filters, in the L2 or the L1 norm."""

import math
from collections.abc import Iterator

import numpy as np

from pylops_dl.backend import Array, device, namespace, real_dtype

#: Numbers in one block of shifted predictions: this bounds the working memory.
BLOCK = 1 << 24
#: Residuals under this share of the data's RMS count as squares in the L1 norm.
L1_CORNER = 0.03


class Matching:
    """Independent problems: filter each `prediction` so that it looks like its `target`.

    `target` is (problem, trace, time). `prediction` is (problem, channel, trace, time), and
    reaches past the target at both ends of each axis by half the filter's size. Both should be
    scaled to about one. With a `stride`, only every so many samples of the target are matched.
    """

    def __init__(self, target: Array, prediction: Array, stride: int = 1) -> None:
        self._xp = namespace(target)
        self._target, self._prediction = target[..., ::stride], prediction
        count, traces, nt = target.shape
        _, channels, wide, long = prediction.shape
        self._shape = (count, channels, wide - traces + 1, long - nt + 1)
        self._times = [slice(lag, lag + nt, stride) for lag in range(long - nt, -1, -1)]
        step = max(1, BLOCK // (math.prod(self._shape) * self._target.shape[-1]))
        self._rows = [slice(i, min(i + step, traces)) for i in range(0, traces, step)]
        self._kept = [self._shifted(self._rows[0])] if len(self._rows) == 1 else None

    def _shifted(self, rows: slice) -> Array:
        """The prediction at every lag: (problem, tap, sample)."""
        count, channels, across, lags = self._shape
        copies = [
            self._prediction[:, :, rows.start + i : rows.stop + i, times]
            for i in reversed(range(across))
            for times in self._times
        ]
        stack = self._xp.stack(copies, axis=2)
        return self._xp.reshape(stack, (count, channels * across * lags, -1))

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        return zip(self._rows, self._kept or map(self._shifted, self._rows), strict=True)

    def _flat(self, x: Array) -> Array:
        return self._xp.reshape(x, (self._shape[0], 1, -1))

    def apply(self, filters: Array) -> Array:
        """The filtered predictions, in the shape of the target."""
        rows = [self._flat(filters) @ shifted for _, shifted in self._blocks()]
        return self._xp.reshape(self._xp.concat(rows, axis=-1), self._target.shape)

    def residual(self, filters: Array) -> Array:
        """What the filtered predictions leave of the target."""
        return self._target - self.apply(filters)

    def least_squares(self, weights: Array, damp: float, floor: Array | float = 0.0) -> Array:
        """The (problem, channel, trace, lag) filters with the least weighted squared residual.

        `damp` is relative to the prediction's weighted energy, to whose mean square `floor`
        is added.
        """
        xp = self._xp
        normal, right = 0, 0
        for rows, shifted in self._blocks():
            root = self._flat(xp.sqrt(weights[:, rows, :]))
            weighted = shifted * root
            normal = normal + weighted @ weighted.mT
            right = right + weighted @ (self._flat(self._target[:, rows, :]) * root).mT
        taps = math.prod(self._shape[1:])
        identity = xp.eye(taps, dtype=weights.dtype, device=device(weights))
        energy = xp.sum(normal * identity, axis=(1, 2), keepdims=True) / taps
        energy = energy + floor * xp.sum(weights, axis=(1, 2), keepdims=True)
        precision = np.finfo(real_dtype(weights))
        energy = energy + math.sqrt(precision.tiny)
        # Any less, and rounding could make the matrix of a band-limited prediction indefinite.
        damp = max(damp, 16 * float(precision.eps))
        return xp.reshape(
            xp.linalg.solve(normal / energy + damp * identity, right / energy), self._shape
        )

    def least_absolute(
        self,
        weights: Array,
        damp: float,
        floor: Array | float = 0.0,
        *,
        niter: int,
        start: Array | None = None,
    ) -> Array:
        """The same for the absolute residual, by `niter` reweightings from the `start` filters."""
        xp = self._xp
        power = xp.sum(weights * self._target**2, axis=(1, 2), keepdims=True)
        total = xp.sum(weights, axis=(1, 2), keepdims=True)
        tiny = math.sqrt(np.finfo(real_dtype(weights)).tiny)
        corner = L1_CORNER**2 * power / (total + tiny) + tiny
        filters = self.least_squares(weights, damp, floor) if start is None else start
        for _ in range(niter):
            residual = self.residual(filters)
            filters = self.least_squares(weights / xp.sqrt(1 + residual**2 / corner), damp, floor)
        return filters

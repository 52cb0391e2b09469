"""A land line as the steps against surface waves take it."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from pylops_dl.backend import Array, as_float, asarray_like, to_torch
from pylops_dl.backend.checks import check_array, check_dt, check_positive
from pylops_dl.backend.gain import rms
from pylops_dl.backend.recorded import unmasked
from pylops_dl.operators.scattering.stations import positions
from pylops_dl.processing.dispersion import Dispersion

#: The RMS amplitude of a typical trace that has been divided by its `trace_levels`.
LEVELLED = 0.5**0.5


class OrderedLine(NamedTuple):
    """Shots with their receivers in order, and scaled so that a typical trace is `LEVELLED`."""

    traces: Tensor
    dt: float
    sx: np.ndarray
    rx: np.ndarray
    #: The surface waves' dominant frequency, their velocity there, and their scan.
    frequency: float
    velocity: float
    waves: Dispersion
    #: What `restored` undoes.
    order: np.ndarray
    scale: float

    @classmethod
    def of(
        cls, data: Array, dt: float, sx: Any, rx: Any, waves: Dispersion, level: float | None = None
    ) -> "OrderedLine":
        """Check the arguments of a step. `level` is the amplitude of a typical trace."""
        data = _checked("data", data)
        dt, (sx, rx) = check_dt(dt), positions(sx, rx, data.shape)
        if not isinstance(waves, Dispersion) or not (waves.frequency and waves.velocity):
            raise ValueError(
                "waves must be a Dispersion that holds surface waves, from scan_dispersion: if it "
                "finds none, give it their velocity"
            )
        if level is None:
            levels = rms(to_torch(data), -1)
            level = float(levels.where(levels > 0, torch.nan).nanmedian().nan_to_num(1))
        order, scale = np.argsort(rx, axis=1), check_positive("level", level) / LEVELLED
        rx = np.take_along_axis(rx, order, axis=1)
        line = cls(to_torch(data), dt, sx, rx, waves.frequency, waves.velocity, waves, order, scale)
        return line._replace(traces=line.alike("data", data))

    @property
    def period(self) -> float:
        """The dominant period, in samples."""
        return 1 / (self.frequency * self.dt)

    def alike(self, name: str, x: Array) -> Tensor:
        """A wavefield in the layout of the data, in the order and scale of the line."""
        x = asarray_like(_checked(name, x), self.traces)
        if x.shape != (shape := tuple(self.traces.shape)):
            raise ValueError(f"{name} must have data's shape {shape}, got {tuple(x.shape)}")
        present = ~np.isnan(self.rx)[..., None]
        return _reordered(x, self.order) * asarray_like(present / self.scale, x)

    def restored(self, x: Tensor, like: Array) -> Array:
        """The inverse of `alike`, in the library of `like`."""
        return asarray_like(
            _reordered(x, np.argsort(self.order, axis=1)) * self.scale, as_float(like)
        )


def _checked(name: str, x: Array) -> Array:
    return check_array(name, unmasked(x), ndim=3, axes="(shot, receiver, time)", detach=True)


def _reordered(x: Tensor, order: np.ndarray) -> Tensor:
    return x if (np.diff(order) == 1).all() else x[np.arange(len(x))[:, None], order]

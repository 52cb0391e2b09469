"""The spectrum of a record's noise, as a value that can be looked at, changed and given back."""

import math
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor, nn

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.checks import check_gathers, check_positive
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.windows import TINY, Windows, power
from pylops_dl.networks.blind_denoiser import BlindDenoisingUNet
from pylops_dl.networks.noise_spectra import HOP, WINDOW, Spectra, TraceFrames
from pylops_dl.networks.weights import Model, borrow
from pylops_dl.preconditioners.modules import placed

__all__ = ["NoiseSpectrum"]

_SAMPLES, _HALO = 1 << 19, 32  # that are read at once, and traces to either side of them


@dataclass(frozen=True, eq=False)
class NoiseSpectrum:
    """The noise of some gathers: its spectrum on each trace and at each time, and across traces.

    Make one with :meth:`of`. Give it as the ``noise_level`` of :func:`~pylops_dl.denoise` or of a
    `Denoiser`. The enhancer and :func:`~pylops_dl.solvers.plug_and_play` take one too, and use its
    `level`. ``1.5 * spectrum`` is that of noise with 1.5 times the amplitude.

    Examples
    --------
    >>> import numpy as np
    >>> import pylops_dl as pdl
    >>> clean = pdl.synthetics.vsp(48, 192).data
    >>> noise = 0.5 * np.random.default_rng(0).standard_normal(clean.shape)
    >>> noise[7] *= 8
    >>> spectrum = pdl.preconditioners.NoiseSpectrum.of(clean / clean.std() + noise)
    >>> round(float(np.median(spectrum.level)), 1), round(float(spectrum.level[7].mean()))
    (0.5, 4)
    """

    #: The amplitude spectrum, (..., trace, window, frequency). The windows are 32 samples apart
    #: from the first sample on, and the 33 frequencies run from zero to Nyquist. White noise has
    #: its standard deviation at all of them. A single window stands for any time.
    amplitudes: Array
    #: How each frequency's power is shared by 32 wavenumbers, in the order of ``fftfreq``:
    #: (..., wavenumber, frequency). It is one throughout if the traces' noises are independent.
    wavenumbers: Array
    #: The samples in a trace.
    nt: int

    @classmethod
    @follows_device
    def of(cls, data: Array, *, quiet: bool = False, model: Model = None) -> Self:
        """Measure the noise of gathers, without knowing their signal.

        Parameters
        ----------
        data
            Gathers, (..., trace, time).
        quiet
            The data are noise alone. Their mean spectrum then serves other records of any length
            on the same traces.
        model
            A `~pylops_dl.networks.BlindDenoisingUNet` or its file; by default the shipped one.

        Returns
        -------
        NoiseSpectrum
            Its arrays have the type, device and precision of `data`.
        """
        data = check_gathers("data", data)
        x = to_torch(data).detach().reshape(-1, 1, 1, *data.shape[-2:])
        module = borrow(model, expect=BlindDenoisingUNet, default="recorded")
        with torch.no_grad():
            each = [_measured(one, None if quiet else placed(module.estimator, x)) for one in x]
        amplitudes, shapes = (
            asarray_like(torch.cat(field).reshape(*data.shape[:-2], *field[0].shape[1:]), data)
            for field in zip(*each, strict=True)
        )
        return cls(amplitudes, shapes, data.shape[-1])

    @property
    def level(self) -> Array:
        """The standard deviation at each sample, (..., trace, time), or (..., trace, 1)."""
        amplitudes = to_torch(self.amplitudes)
        scale = nonzero(rms(amplitudes))
        powers = (amplitudes / scale).square().reshape(-1, *amplitudes.shape[-3:])
        variance = Spectra(powers, powers).variance(self.nt if powers.shape[2] > 1 else 1)
        level = variance.sqrt().reshape(*amplitudes.shape[:-2], -1) * scale[..., 0]
        return asarray_like(level, self.amplitudes)

    def __mul__(self, factor: float) -> Self:
        return replace(self, amplitudes=check_positive("factor", factor) * self.amplitudes)

    __rmul__ = __mul__

    def _check(self, shape: tuple[int, ...]) -> None:
        """Refuse gathers of another `shape`, (..., trace, time), than this describes."""
        *batch, traces, windows, _ = self.amplitudes.shape
        fits = math.prod(batch) in (1, math.prod(shape[:-2])) and traces == shape[-2]
        if not fits or (windows > 1 and self.nt != shape[-1]):
            raise ValueError(
                f"noise_level must be the spectrum of gathers of shape {shape}, got that of "
                f"{(*batch, traces, self.nt)}; with quiet=True, one serves records of any length"
            )

    def _within(self, window: tuple[slice, ...], like: Tensor, scale: Tensor) -> Spectra:
        """Those of one tile, `like`, of (gather, trace, time), after it is divided by `scale`."""
        gather, traces, times = window
        amplitudes, shape = (to_torch(a) for a in (self.amplitudes, self.wavenumbers))
        amplitudes, shape = amplitudes.reshape(-1, *amplitudes.shape[-3:]), shape.flatten(0, -2)
        number, last = gather.start % len(amplitudes), amplitudes.shape[2] - 1
        places = (
            torch.arange(-(-like.shape[-1] // HOP) + 1, device=amplitudes.device)
            + times.start / HOP
        )
        before, after = (
            amplitudes[number, traces][:, at.long().clamp(max=last)].to(like)
            for at in (places.floor(), places.ceil())
        )
        amplitudes = before.lerp(after, (places % 1).to(like)[:, None])[None] / scale
        return Spectra(amplitudes.square(), shape.split(WINDOW[0])[number][None].to(like))


def _measured(x: Tensor, estimator: nn.Module | None) -> tuple[Tensor, Tensor]:
    """The amplitudes and the shape of one gather, (1, 1, trace, time), some traces at a time."""
    step, amplitudes, shapes = max(2 * _HALO, _SAMPLES // x.shape[3]), [], []
    for first in range(0, x.shape[2], step):
        part = x[:, :, max(0, first - _HALO) : first + step + _HALO]
        scale, live = nonzero(rms(part)), recorded(part).to(x.dtype)
        if estimator is None:
            noise, heard = _steady(part / scale, live), live.amax(3)[:, 0, :, None, None]
        else:
            reading = estimator(part / scale, live)
            noise, heard = reading.noise, reading.fullness > 0
        amplitudes.append((noise.power.sqrt() * heard * scale)[:, min(first, _HALO) :][:, :step])
        shapes.append(noise.shape)
    return torch.cat(amplitudes, 1), torch.stack(shapes).mean(0)


def _steady(x: Tensor, live: Tensor) -> Spectra:
    """The mean spectra of noise alone."""
    frames = TraceFrames(x)
    spectra = frames.spectra(x)
    powers = power(spectra).sum(2, keepdim=True) / nonzero(frames.weigh(live).sum(2, keepdim=True))
    even = frames.merge(spectra * (powers + TINY).rsqrt())
    shape = power(Windows(WINDOW, even).spectra(even)).mean((1, 2)) + TINY
    return Spectra(powers, shape / shape.mean(1, keepdim=True))

"""Removal of the noise of gathers in one call."""

import math
from functools import partial
from numbers import Real
from typing import Any

from pylops_dl.backend import Array, as_float, asarray_like, namespace, to_numpy, to_torch
from pylops_dl.backend.arrays import has_values
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import rms
from pylops_dl.backend.reporting import checking, note, warn
from pylops_dl.backend.tiling import Tiling, even_size
from pylops_dl.networks.blind_denoiser import BlindDenoisingUNet
from pylops_dl.networks.denoiser import DenoisingUNet
from pylops_dl.networks.weights import Model, borrow
from pylops_dl.preconditioners.denoiser import Denoiser
from pylops_dl.preconditioners.noise_spectrum import NoiseSpectrum
from pylops_dl.preconditioners.prior import as_level
from pylops_dl.processing import find_decimation, remove_common_mode
from pylops_dl.processing.fibre import event_decimation
from pylops_dl.quality.review import Standard, review
from pylops_dl.workflows.intake import Intake, decimated, decimation_of

__all__ = ["denoise"]

_KNOWN_LEVEL = Standard(
    leaks="the noise level is probably too high, or the traces are out of order; give a lower "
    "noise_level (--noise-level), in the units of the data",
    limit=0.55,  # noise in the signal's own band is shrunk with it, and so leaks
)
_BLIND = _KNOWN_LEVEL._replace(
    leaks="the traces are out of order, or the signal is too rough to be told from noise; give a "
    "low noise_level (--noise-level), in the units of the data, or for a stack use enhance",
    idle="the data are clean, or their noise looks like signal; teach the denoiser a quiet record "
    "with adapt_denoiser (train noise), or remove coherent noise with separate",
    empties="the traces are out of order, or hold little but noise; sort them by position",
    incoherent=True,
)
_STRETCH = (3072, 128)  # samples that share a decimation, and that two such stretches share
_IMPOSSIBLE = 1.2  # times the data's RMS amplitude: noise cannot be stronger than the data


@follows_device
def denoise(
    data: Array,
    noise_level: Any = None,
    model: Model = None,
    *,
    ndim: int = 2,
    common_mode: bool | Array = False,
    decimation: int | None = None,
    null: float | None = None,
    check: bool = True,
) -> Array:
    """Remove the noise of gathers or DAS records of any size and amplitude.

    The noise may be coloured, shared by neighbouring traces, and erratic, as that of hum, swell,
    bursts and bad channels is. For a stack, use :func:`enhance`.
    Steep, crossing and aliased events are kept, and so are amplitudes, mutes and dead traces.

    Parameters
    ----------
    data
        Gathers or sections, (..., trace, time). Leading axes are a batch.
    noise_level
        By default the noise is measured. A `~pylops_dl.preconditioners.NoiseSpectrum` gives it
        instead. So does the standard deviation of white noise, in the units of `data`: a number,
        one for each gather, or a map. At zero, no random noise is removed.
    model
        The shipped network (``None``); ``"impedance"`` for earth models; a weights file; or
        a module, as for `~pylops_dl.preconditioners.Denoiser`.
    ndim
        With 3, `data` is a cube or a pre-stack line, (..., line, trace, time), whose neighbouring
        lines help each other.
    common_mode
        First remove what all the channels of a record share, as
        :func:`~pylops_dl.processing.remove_common_mode` does: ``True``, or the shared trace.
        Constant offsets go too.
    decimation
        Work on every so many samples. By default it is found by
        :func:`~pylops_dl.processing.find_decimation`; with `common_mode`, also from the highest
        frequency at which an event shows. It is one for a `NoiseSpectrum`, and for a `model` that
        is no `~pylops_dl.networks.BlindDenoisingUNet`.
    null
        A value that marks samples as not recorded. NaN and the usual ones are found without it.
    check
        Raise a `~pylops_dl.QualityWarning` if signal seems to have been removed, or next to no
        noise.

    Returns
    -------
    array
        The denoised data, with the shape, type, device and precision of `data`.

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> section = pdl.synthetics.stacked_section(64, 128)
    >>> before = pdl.metrics.snr(section.clean, section.data)
    >>> pdl.metrics.snr(section.clean, pdl.denoise(section.data)) > before + 5
    True
    """
    module = borrow(model, expect=DenoisingUNet, default="denoiser")
    waves = not getattr(module, "offset", False)
    intake = Intake("data", data, null, waves, min_ndim=2, axes="(..., trace, time)")
    data, idle = intake.data, isinstance(noise_level, Real) and noise_level == 0
    if fibre := common_mode is not False and common_mode is not None:
        data = remove_common_mode(data, None if common_mode is True else common_mode)
        note("common-mode noise removed")
    if (spectrum := isinstance(noise_level, NoiseSpectrum)) and decimation not in (None, 1):
        raise ValueError(f"decimation must be 1 for a NoiseSpectrum, got {decimation!r}")
    given = 1 if idle or spectrum else decimation
    own = None if isinstance(module, BlindDenoisingUNet) else model

    def network(x: Array, level: Any) -> Array:
        return Denoiser(x.shape, model, ndim=ndim, max_gap=0)(x, level)

    def cleaned(x: Array) -> Array:
        factor = decimation_of(x, given, own, partial(signal_decimation, fibre=fibre))
        return decimated(x, factor, network, noise_level)

    if fibre and given is None and noise_level is None:
        # One event of high frequency is not to slow down the whole of a long record.
        x, nt = to_torch(data), data.shape[-1]
        tiling = Tiling((nt,), even_size(nt, *_STRETCH), _STRETCH[1])
        denoised = asarray_like(tiling.merge(cleaned(x[..., at]) for (at,) in tiling.slices), data)
    else:
        denoised = cleaned(data)
    if check and checking() and noise_level is not None and has_values(data):
        _check_level(
            data, to_numpy(rms(asarray_like(as_float(as_level(noise_level)), data))).item()
        )
    blind = _BLIND._replace(empties=None) if fibre else _BLIND  # Most of a DAS record is noise.
    review(data, denoised, blind if noise_level is None else _KNOWN_LEVEL, check)
    return intake.restored(denoised, rest=float(idle), offsets="none" if fibre else "all")


def signal_decimation(data: Array, fibre: bool) -> int:
    """The factor that loses no signal. The noise of a `fibre` fills the band, and hides it."""
    return max(find_decimation(data), event_decimation(to_torch(data)) if fibre else 1)


def _check_level(data: Array, noise_level: float) -> None:
    live = int(namespace(data).count_nonzero(data)) / math.prod(data.shape)
    amplitude = to_numpy(rms(data)).item() / math.sqrt(live or 1)
    if noise_level > _IMPOSSIBLE * amplitude > 0:
        warn(
            f"noise_level is {noise_level:.3g}, above the data's RMS amplitude of {amplitude:.3g}, "
            "so signal is probably lost: give it in the units of the data, or leave it out"
        )

"""Removal of random noise in one call."""

import math
from numbers import Real
from typing import Any

from pylops_dl.backend import Array, as_float, asarray_like, namespace, to_numpy
from pylops_dl.backend.arrays import has_values
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import rms
from pylops_dl.backend.reporting import checking, warn
from pylops_dl.networks.denoiser import DenoisingUNet
from pylops_dl.networks.weights import Model, borrow
from pylops_dl.preconditioners.denoiser import Denoiser
from pylops_dl.quality.review import Standard, review
from pylops_dl.workflows.intake import Intake, decimated, decimation_of

__all__ = ["denoise"]

_STANDARD = Standard(
    leaks="the noise level is probably too high, or the traces are out of order; give a lower "
    "noise_level (--noise-level), in the units of the data",
    limit=0.55,  # noise in the signal's own band is shrunk with it, and so leaks
)
_IMPOSSIBLE = 1.2  # times the data's RMS amplitude: noise cannot be stronger than the data


@follows_device
def denoise(
    data: Array,
    noise_level: Any = None,
    model: Model = None,
    *,
    decimation: int | None = None,
    null: float | None = None,
    check: bool = True,
) -> Array:
    """Remove random noise from gathers or sections of any size and amplitude.

    Steep, crossing and aliased events are kept, and so are amplitudes, mutes and dead traces.

    Parameters
    ----------
    data
        Gathers or sections, (..., trace, time). Leading axes are a batch.
    noise_level
        The noise's standard deviation, in the units of `data`: a number, one for each gather, or a
        map. By default it is estimated at each sample, as by
        :func:`~pylops_dl.processing.estimate_noise`. At zero the result is `data`.
    model
        The shipped network (``None``); ``"impedance"`` for blocky earth models; a weights file; or
        a module, as for `~pylops_dl.preconditioners.Denoiser`.
    decimation
        Work on every so many samples. By default it is found by
        :func:`~pylops_dl.processing.find_decimation`, or is one if `model` is given.
    null
        A value that marks samples as not recorded. NaN and the usual ones are found without it.
    check
        Raise a `~pylops_dl.QualityWarning` if signal seems to have been removed.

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
    waves = not getattr(borrow(model, expect=DenoisingUNet, default="denoiser"), "offset", False)
    intake = Intake("data", data, null, waves, min_ndim=2, axes="(..., trace, time)")
    data, idle = intake.data, isinstance(noise_level, Real) and noise_level == 0
    denoised = decimated(
        data,
        decimation_of(data, 1 if idle else decimation, model),
        lambda x, level: Denoiser(x.shape, model, max_gap=0)(x, level),
        noise_level,
    )
    if check and checking() and noise_level is not None and has_values(data):
        _check_level(data, to_numpy(rms(asarray_like(as_float(noise_level), data))).item())
    review(data, denoised, _STANDARD, check)
    return intake.restored(denoised, rest=float(idle))


def _check_level(data: Array, noise_level: float) -> None:
    live = int(namespace(data).count_nonzero(data)) / math.prod(data.shape)
    amplitude = to_numpy(rms(data)).item() / math.sqrt(live or 1)
    if noise_level > _IMPOSSIBLE * amplitude > 0:
        warn(
            f"noise_level is {noise_level:.3g}, above the data's RMS amplitude of {amplitude:.3g}, "
            "so signal is probably lost: give it in the units of the data, or leave it out"
        )

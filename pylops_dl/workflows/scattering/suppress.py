"""Suppression of direct and scattered near-surface waves on a land line."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from pylops.optimization.callback import Callbacks
from torch import nn

from pylops_dl import processing
from pylops_dl.backend import Array, pad
from pylops_dl.backend.checks import (
    check_array,
    check_choice,
    check_dt,
    check_positive,
    check_unused,
)
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.grid import spacing
from pylops_dl.backend.reporting import checking, report, warn
from pylops_dl.networks import weights
from pylops_dl.networks.scattering import Autoencoder, LearnedFan
from pylops_dl.operators.scattering.stations import ReceiverStations, positions
from pylops_dl.processing.bad_traces import live
from pylops_dl.processing.dispersion import FASTEST
from pylops_dl.quality.orientation import check_time_last
from pylops_dl.quality.review import Standard, review
from pylops_dl.quality.scattering import check_apexes
from pylops_dl.solvers.results import Dispersion, Separation
from pylops_dl.workflows.intake import Intake
from pylops_dl.workflows.scattering import steps
from pylops_dl.workflows.scattering.kept import probe

__all__ = ["suppress_scattering"]

METHODS = ("network", "matched-filter")
_PATCHES = {"compact": 32, "paper": 256}
_CLOSEST = 0.1  # metres between receivers
_STANDARD = Standard(
    leaks="the prediction holds reflections; widen the aperture, or narrow the band",
    idle="the prediction does not match the data; check sx and rx, and the band",
    adds="the prediction does not match the data; check sx and rx, and keep protect on",
)


@follows_device
def suppress_scattering(
    data: Array,
    dt: float,
    sx: Any,
    rx: Any,
    *,
    method: str = "network",
    model: weights.Model = None,
    between: str | None = None,
    aperture: float | None = None,
    velocity: float | None = None,
    frequency: float | None = None,
    decimation: int | None = None,
    band: tuple[float, float] | None = None,
    water_level: float | None = None,
    protect: bool = True,
    fan: bool | weights.Model = None,
    min_kept: float = 0.8,
    architecture: str = "rs-cae",
    size: str = "compact",
    loss: str | Sequence[float] = "mse",
    niter: int = 2000,
    patience: int | None = 100,
    lr: float = 0.01,
    batch_size: int = 16,
    patch: int | tuple[int, int] | None = None,
    seed: int = 0,
    checkpoint: weights.PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
    delay: float = 0.0,
    null: float | None = None,
    check: bool = True,
) -> Separation:
    """Predict a land line's surface waves by interferometry, match them to it, and subtract them.

    No clean data are needed: the network is fitted to the line itself.

    Parameters
    ----------
    data
        Shot gathers, (shot, receiver, time). Mutes, dead traces and the masked samples of a
        ``numpy.ma`` array stay as they are.
    dt
        Sampling interval, in seconds.
    sx
        Source positions along the line, (shot), in metres.
    rx
        Receiver positions in metres: (receiver), or (shot, receiver) for a spread that rolls. NaN
        marks a missing trace, which is returned as it came.
    method
        ``"network"``, or ``"matched-filter"``: least-squares filters in local windows.
    model
        The ``model`` of an earlier result, or the file it was saved to. It is applied without a
        fit, with the settings that it was fitted with unless others are given.
    between
        Make virtual traces between ``"sources"`` or ``"receivers"``. By default sources, unless
        they are over half a wavelength apart and the receivers are closer.
    aperture
        Each gather is predicted from those within this distance, in metres. By default one
        wavelength of the surface waves, and at least two gathers on each side.
    velocity
        Phase velocity of the surface waves, in m/s; by default found in a dispersion scan. Events
        more than 2.5 times as fast count as reflections.
    frequency
        Their dominant frequency in Hz; by default that of the data.
    decimation
        The work is done on every so many samples; by default on 12 to 24 in a period. Higher
        frequencies pass untouched.
    band
        ``(fmin, fmax)`` in Hz. Nothing is removed outside it.
    water_level
        Stabilises the deconvolution, as a share of each trace's mean power; by default 0.01.
    protect
        Do not let the network remove reflection-like events, nor add energy to the record. The
        paper has no such step; without it, ``kept`` can be far too high.
    fan
        Follow the match with the learned f-k filter: ``True``, ``False``, or your own
        `~pylops_dl.networks.LearnedFan` or its file. By default yes, unless `protect` is off or
        `model` was fitted without it.
    min_kept
        The fit passes over weights that keep less signal than this, and a result whose ``kept`` is
        under it gives a warning.
    architecture, size
        ``"rs-cae"`` or the plain ``"cae"``; ``"compact"`` or ``"paper"``.
    loss
        ``"mse"``, ``"staged"`` (the paper's Table 2), or constant weights of MSE, LSC and
        smoothness.
    niter, lr, batch_size
        The most training steps, the first learning rate, and patches in a step.
    patience
        The fit stops when so many steps have gained under 5% on the held-out shots. ``None`` takes
        all `niter` steps.
    patch
        Traces and samples in a patch; by default 32, or 256 at the paper's size.
    seed
        Draws the first weights and the patches.
    checkpoint
        A file that the fit is saved to as it goes, and resumed from.
    callbacks
        PyLops callbacks for the :class:`~pylops_dl.solvers.ScatteringFit`.
    show
        Show a progress bar.
    delay
        Seconds from the first sample to the shot; negative if the record starts after it. Nothing
        before the shot is changed.
    null
        A value that marks samples as not recorded. NaN and the usual ones are found without it.
    check
        Warn with a :class:`~pylops_dl.QualityWarning` if the result is doubtful.

    Returns
    -------
    Separation
        ``signal``, ``noise`` and ``prediction`` in the shape of `data`, none with a gradient;
        ``kept``, ``kept_range``, ``leakage``, ``dispersion`` and the ``settings`` that were used.
        Each of those can be given under its name, but for ``dt``, which is the interval after the
        decimation.
        From the network also ``model`` and, after a fit, ``history``, one loss a step. If the line
        has no surface waves to speak of, nothing is removed or fitted, and there is a warning.

    Notes
    -----
    ``kept`` is the share of their amplitude that faint P reflections keep, when they are planted in
    the line and it is processed again. ``kept_range`` holds the least and the most in a shot. Slow
    signal, such as converted waves, keeps less. With ``check=False`` this is measured only if one
    of the two is read.

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> data, reflections, dt, sx, rx = pdl.synthetics.land_line(16, 32, 128)
    >>> result = pdl.suppress_scattering(data, dt, sx, rx, method="matched-filter")
    >>> pdl.metrics.snr(reflections, result.signal) > pdl.metrics.snr(reflections, data) + 12
    True
    """
    intake = Intake("data", data, null, ndim=3, axes="(shot, receiver, time)", detach=True)
    data, dt, sx, rx = _checked_line(intake.data, dt, sx, rx, delay)
    options = steps.FitOptions(
        architecture, size, loss, niter, lr, batch_size, seed, checkpoint, callbacks, patience
    )
    min_kept = check_positive("min_kept", min_kept, allow_zero=True)
    module = _checked_model(model, method, options, {"patch": patch, "protect": protect})
    given = {"between": between, "aperture": aperture, "water_level": water_level, "band": band}
    given |= {"velocity": velocity, "frequency": frequency, "decimation": decimation}
    known = _known(module, given | {"patch": patch})
    if fan is None:
        fan = protect and (module is None or known.get("fan", False))
    matcher = steps.Matcher(module, known.get("patch", _PATCHES[size]), protect, _fan_network(fan))

    scan = {name: known.get(name) for name in ("velocity", "frequency")}
    waves = processing.scan_dispersion(data, dt, rx - sx[:, None], **scan)
    if waves.velocity is None or not (live(data) & ~np.isnan(rx)).any():
        return intake.separation(
            _untouched(intake.data, module, waves if waves.image.any() else None)
        )
    line, history = steps.prepare(data, dt, sx, rx, waves, known), None
    if method == "network" and module is None:
        module, history = steps.fit(
            line, options, patch=matcher.patch, min_kept=min_kept, show=show
        )
        module.recipe |= {"fan": matcher.fan is not None}
        matcher = matcher._replace(module=module)
    line = steps.lengthen(line)  # only now, so that a fit and its checkpoint see the record alone
    prediction = steps.predict(line)
    removed = steps.remove(line, prediction, matcher)
    planted = cache(partial(probe, line, prediction, removed, matcher))
    noise, predicted = (steps.restore(line, x, data) for x in (removed, prediction))
    noise, predicted = (_from(x, -round(delay / dt)) for x in (noise, predicted))
    data = intake.data

    settings = line.settings | {"decimation": line.decimation}
    found = {"history": history, "settings": settings, "model": module, "dispersion": waves}
    result = Separation(data - noise, noise, prediction=predicted, **found)
    report(settings, ("velocity", "frequency", "between", "aperture"))
    if check and checking():
        kept, each = planted()
        result = _reviewed(data, replace(result, kept=kept, kept_range=each), min_kept)
        return intake.separation(result)
    later: Any = {"kept": lambda: planted()[0], "kept_range": lambda: planted()[1]}
    return replace(intake.separation(result), **later)


def _checked_line(
    data: Array, dt: float, sx: Any, rx: Any, delay: float
) -> tuple[Array, float, Any, Any]:
    """The line from the time of its shots on, and its geometry."""
    dt, (sx, rx) = check_dt(dt), positions(sx, rx, data.shape)
    if 0 < (step := spacing(rx)) < _CLOSEST:
        warn(f"sx and rx are in metres, got receivers {step:g} apart: if km, convert", UserWarning)
    ReceiverStations(sx, rx, data.shape)  # Refuse a bad geometry before anything is measured on it.
    first = round(float(check_array("delay", delay, ndim=0)) / dt)
    if not -10 * data.shape[-1] < first < data.shape[-1]:
        raise ValueError(f"delay must be in seconds, and before the record ends, got {delay:g}")
    check_apexes(data := _from(data, first), dt, rx - sx[:, None])
    return data, dt, sx, rx


def _from(x: Array, first: int) -> Array:
    """Traces from their `first` sample on. If that is negative, zeros come before them."""
    return pad(x[..., max(first, 0) :], [(max(-first, 0), 0)])


def _checked_model(
    model: weights.Model, method: str, options: steps.FitOptions, of_networks: dict[str, Any]
) -> Any:
    """The network that is fitted already, if any, after a warning of the options that go unread."""
    check_choice("method", method, METHODS)
    check_choice("architecture", options.architecture, steps.ARCHITECTURES)
    check_choice("size", options.size, _PATCHES)
    if model is not None and method != "network":
        raise ValueError(f"model needs method='network', got method={method!r}")
    if method != "network":
        unused = options._asdict() | of_networks
        check_unused(suppress_scattering, f"with method={method!r}", unused)
    elif model is not None:
        check_unused(suppress_scattering, "with a model, which is not fitted", options._asdict())
    return None if model is None else weights.load(model, expect=Autoencoder)


def _fan_network(fan: bool | weights.Model) -> nn.Module | None:
    if fan is False:
        return None
    return weights.borrow(None if fan is True else fan, expect=LearnedFan, default="fan")


def _untouched(data: Array, module: nn.Module | None, scan: Dispersion | None) -> Separation:
    """The result for a line that is silent, or in whose `scan` there are no surface waves."""
    if scan is not None:
        check_time_last("data", data)
        first = f", only arrivals at {scan.first_arrivals:.0f} m/s" if scan.first_arrivals else ""
        warn(
            f"no surface waves to speak of were found{first}, so nothing is removed: they may be "
            "weak or aliased, or sx and rx wrong; to go on anyway, give their velocity and band"
        )
    whole: dict[str, Any] = {"kept": 1.0, "kept_range": (1.0, 1.0), "dispersion": scan}
    return Separation(data * 1, data * 0, prediction=data * 0, model=module, **whole)


def _reviewed(data: Array, result: Separation, min_kept: float) -> Separation:
    """`result` with its leakage, after a warning of each fault that shows."""
    assert result.settings is not None and result.kept is not None
    velocity, aperture = result.settings["velocity"], result.settings["aperture"]
    if velocity > FASTEST:
        warn(
            f"velocity is {velocity:.0f} m/s, too fast for surface waves, so reflections are "
            "probably lost: give that of the ground roll, or leave it to be found"
        )
    if result.kept < min_kept:
        warn(
            f"planted reflections keep {result.kept:.2f} of their amplitude, which is under "
            f"min_kept={min_kept:g}: try a wider aperture than {aperture:.3g} m"
        )
    check_time_last("data", data)
    return replace(result, leakage=review(data, result.signal, _STANDARD))


def _known(module: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The settings that were given, and under them those that `module` was fitted with."""
    given = {name: value for name, value in given.items() if value is not None}
    return getattr(module, "recipe", {}) | given

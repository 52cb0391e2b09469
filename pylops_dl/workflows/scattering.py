"""Suppression of direct and scattered near-surface waves on a land line."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pylops.optimization.callback import Callbacks
from torch import Tensor

from pylops_dl.backend import Array, asarray_like, to_torch
from pylops_dl.backend.checks import check_array, check_choice, check_positive
from pylops_dl.backend.gain import nonzero
from pylops_dl.networks import weights
from pylops_dl.networks.autoencoder import CAE, RSCAE, Autoencoder
from pylops_dl.operators.spread import positions, spacing
from pylops_dl.solvers.fit import seeded
from pylops_dl.solvers.results import Separation
from pylops_dl.solvers.scattering import ScatteringFit, kept, match
from pylops_dl.solvers.subtract import adaptive_subtract
from pylops_dl.workflows import surface_waves
from pylops_dl.workflows.surface_waves import resample

__all__ = ["suppress_scattering"]

METHODS = ("network", "matched-filter")
_ARCHITECTURES = {"rs-cae": RSCAE, "cae": CAE}
_PATCHES = {"compact": 32, "paper": 256}
_SAMPLES_A_PERIOD = 12  # finer data are decimated towards this
_PROBE = 0.07  # its amplitude: a tenth of a levelled trace's


def suppress_scattering(
    data: Array,
    dt: float,
    sx: Any,
    rx: Any,
    *,
    method: str = "network",
    model: weights.Model = None,
    aperture: float | None = None,
    velocity: float | None = None,
    band: tuple[float, float] | None = None,
    water_level: float = 0.01,
    min_kept: float = 0.8,
    architecture: str = "rs-cae",
    size: str = "compact",
    loss: str | Sequence[float] = "mse",
    niter: int = 1500,
    lr: float = 0.01,
    batch_size: int = 16,
    patch: int | tuple[int, int] | None = None,
    seed: int = 0,
    checkpoint: weights.PathLike | None = None,
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> Separation:
    """Predict a land line's surface waves by interferometry, match them to it, and subtract them.

    No clean data are needed: the network is fitted to the line itself.

    Parameters
    ----------
    data
        Shot gathers, (shot, receiver, time). Mutes and dead traces stay zero.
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
        fit, with the `aperture`, `velocity`, `band` and `patch` it was fitted with unless they are
        given.
    aperture
        Each shot is predicted from those within this distance, in metres. By default one
        wavelength of the surface waves, and at least two shots on each side.
    velocity
        Group velocity of the surface waves, in m/s; by default measured on the data. It sets the
        default aperture and the moveout of the probe.
    band
        ``(fmin, fmax)`` in Hz. Nothing is removed outside it.
    water_level
        Stabilises the deconvolution, as a share of each trace's mean power.
    min_kept
        The fit passes over weights that keep less signal than this, and a result that keeps less
        gives a warning.
    architecture, size
        ``"rs-cae"`` or the plain ``"cae"``; ``"compact"`` or ``"paper"``.
    loss
        ``"mse"``, ``"staged"`` (the paper's Table 2), or constant weights of MSE, LSC and
        smoothness.
    niter, lr, batch_size
        Training steps, the first learning rate, and patches in a step.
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

    Returns
    -------
    Separation
        With ``prediction`` and ``kept``; from the network also ``model`` and, after a fit,
        ``history``.

    Notes
    -----
    ``kept`` is measured on a probe. Weak, made-up reflections are added to the line, which is
    predicted and matched again; ``kept`` is the share of their amplitude that comes through.
    Surface waves that the true reflections set off are removed like any other, and do not count.
    """
    data = check_array("data", data, ndim=3, axes="(shot, receiver, time)")
    dt, (sx, rx) = check_positive("dt", dt), positions(sx, rx, data.shape)
    check_choice("method", method, METHODS)
    build = _ARCHITECTURES[check_choice("architecture", architecture, _ARCHITECTURES)]
    check_choice("size", size, _PATCHES)
    min_kept = check_positive("min_kept", min_kept, allow_zero=True)
    if model is not None and method != "network":
        raise ValueError(f"model needs method='network', got method={method!r}")
    module = None if model is None else weights.load(model, expect=Autoencoder)
    saved = getattr(module, "recipe", {})

    # Work on traces in order of position, with the strong ones scaled down.
    shots, order = np.arange(len(sx))[:, None], np.argsort(rx, axis=1)
    rx = rx[shots, order]
    line = to_torch(data).detach()[shots, order]
    line = line * asarray_like(~np.isnan(rx)[..., None], line)
    if not line.any():
        return Separation(data * 1, data * 0, prediction=data * 0, model=module, kept=1.0)
    gain = surface_waves.trace_gain(line)
    line = line / nonzero(gain)
    live = line != 0

    given = {"aperture": aperture, "velocity": velocity, "band": band}
    known = saved | {name: value for name, value in given.items() if value is not None}
    recipe = _settings(line, dt, sx, rx, known)
    factor = round(recipe["dt"] / dt)
    line = resample(line, down=factor) * live[..., ::factor]
    prediction, probe, leak = _predictions(line, sx, rx, water_level, **recipe)

    if patch is None:
        patch = saved.get("patch", _PATCHES[size])
    if method == "network" and module is None:
        with seeded(seed):
            module = build(size)
        result = ScatteringFit(callbacks=callbacks).solve(
            line,
            prediction,
            probe=(probe, leak),
            module=module,
            loss=loss,
            niter=niter,
            lr=lr,
            batch_size=batch_size,
            patch=patch,
            min_kept=min_kept,
            seed=seed,
            checkpoint=checkpoint,
            recipe=recipe,
            show=show,
        )
    else:
        period = 1 / (recipe["frequency"] * recipe["dt"])
        matched = (
            partial(_filter, period=period)
            if module is None
            else partial(match, module, patch=patch)
        )
        noise = matched(line, prediction)
        some = np.flatnonzero(gain.any((1, 2)).tolist())
        some = some[len(some) // 16 :: max(1, len(some) // 8)]
        removed = matched(line[some] + probe[some], prediction[some] + leak[some]) - noise[some]
        result = Separation(line - noise, noise, model=module, kept=kept(probe[some], removed))
    if result.kept is not None and result.kept < min_kept:
        warnings.warn(
            f"only about {result.kept:.2f} of the reflections' amplitude is kept, which is under "
            f"min_kept={min_kept:g}: try a wider aperture than {recipe['aperture']:.3g} m",
            stacklevel=2,
        )

    def restore(x: Tensor) -> Array:
        x = resample(x, up=factor)[..., : data.shape[-1]]
        x = surface_waves.band_pass(x, dt, recipe["band"]) * live * gain
        return asarray_like(x[shots, np.argsort(order, axis=1)], data)

    noise = restore(result.noise)
    return replace(result, signal=data - noise, noise=noise, prediction=restore(prediction))


def _settings(
    line: Tensor, dt: float, sx: np.ndarray, rx: np.ndarray, known: dict[str, Any]
) -> dict[str, Any]:
    """The scales of the surface waves and the interval to work at: `known`, or else measured."""
    frequency = known.get("frequency") or surface_waves.dominant_frequency(line, dt)
    if "velocity" in known:
        velocity = check_positive("velocity", known["velocity"])
    else:
        velocity = surface_waves.dominant_velocity(line, dt, rx - sx[:, None])
    aperture = known.get("aperture", max(velocity / frequency, 2.5 * spacing(sx)))
    interval = known.get("dt", dt * max(1, int(1 / (frequency * dt * _SAMPLES_A_PERIOD))))
    if abs(round(interval / dt) * dt / interval - 1) > 0.01:
        raise ValueError(f"dt must divide the {interval:g} s that model was fitted at, got {dt:g}")
    band = known.get("band")
    return {
        "dt": interval,
        "frequency": frequency,
        "velocity": velocity,
        "aperture": check_positive("aperture", aperture),
        "band": None if band is None else np.asarray(band, float).tolist(),
    }


def _predictions(
    line: Tensor,
    sx: np.ndarray,
    rx: np.ndarray,
    water_level: float,
    *,
    dt: float,
    frequency: float,
    velocity: float,
    aperture: float,
    band: tuple[float, float] | None,
) -> tuple[Tensor, Tensor, Tensor]:
    """The predicted surface waves, a probe, and what the probe adds to the prediction."""
    options = {"method": "least-squares", "band": band, "water_level": water_level}
    prediction = surface_waves.predict(line, dt, sx, rx, aperture, **options)
    if not prediction.any():
        raise ValueError(
            "data must hold live shots at two positions or more that share receivers and lie "
            f"within aperture={aperture:g} m, got no such pair among {len(sx)} shots"
        )
    probe = _PROBE * surface_waves.probe_reflections(line, dt, sx, rx, frequency, velocity)
    probed = surface_waves.predict(line + probe, dt, sx, rx, aperture, **options)
    return prediction, probe, probed - prediction


def _filter(line: Tensor, prediction: Tensor, period: float) -> Tensor:
    """The prediction matched by filters one `period` long, in windows of several."""
    length, window = 2 * round(period / 2) + 1, (8, round(6 * period))
    return adaptive_subtract(line, prediction, length=length, window=window).noise

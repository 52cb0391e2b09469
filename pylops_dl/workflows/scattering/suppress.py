"""Suppression of direct and scattered near-surface waves on a land line."""

import warnings
from collections.abc import Sequence
from typing import Any

from pylops.optimization.callback import Callbacks

from pylops_dl.backend import Array
from pylops_dl.backend.checks import check_array, check_choice, check_positive
from pylops_dl.networks import weights
from pylops_dl.networks.scattering import Autoencoder
from pylops_dl.operators.scattering.spread import positions
from pylops_dl.solvers.results import Separation
from pylops_dl.workflows.scattering import steps

__all__ = ["suppress_scattering"]

METHODS = ("network", "matched-filter")
_PATCHES = {"compact": 32, "paper": 256}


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
    band: tuple[float, float] | None = None,
    water_level: float | None = None,
    protect: bool = True,
    min_kept: float = 0.8,
    architecture: str = "rs-cae",
    size: str = "compact",
    loss: str | Sequence[float] = "mse",
    niter: int = 2000,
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
        fit, with the settings that it was fitted with unless others are given.
    between
        Make virtual traces between ``"sources"`` or ``"receivers"``. By default sources, unless
        they are over half a wavelength apart and the receivers are closer.
    aperture
        Each gather is predicted from those within this distance, in metres. By default one
        wavelength of the surface waves, and at least two gathers on each side.
    velocity
        Phase velocity of the surface waves, in m/s; by default measured on the data. Events more
        than 2.5 times as fast count as reflections.
    band
        ``(fmin, fmax)`` in Hz. Nothing is removed outside it.
    water_level
        Stabilises the deconvolution, as a share of each trace's mean power; by default 0.01.
    protect
        Do not let the network remove reflection-like events, nor add energy to the record. The
        paper has no such step; without it, ``kept`` can be far too high.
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
    check_choice("architecture", architecture, steps.ARCHITECTURES)
    check_choice("size", size, _PATCHES)
    min_kept = check_positive("min_kept", min_kept, allow_zero=True)
    if model is not None and method != "network":
        raise ValueError(f"model needs method='network', got method={method!r}")
    options = steps.FitOptions(
        architecture, size, loss, niter, lr, batch_size, seed, checkpoint, callbacks
    )
    module = None if model is None else weights.load(model, expect=Autoencoder)
    known = _known(
        module,
        between=between,
        aperture=aperture,
        velocity=velocity,
        band=band,
        water_level=water_level,
        patch=patch,
    )
    patch, history = known.get("patch", _PATCHES[size]), None

    line = steps.prepare(data, dt, sx, rx, known)
    if line is None:
        return Separation(data * 1, data * 0, prediction=data * 0, model=module, kept=1.0)
    prediction = steps.predict(line)
    if method == "network" and module is None:
        module, history = steps.fit(
            line, prediction, options, patch=patch, min_kept=min_kept, show=show
        )
    matched = steps.match(line, prediction, steps.Matcher(module, patch, protect))
    noise, predicted = (steps.restore(line, x, data) for x in (matched.noise, prediction.waves))

    if matched.kept < min_kept:
        warnings.warn(
            f"only about {matched.kept:.2f} of the reflections' amplitude is kept, which is under "
            f"min_kept={min_kept:g}: try a wider aperture than {line.settings.aperture:.3g} m",
            stacklevel=2,
        )
    return Separation(
        data - noise, noise, prediction=predicted, history=history, model=module, kept=matched.kept
    )


def _known(module: Any, **given: Any) -> dict[str, Any]:
    """The settings that were given, and under them those that `module` was fitted with."""
    given = {name: value for name, value in given.items() if value is not None}
    return getattr(module, "recipe", {}) | given

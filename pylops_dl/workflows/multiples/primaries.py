"""Removal of free-surface multiples from a line with a shot at every receiver."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pylops.optimization.callback import Callbacks

from pylops_dl.backend import Array, namespace
from pylops_dl.backend.checks import check_array, check_choice, check_options
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.recorded import unmasked
from pylops_dl.backend.reporting import checks
from pylops_dl.operators.multiples.bounce import WATER_VELOCITY
from pylops_dl.quality.multiples import STANDARD
from pylops_dl.quality.review import review
from pylops_dl.solvers.multiples.closed_loop import ClosedLoop
from pylops_dl.solvers.multiples.one_pass import subtract_once
from pylops_dl.solvers.multiples.primaries_fit import PrimariesFit
from pylops_dl.solvers.multiples.problems import OPTIONS, as_problem
from pylops_dl.solvers.results import Separation
from pylops_dl.workflows.intake import Intake

__all__ = ["estimate_primaries"]

#: Each method, and the options that only it takes.
METHODS = {
    "closed-loop": ("niter", "tol"),
    "network": ("niter", "size", "form", "lr", "batch_size", "refit", "seed", "checkpoint"),
    "global-ls": ("damp",),
    "local-ls": ("damp", "window", "overlap"),
}
#: The settings that a job reports.
FINDINGS = ("water_depth", "frequency", "band", "obliquity", "length")
#: The keywords that all methods take.
SHARED = ("frequency", "water_depth", *OPTIONS)


@follows_device
def estimate_primaries(
    data: Array,
    dt: float,
    dx: float | None = None,
    *,
    method: str = "closed-loop",
    length: int | None = None,
    band: tuple[float, float] | None = None,
    obliquity: float | None = None,
    velocity: float = WATER_VELOCITY,
    aperture: float | None = None,
    show: bool = False,
    callbacks: Sequence[Callbacks] | None = None,
    null: float | None = None,
    check: bool = True,
    **options: Any,
) -> Separation:
    r"""Remove free-surface multiples from a marine line.

    Parameters
    ----------
    data
        ``(shot, receiver, time)``, with a shot at every receiver, time zero at the shot, and no
        direct wave, gain or moveout correction. Dead traces are reconstructed for the prediction;
        they, mutes and masked samples stay as they were. For raw lines and other geometries see
        :func:`estimate_line_primaries`.
    dt
        Sampling interval in seconds.
    dx
        Station spacing in metres. With it, bounces can be weighted by their angle.
    method
        ``"closed-loop"`` (:class:`~pylops_dl.solvers.ClosedLoop`), ``"network"``
        (:class:`~pylops_dl.solvers.PrimariesFit`), or one prediction subtracted by least squares
        with a filter for each shot (``"global-ls"``) or each window of a shot (``"local-ls"``).
    length
        Lags of the surface operator or matching filters, an odd number. By default three
        dominant periods each way (two for least squares), and fewer in shallow water.
    band
        ``(fmin, fmax)`` in Hz, in which multiples are predicted; by default that of the data.
    obliquity
        The power of :math:`\cos\theta` that weights a bounce. By default whichever of -1 (both
        ghosts in the data), 0 and 1 (no ghost) fits best, or 0 without `dx`.
    velocity
        Velocity of the water in m/s.
    aperture
        The largest distance in metres from a bounce point to the receiver; no limit by default.
    show
        Show a progress bar.
    callbacks
        PyLops callbacks, for the two iterative methods.
    null
        A value that marks samples as not recorded. NaN and the usual ones are found without it.
    check
        Measure the leakage, and warn if the result is doubtful.
    **options
        The method's own. ``"closed-loop"``: ``niter``, ``tol``. ``"network"``: ``niter``,
        ``size``, ``form``, ``lr``, ``batch_size``, ``refit``, ``seed``, ``checkpoint``.
        ``"global-ls"``: ``damp``. ``"local-ls"``: ``damp``, ``window``, ``overlap``, as in
        :func:`~pylops_dl.solvers.adaptive_subtract`. ``None`` means the default.

        All methods also take the dominant ``frequency`` in Hz and the ``water_depth`` in metres,
        which are otherwise measured; the ``taper`` and ``extend`` of
        :class:`~pylops_dl.operators.MultiplePrediction`; and the operators and other keywords of
        :meth:`~pylops_dl.solvers.ClosedLoop.setup`.

    Returns
    -------
    Separation
        The primaries as ``signal`` and the multiples as ``noise``, each in the shape of `data`,
        the ``operator`` that predicted them, and the ``settings``, each of which can be given to
        this function or to an operator. The iterative methods add the surface operator as
        ``filter``, ``(length,)``, and their ``history``, and the network its ``model``; the others
        add their ``prediction`` and matching filters, ``(shot, ..., length)``.

    Notes
    -----
    Every method predicts with :class:`~pylops_dl.operators.MultiplePrediction`, and leaves each
    trace alone until its first multiple can arrive: the earliest sum of two first arrivals that
    meet at the surface, less an allowance for the wavelet.

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> line = pdl.synthetics.marine_line()
    >>> result = pdl.estimate_primaries(line.data, line.dt, line.dx)
    >>> pdl.metrics.snr(line.primaries, result.signal) > 25
    True
    """
    line = {name: value for name in SHARED if (value := options.pop(name, None)) is not None}
    line |= {"length": length, "band": band, "obliquity": obliquity, "aperture": aperture}
    if "prediction" not in line or velocity != WATER_VELOCITY:
        line["velocity"] = velocity
    options = own_options(method, options)
    if method.endswith("-ls") and callbacks:
        raise ValueError(f"callbacks is not an option of method {method!r}: leave it out")
    if "restriction" in line:  # The result covers other traces than the data.
        return _solved(unmasked(data), dt, dx, method, line, options, callbacks, show, check)
    intake = Intake(
        "data", data, null, waves="prediction" not in line and len(np.shape(data)) == 3, detach=True
    )
    return intake.separation(
        _solved(intake.data, dt, dx, method, line, options, callbacks, show, check)
    )


def _solved(
    data: Array,
    dt: float,
    dx: float | None,
    method: str,
    line: dict[str, Any],
    options: dict[str, Any],
    callbacks: Sequence[Callbacks] | None,
    show: bool,
    check: bool,
) -> Separation:
    if method.endswith("-ls"):
        with checks(check):  # The subtraction checks itself.
            return subtract_once(as_problem(data, dt, dx, **line), method == "local-ls", options)
    solver = ClosedLoop(callbacks) if method == "closed-loop" else PrimariesFit(callbacks)
    result = solver.solve(data, dt, dx, show=show, **line, **options)
    if not check:
        return result
    whole = check_array("data", data) if "restriction" not in line else result.signal + result.noise
    leakage = review(namespace(whole).reshape(whole, result.signal.shape), result.signal, STANDARD)
    return replace(result, leakage=leakage)


def own_options(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """The `options` that were given, if they are this `method`'s."""
    own = METHODS[check_choice("method", method, METHODS)]
    return check_options(f"method {method!r}", options, own)

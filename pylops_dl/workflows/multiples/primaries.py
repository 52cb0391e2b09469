"""Removal of free-surface multiples from a line with a shot at every receiver."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pylops.optimization.callback import Callbacks

from pylops_dl.backend import Array, asarray_like
from pylops_dl.backend.checks import check_choice, check_options
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.recorded import takes_masked
from pylops_dl.backend.reporting import checks
from pylops_dl.operators.multiples.bounce import WATER_VELOCITY, check_cube
from pylops_dl.quality.review import Standard, review
from pylops_dl.solvers.multiples.closed_loop import ClosedLoop
from pylops_dl.solvers.multiples.primaries_fit import PrimariesFit
from pylops_dl.solvers.multiples.problems import Physics, cube_problem
from pylops_dl.solvers.multiples.surface import SurfaceProblem
from pylops_dl.solvers.results import Separation
from pylops_dl.solvers.subtraction.subtract import adaptive_subtract

__all__ = ["estimate_primaries"]

#: Each method, and the options that only it takes.
METHODS = {
    "closed-loop": ("niter", "tol"),
    "network": ("niter", "size", "form", "lr", "batch_size", "refit", "seed", "checkpoint"),
    "global-ls": ("damp",),
    "local-ls": ("damp", "window", "overlap"),
}
STANDARD = Standard(
    leaks="primaries run parallel to the multiples, or the water is too shallow; lower length, or "
    "try method='closed-loop'",
    idle="the data have no free-surface multiples, or have had a gain, a moveout correction or a "
    "shift of time zero; give the data as they were recorded",
    adds="the prediction does not fit, as under strong noise or a gain; give band, or the data as "
    "they were recorded",
)


@takes_masked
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
    check
        Measure the leakage, and warn if the result is doubtful.
    **options
        The method's own. ``"closed-loop"``: ``niter``, ``tol``. ``"network"``: ``niter``,
        ``size``, ``form``, ``lr``, ``batch_size``, ``refit``, ``seed``, ``checkpoint``.
        ``"global-ls"``: ``damp``. ``"local-ls"``: ``damp``, ``window``, ``overlap``, as in
        :func:`~pylops_dl.solvers.adaptive_subtract`. ``None`` means the default.

    Returns
    -------
    Separation
        The primaries as ``signal`` and the multiples as ``noise``, each in the shape of `data`,
        and the ``settings`` of the prediction. The iterative methods add the surface operator as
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
    options = own_options(method, options)
    physics = Physics(dt, dx, length, band, obliquity, velocity, aperture)
    data = check_cube("data", data, detach=True)
    if method == "network":  # its checkpoints name these keywords
        given = {key: value for key, value in vars(physics).items() if key not in ("dt", "dx")}
        result = PrimariesFit(callbacks).solve(data, dt, dx, show=show, **given, **options)
    else:
        with checks(check):
            result = predict(cube_problem(data, physics), method, options, callbacks, show)
    if result.leakage is not None:  # the subtraction has checked itself
        return result
    return replace(result, leakage=review(data, result.signal, STANDARD, check))


def own_options(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """The `options` that were given, if they are this `method`'s."""
    own = METHODS[check_choice("method", method, METHODS)]
    return check_options(f"method {method!r}", options, own)


def predict(
    problem: SurfaceProblem,
    method: str,
    options: dict[str, Any],
    callbacks: Sequence[Callbacks] | None = None,
    show: bool = False,
) -> Separation:
    """Split the gathers of a `problem` into primaries and multiples."""
    if method.endswith("-ls"):
        if callbacks:
            raise ValueError(f"callbacks is not an option of method {method!r}: leave it out")
        return _subtract_once(problem, method, options)
    solver = ClosedLoop(callbacks) if method == "closed-loop" else PrimariesFit(callbacks)
    return solver.solve(problem, problem.physics.dt, show=show, **options)


def _subtract_once(problem: SurfaceProblem, method: str, options: dict[str, Any]) -> Separation:
    """Conventional SRME: predict from the data alone, and match shot by shot."""
    data, line = problem.filled, problem.line
    if problem.undecided:
        problem.choose_obliquity(data)
    prediction = problem.bounce.forward(data, asarray_like([1 / line.scale], data))
    # One shot supports fewer lags than the whole line.
    length = problem.physics.length or min(problem.length, 2 * round(2 * line.period) + 1)
    if method == "local-ls":
        # Smaller or less damped windows match the primaries too.
        window = max(5 * problem.fresnel, 8), round(16 * line.period)
        options = {"window": window, "damp": 1e-2} | options
    guard = problem.guard()
    options = options | {"length": length, "weights": guard * problem.recorded()}
    matched = adaptive_subtract(problem.data, prediction, **options)
    noise = matched.noise * guard
    return replace(matched, signal=problem.data - noise, noise=noise, settings=problem.settings)

"""Removal of the ground roll of single land shots."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pylops_dl import processing
from pylops_dl.backend import Array, asarray_like, to_numpy, to_torch
from pylops_dl.backend.checks import check_array, check_band, check_dt, check_velocity
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.gain import rms
from pylops_dl.backend.grid import Grid
from pylops_dl.backend.recorded import recorded
from pylops_dl.backend.reporting import checking, report, warn
from pylops_dl.networks.velocity.aliases import AliasNet
from pylops_dl.networks.weights import borrow
from pylops_dl.preconditioners.modules import placed
from pylops_dl.preconditioners.velocity.aliasing import LocalFan
from pylops_dl.quality.planted import amplitudes, planted_share
from pylops_dl.quality.review import Standard, review
from pylops_dl.quality.velocity import LEAST_KEPT
from pylops_dl.solvers.results import Separation
from pylops_dl.workflows.intake import Intake, decimated, decimation_of
from pylops_dl.workflows.velocity.band import within_band

__all__ = ["suppress_ground_roll"]

#: The fan's edge is this many times as fast as the fastest ground roll in the scan.
_MARGIN = 3.0
#: The band reaches to this many times the highest frequency at which the scan follows it.
_BEYOND = 2.0
#: A step in offset of so many times the usual starts another line of receivers.
_JUMP = 4
_TO_SPEAK_OF = 0.02  # the least share of the energy that is worth removing
_STANDARD = Standard(
    leaks="reflections are as slow as the ground roll, or in its band; give a lower velocity or a "
    "narrower band"
)


@follows_device
def suppress_ground_roll(
    data: Array,
    dt: float,
    offsets: Any,
    *,
    velocity: float | None = None,
    band: tuple[float, float] | None = None,
    delay: float = 0.0,
    null: float | None = None,
    check: bool = True,
) -> Separation:
    """Remove the ground roll of one raw land shot, aliased or not.

    Parameters
    ----------
    data
        The shot, (trace, time), without moveout correction.
    dt
        Sampling interval in seconds.
    offsets
        Each trace's distance from the source in metres. Signed ones may come in any order. Unsigned
        ones, as of a 3-D shot, must be in the order of the receivers, line after line.
    velocity
        What is slower than this, in m/s, is removed, and nothing that arrives sooner is changed. By
        default it is three times the ground roll's highest phase velocity.
    band
        ``(fmin, fmax)`` in Hz, outside which nothing is changed. By default it reaches to twice the
        highest frequency at which the ground roll is seen.
    delay
        Seconds from the first sample to the shot; negative if the record starts after it.
    null
        A value that marks samples as not recorded. NaN and the usual ones are found without it.
    check
        Warn with a :class:`~pylops_dl.QualityWarning` if the result is doubtful.

    Returns
    -------
    Separation
        ``signal`` and ``noise`` in the shape of `data`, without a gradient; the ``dispersion``
        scan, and ``velocity`` and ``band`` under ``settings``. The check adds ``leakage``, and
        ``kept``: the share of their amplitude that faint, flat events keep if they are planted in
        the shot. If there is no ground roll to speak of, nothing is removed, with a warning.

    See Also
    --------
    suppress_scattering : for a line of closely spaced shots, and for scattered surface waves.

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> shot = pdl.synthetics.velocity_case("ground-roll")
    >>> result = pdl.suppress_ground_roll(shot.data, shot.dt, shot.offsets)
    >>> pdl.metrics.snr(shot.parts["noise"], result.noise) > 12
    True
    """
    intake = Intake("data", data, null, ndim=2, axes="(trace, time)", detach=True)
    data, dt = intake.data, check_dt(dt)
    offsets = check_array("offsets", to_numpy(offsets).astype(float))
    if offsets.shape != data.shape[:1] or not np.ptp(offsets):
        raise ValueError(
            f"offsets must tell the {data.shape[0]} traces apart, got {len(np.unique(offsets))} "
            f"values in shape {offsets.shape}"
        )
    waves = processing.scan_dispersion(data, dt, offsets)
    if given := velocity is not None:
        velocity = check_velocity("velocity", velocity)
    elif waves.velocity is None:
        return intake.separation(_untouched(data, waves))
    else:
        velocity = _MARGIN * float(np.nanmax(np.r_[waves.curve, waves.velocity]))
    band = check_band(
        (0, _BEYOND * waves.band[1] if waves.band else 0.5 / dt) if band is None else band
    )
    settings = {"velocity": velocity, "band": band}

    x, delay = to_torch(data), float(check_array("delay", delay, ndim=0))
    # The cone opens over one period before the fastest of what is removed.
    later = dt * np.arange(x.shape[1]) - delay - np.abs(offsets[:, None]) / velocity
    cone = asarray_like(np.clip(later * (waves.frequency or band[1] / 3) + 1, 0, 1), x)

    def cleaned(x: Tensor) -> Tensor:
        slow = torch.zeros_like(x)
        for rows, grid, step in _lines(offsets):
            slow[rows] = grid.take(_slower(grid.fill(x[rows]), step / (velocity * dt)))
        return x - within_band(slow, dt, band) * cone * recorded(x)

    signal, levels = cleaned(x), processing.trace_levels(x)
    if not given and rms((x - signal) / levels) ** 2 < _TO_SPEAK_OF * rms(x / levels) ** 2:
        return intake.separation(_untouched(data, waves))  # The scan has met an alias.
    report(settings, settings)
    noise = asarray_like(x - signal, data)
    result = Separation(data - noise, noise, settings=settings, dispersion=waves)
    if check and checking():
        kept, gain = planted_share(cleaned, x, signal, 0 * offsets), 1 / amplitudes(x)
        if kept < LEAST_KEPT:
            warn(f"planted reflections keep {kept:.2f} of their amplitude: {_STANDARD.leaks}")
        leakage = review(x * gain, signal * gain, _STANDARD)
        result = replace(result, kept=kept, leakage=leakage)
    return intake.separation(result)


def _untouched(data: Array, waves: processing.Dispersion) -> Separation:
    warn(
        "no ground roll to speak of was found, so nothing is removed: it may be weak, or the "
        "offsets wrong; to go on anyway, give velocity"
    )
    return Separation(1 * data, 0 * data, dispersion=waves)


def _lines(offsets: np.ndarray) -> list[tuple[np.ndarray, Grid, float]]:
    """The traces of each line of receivers, their places on it, and its step in offset."""
    steps = np.abs(np.diff(offsets))
    usual = float(np.quantile(steps[steps > 0], 0.75))
    turns = np.count_nonzero(np.diff(np.sign(np.diff(offsets))))
    if not turns or (offsets.min() < 0 and turns > len(offsets) / 4):  # along one line
        grid = Grid.of(offsets)
        return [(np.arange(len(offsets)), grid, float(np.ptp(offsets)) / (grid.size - 1))]
    each = np.split(np.arange(len(offsets)), 1 + np.flatnonzero(steps > _JUMP * usual))
    return [(rows, Grid(np.arange(len(rows)), len(rows)), usual) for rows in each]


def _slower(line: Tensor, slope: float) -> Tensor:
    """The events of (trace, time) that are steeper than `slope`, in samples a trace."""
    if len(line) < 4:
        return 0 * line
    module = placed(borrow(None, expect=AliasNet, default="aliases"), line)
    whole, factor = processing.fill_traces(line)[None], decimation_of(line, None, None)
    curves = np.outer([1, -1], np.arange(len(line)) * slope / factor)

    def outside(x: Tensor, _: None) -> Tensor:
        """A second pass finds the weak waves that the strong ones had hidden."""
        first = LocalFan(x, curves).outside(module)
        return first + LocalFan(x - first, curves).outside(module)

    return decimated(whole, factor, outside)[0]

"""Marine lines whose multiples cannot be predicted, and the standard for a result."""

import numpy as np

from pylops_dl.backend.reporting import warn
from pylops_dl.backend.smoothing import local_power
from pylops_dl.quality.review import Standard

#: Spreading alone makes amplitudes fall as the root of time, and each bounce loses more.
_LEAST_DECAY = 0.5
#: A gap wider than this many water depths hides the angles at which most multiples bounce.
_WIDEST_GAP = 1.3
#: A trough of the autocorrelation shows multiples if it is so many times the RMS of the other lags.
#: They are said to remain if this share of it is left.
_TROUGH, _LEFT = 3.0, 0.7

SINGLE_CHANNEL = (
    "for a single-channel profile, follow the gallery's recipe 'A single-channel profile' "
    "(examples/plot_multiples_profile.py)"
)
OCEAN_BOTTOM = (
    "the receivers seem to lie on the sea floor, where this prediction makes false events, so "
    "nothing is removed: follow the gallery's recipe 'Ocean-bottom data' "
    "(examples/plot_multiples_ocean_bottom.py), or give water_depth if they are at the surface"
)
BY_CHANCE = (
    "the predicted multiples fit little better than chance would, so {:.0%} of them is subtracted: "
    "the data have no free-surface multiples, or have had a gain or a moveout correction; "
    "skip='chance' subtracts them all the same"
)

STANDARD = Standard(
    leaks="primaries run parallel to the multiples, or the water is too shallow; lower length, or "
    "try method='closed-loop'",
    idle="the data have no free-surface multiples, or have had a gain or a moveout correction; "
    "give the data as they were recorded",
    adds="the prediction does not fit, as under strong noise or a gain; give band, or the data as "
    "they were recorded",
)


def check_decay(decay: float) -> None:
    """Warn if amplitudes fall too slowly, as this power of time."""
    if decay < _LEAST_DECAY:
        warn(
            "the amplitudes hardly fall with time, so the data seem to have a gain or AGC, under "
            "which multiples are no longer products of primaries: give the data before the gain"
        )


def check_gap(offset: float, depth: float) -> None:
    """Warn if the water is too shallow for the nearest offset. Both are in metres."""
    if offset > _WIDEST_GAP * depth:
        warn(
            f"the nearest offset, {offset:.0f} m, is well over the depth of the water, at most "
            f"about {depth:.0f} m, so the traces that predict the sea floor's multiples cannot be "
            "rebuilt, and some will remain: if that depth is wrong, as when a direct wave is taken "
            "for the sea floor, give water_depth"
        )


def check_aliasing(dx: float, needed: float) -> None:
    """Warn that stations `dx` metres apart alias the prediction, if they are far from enough."""
    if dx > 1.5 * needed:
        warn(
            f"stations {dx:.3g} m apart alias the prediction, so steep and high-frequency "
            f"multiples will remain: give dx={needed:.3g} if there is the memory, or a lower band"
        )


def check_period(
    before: np.ndarray, after: np.ndarray, lags: tuple[float, float], period: float
) -> None:
    """Warn if the water's period is in the autocorrelation of near traces as much as `before`.

    It is looked for between these `lags`. They and the dominant `period` are in samples.
    """
    nt, gain = (
        before.shape[1],
        (local_power(before, 8 * period) + 1e-6 * np.mean(before**2)) ** -0.25,
    )
    spectra = np.fft.rfft(gain * np.stack([before, after]), 2 * nt)
    first, last = np.fft.irfft(np.mean(np.abs(spectra) ** 2, axis=1))[:, :nt]
    lag = np.arange(nt)
    inside = (lag >= max(lags[0], 2 * period)) & (lag <= lags[1])
    others = (lag > 2 * period) & (lag < 2 * lags[1]) & ~inside
    if inside.any() and others.any():
        trough = lag[inside][first[inside].argmin()]
        if -first[trough] > _TROUGH * first[others].std() and last[trough] < _LEFT * first[trough]:
            warn(
                "the water's period is still in the autocorrelation of the near traces, so most of "
                "the multiples remain: check the water_depth and delay that were found, give the "
                "data before any gain or deconvolution, or try method='local-ls'"
            )

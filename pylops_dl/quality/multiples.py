"""Marine lines whose multiples cannot be predicted, and the standard for a result."""

from pylops_dl.backend.reporting import warn
from pylops_dl.quality.review import Standard

#: Spreading alone makes amplitudes fall as the root of time, and each bounce loses more.
_LEAST_DECAY = 0.5
#: A gap wider than this many water depths hides the angles at which most multiples bounce.
_WIDEST_GAP = 1.3

STANDARD = Standard(
    leaks="primaries run parallel to the multiples, or the water is too shallow; lower length, or "
    "try method='closed-loop'",
    idle="the data have no free-surface multiples, or have had a gain, a moveout correction or a "
    "shift of time zero; give the data as they were recorded",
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

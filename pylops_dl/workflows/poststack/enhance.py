"""Post-stack enhancement in one call."""

from collections.abc import Sequence
from typing import Any

from pylops_dl.backend import Array
from pylops_dl.backend.checks import check_array
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.recorded import takes_masked
from pylops_dl.networks.weights import Model
from pylops_dl.preconditioners.poststack.enhancer import Enhancer
from pylops_dl.quality.orientation import check_time_last
from pylops_dl.quality.review import Standard, review

__all__ = ["enhance"]

_STANDARD = Standard(
    leaks="the enhancer is made for stacks, and takes steep, aliased or rough events for noise; "
    "for a gather use denoise, and "
    "for a stack lower the strength or give a noise_level (--strength, --noise-level)",
    incoherent=True,
)
#: White noise of the level that is told leaves far less in common than any other.
_TOLD = _STANDARD._replace(
    leaks="the noise level is probably too high; give a lower noise_level (--noise-level), in the "
    "units of the data, or leave it out",
    clean_limit=0.17,
)


@takes_masked
@follows_device
def enhance(
    section: Array,
    model: Model = None,
    *,
    ndim: int = 2,
    strength: float = 1.0,
    blur: bool | Model = False,
    noise_level: Any = None,
    merge: str = "taper",
    tile: int | Sequence[int] = 256,
    overlap: int | Sequence[int] | None = None,
    views: int = 1,
    max_gap: int = 16,
    check: bool = True,
) -> Array:
    """Clean a post-stack section or cube of any size and amplitude.

    Random noise, spikes, footprint and migration streaks are removed without being named, and bad
    or dead traces are rebuilt. Amplitudes, polarity and mutes are kept.

    Parameters
    ----------
    section
        The data, (..., trace, time), or (..., line, trace, time) if `ndim` is 3. The masked samples
        of a ``numpy.ma`` array count as missing, and stay as they are.
    model
        The shipped network (``None``), a weights file, or a module.
    ndim
        2 takes a cube line by line. 3 uses the neighbouring traces in both directions.
    strength
        From 0, which returns the input, to 1: the share of the estimated noise that is removed.
    blur
        Restore a blurred section: ``True``, or your own `~pylops_dl.networks.BlurEstimator`.
    noise_level
        If given, remove only white noise of this standard deviation, in the units of `section`: a
        number, one for each section, or a map.
    merge
        How overlapping tiles are joined: ``"taper"``, or the paper's ``"median"``.
    tile, overlap
        Size of the tiles and of their overlaps, as in `~pylops_dl.preconditioners.Enhancer`.
    views
        Average over 1, 2 or 4 reversed and mirrored views, each at the cost of one pass.
    max_gap
        The longest run of all-zero traces that is filled; 0 leaves every dead trace dead.
    check
        Warn with a :class:`~pylops_dl.QualityWarning` if signal seems to have been removed.

    Returns
    -------
    array
        The enhanced data, with the shape, type, device and precision of `section`.

    References
    ----------
    Torres-Quintero, Goyes-Peñafiel, Mantilla-Dulcey, Rodríguez-López, Sanabria-Gómez and
    Arguello, "Poststack seismic data preconditioning via dynamic guided learning".

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> stack = pdl.synthetics.stacked_section(96, 128, noise_level=1.0)
    >>> pdl.metrics.snr(stack.clean, pdl.enhance(stack.data)) > 8
    True
    """
    section = check_array("section", section, min_ndim=2, axes="(..., trace, time)")
    enhancer = Enhancer(
        section.shape,
        model,
        ndim=ndim,
        strength=strength,
        blur=blur,
        tile=tile,
        overlap=overlap,
        merge=merge,
        views=views,
        max_gap=max_gap,
    )
    enhanced = enhancer(section, noise_level)
    # Sharpening changes the signal on purpose, and the check would take that for a leak.
    if check and check_time_last("section", section) and not blur:
        review(section, enhanced, _STANDARD if noise_level is None else _TOLD)
    return enhanced

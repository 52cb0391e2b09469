"""Post-stack enhancement in one call."""

from collections.abc import Sequence
from typing import Any

from pylops_dl.backend import Array
from pylops_dl.backend.devices import follows_device
from pylops_dl.networks.weights import Model
from pylops_dl.preconditioners.poststack.enhancer import Enhancer
from pylops_dl.preconditioners.prior import as_level
from pylops_dl.quality.orientation import check_time_last
from pylops_dl.quality.review import Standard, review
from pylops_dl.workflows.intake import Intake, decimated, decimation_of

__all__ = ["enhance"]

_STANDARD = Standard(
    leaks="the enhancer is made for stacks, and takes steep, aliased or rough events for noise; "
    "for a gather use denoise, and "
    "for a stack lower the strength or give a noise_level (--strength, --noise-level)",
    incoherent=True,
    # The noise of a stack is much like its signal, and so leaks where it is only partly removed.
    limit=0.55,
    clean_limit=0.45,
)
#: White noise of a known level leaves far less in common than any other.
_KNOWN_LEVEL = _STANDARD._replace(
    leaks="the noise level is probably too high; give a lower noise_level (--noise-level), in the "
    "units of the data, or leave it out",
    limit=0.4,
    clean_limit=0.17,
)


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
    decimation: int | None = None,
    null: float | None = None,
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
        number, one for each section, a map, or the level of a
        `~pylops_dl.preconditioners.NoiseSpectrum`.
    merge
        How overlapping tiles are joined: ``"taper"``, or the paper's ``"median"``.
    tile, overlap
        Size of the tiles and of their overlaps, as in `~pylops_dl.preconditioners.Enhancer`.
    views
        Average over 1, 2 or 4 reversed and mirrored views, each at the cost of one pass.
    max_gap
        The longest run of all-zero traces that is filled; 0 leaves every dead trace dead.
    decimation
        Work on every so many samples. By default it is found by
        :func:`~pylops_dl.processing.find_decimation`, or is one if `model` is given.
    null
        A value that marks samples as not recorded. NaN and the usual ones are found without it.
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
    intake = Intake("section", section, null, min_ndim=2, axes="(..., trace, time)")
    options: Any = {"ndim": ndim, "blur": blur, "tile": tile, "overlap": overlap, "merge": merge}
    options |= {"views": views, "max_gap": max_gap, "strength": strength}
    section, noise_level = intake.data, as_level(noise_level)
    # A blurred section is to gain the frequencies that it lacks.
    factor = decimation_of(section, decimation or (1 if blur else decimation), model)
    enhanced = decimated(
        section, factor, lambda x, level: Enhancer(x.shape, model, **options)(x, level), noise_level
    )
    if factor > 1 and strength < 1:
        enhanced = enhanced + (1 - strength) * (
            section - decimated(section, factor, lambda x, _: x)
        )
    # Sharpening changes the signal on purpose, and the check would take that for a leak.
    if check and check_time_last("section", intake.whole[..., ::factor]) and not blur:
        review(section, enhanced, _STANDARD if noise_level is None else _KNOWN_LEVEL)
    return intake.restored(enhanced, rest=1 - strength, offsets="shared")

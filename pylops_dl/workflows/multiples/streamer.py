"""Removal of free-surface multiples from a line as it was shot."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from pylops_dl.backend import Array, asarray_like, take
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.reporting import Finding, Message, Note, collected, warn
from pylops_dl.solvers.results import Separation
from pylops_dl.workflows.intake import Intake
from pylops_dl.workflows.multiples.choices import BY_TRACE, piece_choices
from pylops_dl.workflows.multiples.plan import Stretch, plan_line
from pylops_dl.workflows.multiples.recipe import estimate_piece_primaries

__all__ = ["estimate_line_primaries"]


@follows_device
def estimate_line_primaries(
    data: Array,
    dt: float,
    sx: Array,
    rx: Array,
    *,
    method: str = "closed-loop",
    dx: float | None = None,
    piece: float | None = None,
    show: bool = False,
    skip: Collection[str] = (),
    spreading: str | None = None,
    water_depth: float | None = None,
    delay: float | None = None,
    null: float | None = None,
    check: bool = True,
    **options: Any,
) -> Separation:
    """Remove free-surface multiples from the traces of a 2-D line, as they were recorded.

    Parameters
    ----------
    data
        ``(trace, time)``, in any order, with no gain or moveout correction. The direct wave, swell
        noise and bad traces may be there, and the gun may have fired late.
    dt
        Sampling interval in seconds.
    sx, rx
        The position of each trace's source and receiver along the line, in metres.
    method
        As in :func:`estimate_primaries`.
    dx
        Spacing in metres of the stations on which multiples are predicted; by default the
        receiver interval, or a half or a third of it where the prediction would alias. Twice the
        spacing takes a quarter of the memory.
    piece
        Metres of shots to process at a time; by default a third of a spread, or more if the
        spread is short.
    show
        Show a progress bar.
    skip
        Steps to leave out, of ``"swell"``, ``"bad-traces"``, ``"delay"``, ``"balance"``,
        ``"direct"``, ``"dips"``, ``"spreading"``, ``"refine"``, ``"match"`` and ``"chance"``. The
        others are taken where the data need them.
    spreading
        ``"2-D"`` or ``"3-D"``; by default whichever fits best.
    water_depth
        In metres, where the water is shallowest; by default read from the sea-floor reflection.
    delay
        Seconds from the first sample to the firing of the gun; by default found from the direct
        wave or the multiples' period.
    null
        A value that marks samples as not recorded. NaN and the usual ones are found without it.
    check
        Measure the leakage, and warn if the result is doubtful.
    **options
        The other keywords of :func:`estimate_primaries`, and any other of the result's
        ``settings``, in place of what would be found.

    Returns
    -------
    Separation
        The primaries and the multiples of the given traces, each ``(trace, time)``.
        ``settings["steps"]`` maps each step that was taken to a few words. The other ``settings``
        are the decisions: ``swell``, ``bad_traces``, ``gains`` and ``direct_wave``, as the
        functions of :mod:`~pylops_dl.processing` find them; ``frequency``, ``band``,
        ``water_depth`` and ``spreading``; the ``share`` of the predicted multiples that was
        subtracted, which is one unless they fit little better than chance; and the keywords of
        :class:`~pylops_dl.operators.BandedPrediction`.

        A line that is processed in one piece also has that ``operator``, and its ``filter``,
        ``history`` and ``model``. A longer line has the settings of each piece under ``pieces``,
        and beside them the three that have a value for each trace.

    Notes
    -----
    The steps serve the prediction only. The result is the input less its multiples: the direct
    wave and the noise stay, and the primaries are never interpolated.

    A long line is cut into pieces, each with all the shots between its own and their receivers,
    and a margin. Time grows with the length of the line, and working memory does not.

    Examples
    --------
    >>> import pylops_dl as pdl
    >>> line = pdl.synthetics.streamer_line(16, 40, 200)
    >>> result = pdl.estimate_line_primaries(line.data, line.dt, line.sx, line.rx)
    >>> result.settings["steps"]["direct"]
    'direct wave set aside'
    >>> pdl.metrics.snr(line.multiples, result.noise) > 10
    True
    """
    # Each piece takes out its own offsets and glitches, which saves a copy of the line.
    intake = Intake("data", data, null, waves=False, ndim=2, axes="(trace, time)", detach=True)
    data = intake.data
    stretches = plan_line(sx, rx, dx=dx, piece=piece, count=data.shape[0])
    options |= {"method": method, "skip": skip or None, "spreading": spreading}
    each = piece_choices(
        stretches, dt, options | {"dx": dx, "water_depth": water_depth, "delay": delay}
    )
    if len(stretches) == 1:
        return intake.separation(
            estimate_piece_primaries(stretches[0], data, each[0], show=show, check=check)
        )
    if "checkpoint" in each[0].solver:
        raise ValueError(f"checkpoint needs a line of one piece, got {len(each)}: raise piece")
    noise, found, leakages = 0 * data, [], []
    with collected() as messages:
        for part, choices in zip(tqdm(stretches, "Pieces", disable=not show), each, strict=True):
            result = estimate_piece_primaries(part, take(data, part.traces), choices, check=check)
            noise[asarray_like(part.traces[part.own], data)] = result.noise
            found.append(result.settings or {})
            leakages += [] if result.leakage is None else [result.leakage]
            del result
    _say_once(messages)
    leakage = float(np.mean(leakages)) if leakages else None
    return intake.separation(
        Separation(data - noise, noise, settings=_joined(stretches, found), leakage=leakage)
    )


def _joined(stretches: list[Stretch], found: list[dict[str, Any]]) -> dict[str, Any]:
    """The settings of a line, from those `found` in its pieces."""
    order = np.argsort(np.concatenate([part.traces[part.own] for part in stretches]))
    steps = {step: words for settings in found for step, words in settings["steps"].items()}
    joined: dict[str, Any] = {"steps": steps, "pieces": found}
    for name in (name for name in BY_TRACE if all(one.get(name) is not None for one in found)):
        own = (one[name][part.own] for one, part in zip(found, stretches, strict=True))
        joined[name] = np.concatenate([*own])[order]
    return joined


def _say_once(messages: list[Message]) -> None:
    """Warn once of each kind of fault: those of different pieces differ only in their figures."""
    kinds = {re.sub(r"[\d.]+", "", one.message): one for one in reversed(messages)}
    for message, category in kinds.values():
        if category not in (Note, Finding):
            warn(message, category)

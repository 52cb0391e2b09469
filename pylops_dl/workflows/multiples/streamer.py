"""Removal of free-surface multiples from a line as it was shot."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from pylops_dl.backend import Array, namespace
from pylops_dl.backend.checks import check_array
from pylops_dl.backend.devices import follows_device
from pylops_dl.backend.recorded import takes_masked
from pylops_dl.backend.reporting import Message, Note, collected, warn
from pylops_dl.processing.multiples.infill import take
from pylops_dl.solvers.results import Separation
from pylops_dl.workflows.multiples.piece import Recipe, estimate_piece_primaries
from pylops_dl.workflows.multiples.plan import plan_line

__all__ = ["estimate_line_primaries"]


@takes_masked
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
    check: bool = True,
    **options: Any,
) -> Separation:
    """Remove free-surface multiples from the traces of a 2-D line, as they were recorded.

    Parameters
    ----------
    data
        ``(trace, time)``, in any order, with time zero at the shot and no gain or moveout
        correction. The direct wave, swell noise and bad traces may be there.
    dt
        Sampling interval in seconds.
    sx, rx
        The position of each trace's source and receiver along the line, in metres.
    method
        As in :func:`estimate_primaries`.
    dx
        Spacing in metres of the stations on which multiples are predicted; by default the
        receiver interval. Twice that takes a quarter of the memory, but may alias.
    piece
        Metres of shots to process at a time; by default a third of a spread, or more if the
        spread is short.
    show
        Show a progress bar.
    skip
        Steps to leave out, of ``"swell"``, ``"bad-traces"``, ``"balance"``, ``"direct"``,
        ``"dips"``, ``"spreading"``, ``"refine"`` and ``"match"``. The others are taken where the
        data need them.
    spreading
        ``"2-D"`` or ``"3-D"``; by default whichever fits best.
    check
        Measure the leakage, and warn if the result is doubtful.
    **options
        The other keywords of :func:`estimate_primaries`.

    Returns
    -------
    Separation
        The primaries and the multiples of the given traces, each ``(trace, time)``.
        ``settings["steps"]`` maps each step that was taken to a few words. A line that is
        processed in one piece also has its ``filter``, ``history`` and ``model``, and the
        ``settings`` of its :class:`~pylops_dl.operators.BandedPrediction`.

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
    data = check_array("data", data, ndim=2, axes="(trace, time)", detach=True)
    pieces, xp = plan_line(sx, rx, dx=dx, piece=piece), namespace(data)
    if len(sx) != data.shape[0]:
        raise ValueError(f"sx must have a value for each of {data.shape[0]} traces, got {len(sx)}")
    recipe = Recipe.of(dt, pieces[0].dx, method, skip=skip, spreading=spreading, **options)
    if len(pieces) == 1:
        return estimate_piece_primaries(pieces[0], data, recipe, show=show, check=check)
    if "checkpoint" in recipe.options:
        raise ValueError(f"checkpoint needs a line of one piece, got {len(pieces)}: raise piece")

    parts, leakages = [], []
    steps: dict[str, str] = {}
    with collected() as doubts:
        for part in tqdm(pieces, desc="Pieces", disable=not show):
            result = estimate_piece_primaries(part, take(data, part.traces), recipe, check=check)
            parts.append(result.noise)
            steps |= (result.settings or {})["steps"]
            leakages += [] if result.leakage is None else [result.leakage]
            del result
    _say_once(doubts)
    order = np.argsort(np.concatenate([part.traces[part.own] for part in pieces]))
    noise = xp.concat(parts)
    parts.clear()
    noise = take(noise, order)
    leakage = float(np.mean(leakages)) if leakages else None
    return Separation(data - noise, noise, settings={"steps": steps}, leakage=leakage)


def _say_once(doubts: list[Message]) -> None:
    """Warn once of each kind of doubt: those of different pieces differ only in their figures."""
    kinds = {re.sub(r"[\d.]+", "", one.message): one for one in reversed(doubts)}
    for message, category in kinds.values():
        if category is not Note:
            warn(message, category)

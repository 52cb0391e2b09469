"""Conditioning: the copy of a raw line from which its multiples are predicted."""

from typing import Any

from pylops_dl import processing
from pylops_dl.backend import Array, asarray_like
from pylops_dl.workflows.multiples.choices import Choices


def condition(data: Array, sx: Array, rx: Array, choices: Choices) -> tuple[Array, dict[str, Any]]:
    """The reflected waves alone, as if all guns and channels were equal; and what was found.

    Bad traces are zeroed, and time zero is at the shot. A step that is skipped finds None.
    """
    dt, water = choices.physics.dt, {"velocity": choices.physics.velocity}
    swell = choices.decide("swell", lambda: processing.find_swell(data, dt, sx, rx, **water))
    bad = choices.decide(
        "bad_traces", lambda: processing.find_bad_traces(data, dt, sx, rx, swell=swell, **water)
    )
    clean = 1 * data if swell is None else processing.remove_swell(data, dt, swell)
    if bad is not None:
        clean *= asarray_like(1.0 - bad[:, None], data)
    delay = choices.decide("delay", lambda: processing.find_delay(clean, dt, sx, rx, **water))
    if delay:
        clean = processing.shift_traces(clean, dt, -delay)
    gains = choices.decide("gains", lambda: processing.find_gains(clean, dt, sx, rx, **water))
    if gains is not None:
        clean /= asarray_like(1.0 * gains[:, None], data)
    wave = choices.decide(
        "direct_wave",
        lambda: processing.find_direct_wave(
            clean, dt, sx, rx, water_depth=choices.physics.water_depth, **water
        ),
    )
    if wave is not None:
        clean = processing.remove_direct_wave(clean, dt, sx, rx, wave)
    return clean, {
        "swell": swell,
        "bad_traces": bad,
        "delay": delay,
        "gains": gains,
        "direct_wave": wave,
    }


def conditioning_steps(found: dict[str, Any]) -> dict[str, str]:
    """The steps that changed something, in a few words each."""
    swell, bad, gains = found["swell"], found["bad_traces"], found["gains"]
    done = {
        "swell": swell is not None and (swell < 1).any() and "swell filtered",
        "bad-traces": bad is not None and bad.any() and "bad traces replaced",
        "delay": found["delay"] and "time zero moved to the shot",
        "balance": gains is not None and (gains != 1).any() and "guns and channels balanced",
        "direct": found["direct_wave"] is not None and "direct wave set aside",
    }
    return {step: words for step, words in done.items() if words}

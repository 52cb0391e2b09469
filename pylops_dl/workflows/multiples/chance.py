"""Whether a line has multiples at all: any fit explains a little of the primaries by chance."""

import numpy as np

from pylops_dl.backend import Array, namespace, take, to_numpy
from pylops_dl.backend.gain import nonzero, unit_of
from pylops_dl.backend.smoothing import local_power
from pylops_dl.backend.spectral import Spectrum
from pylops_dl.processing.multiples.acquisition import Acquisition, spread

_SAMPLE = 1200  # traces
#: In periods: the window of the gain, and lags that the surface operator does not reach.
_GAIN, _WRONG = 4, (3, 12)
#: The subtraction fades in between so many standard errors. The operator has about a dozen free
#: numbers and its weights favour the places that fit, so chance alone gives about four.
_CLEAR = (5.5, 8)
#: It also fades in between these correlations with the data. What strong multiples leave still
#: rings, so that the wrong times fit too.
_STRONG = (0.35, 0.5)


def justified_share(clean: Array, multiples: Array, line: Acquisition, period: float) -> float:
    """The share of the `multiples` to subtract, by how far they fit better than chance would.

    Chance is measured on the line itself: it is how well the multiples fit what they leave when
    they are moved to the wrong times. The dominant `period` is in samples.
    """
    xp, unit = namespace(clean), unit_of(clean)
    rows = spread(np.lexsort((line.offsets, line.guns)), _SAMPLE)
    data, noise = (take(x, rows) / unit for x in (clean, multiples))
    data, noise = data * (noise != 0), noise * (data != 0)
    power = local_power(xp.hypot(data, noise), _GAIN * period)
    gain = 1 / xp.sqrt(nonzero(power + 1e-3 * xp.mean(noise**2)))
    data, noise = data * gain, noise * gain
    first, last = (round(periods * period) for periods in _WRONG)
    spectrum = Spectrum.padded(data.shape[1] + 2 * last)
    cross = spectrum.forward(data - noise) * xp.conj(spectrum.forward(noise))
    wrong = to_numpy(spectrum.inverse(xp.sum(cross, axis=1), spectrum.nfft))
    error = np.sqrt(np.mean(wrong[np.r_[first:last, 1 - last : 1 - first]] ** 2))
    if error == 0:  # Nothing was predicted, or nothing is left.
        return 1.0
    fit = float(xp.sum(data * noise))
    whole = float(xp.linalg.vector_norm(data) * xp.linalg.vector_norm(noise))
    return float(
        max(np.interp(fit / error, _CLEAR, (0, 1)), np.interp(fit / whole, _STRONG, (0, 1)))
    )

"""The twelve kinds of post-stack noise of Torres-Quintero et al., and their combinations.

Each degradation takes an image ``(trace, time)`` scaled to [0, 1], a strength (0 leaves the
image alone, 1 is the top of the published range) and a random generator. With ``wide=True``
it also draws its shape from a wider family, as training does.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import fft, ndimage

from pylops_dl.backend import Array, asarray_like, to_numpy
from pylops_dl.backend.checks import check_array, check_choice, check_count, check_positive
from pylops_dl.backend.devices import follows_device
from pylops_dl.synthetics.arrivals import log_uniform
from pylops_dl.synthetics.sections import random_band, smooth_field

__all__ = ["DEGRADATIONS", "degrade"]

Rng = np.random.Generator
Degradation = Callable[[np.ndarray, float, Rng], np.ndarray]

_PATCH = 128  # the published patch size, to which "cycles a patch" refers


@follows_device
def degrade(
    section: Array,
    noise: str | Degradation | Sequence[str | Degradation],
    *,
    strength: float = 0.7,
    wide: bool = False,
    seed: int = 0,
) -> Array:
    """Corrupt a section with one kind of noise, or with several in turn.

    The section is scaled to [0, 1], degraded, and scaled back.

    Parameters
    ----------
    section : array
        Clean section, ``(trace, time)``.
    noise : str, callable or a sequence of them
        A name in ``DEGRADATIONS``, or your own ``noise(image, strength, rng)``, which returns
        a degraded copy of a NumPy image scaled to [0, 1].
    strength : float
        0 changes nothing and 1 is the top of the published range.
    wide : bool
        Draw the named noises from the wider families that training uses.
    seed : int
        Seed of the noise.

    Returns
    -------
    array
        The degraded section, in the units, type and precision of ``section``.
    """
    section = check_array("section", section, ndim=2, axes="(trace, time)")
    strength = check_positive("strength", strength, allow_zero=True)
    rng = np.random.default_rng(check_count("seed", seed, minimum=0))
    noises = [noise] if isinstance(noise, str) or callable(noise) else noise
    functions = [find_degradation(each, wide=wide) for each in noises]
    return asarray_like(apply_degradations(to_numpy(section), functions, strength, rng), section)


def find_degradation(noise: str | Degradation, *, wide: bool) -> Degradation:
    """Return the function that ``noise`` names, or ``noise`` itself if it is one."""
    if callable(noise):
        return noise
    check_choice("noise", noise, tuple(DEGRADATIONS))
    return partial(DEGRADATIONS[noise], wide=wide)


def apply_degradations(
    clean: np.ndarray,
    functions: Sequence[Degradation],
    strength: float,
    rng: Rng,
    headroom: float = 0.0,
) -> np.ndarray:
    """Degrade ``clean`` in [0, 1], leaving ``headroom`` times its range free on either side."""
    span = float(np.ptp(clean))
    if span == 0 or strength == 0:
        return clean.copy()
    low, span = float(clean.min()) - headroom * span, (1 + 2 * headroom) * span
    image = (clean - low) / span
    noisy = image.copy()
    for function in functions:
        noisy = function(noisy, strength, rng)
        if np.shape(noisy) != clean.shape or not np.isfinite(noisy).all():
            raise ValueError(
                f"noise must return a finite array of shape {clean.shape}, "
                f"got shape {np.shape(noisy)} or values that are not finite from {function!r}"
            )
    return (clean + span * (noisy - image)).astype(image.dtype)


def gaussian(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Add white noise of standard deviation 0.1 × strength."""
    return _inject(image, 0.1 * strength * _white(image.shape, rng), rng, wide)


def poisson(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Replace each sample by a Poisson count, 50 / strength² at full scale."""
    rate = np.maximum(image, 0)
    if wide and rng.random() < 0.5:  # the skewed fluctuation of very few counts
        return image + rng.choice([-0.12, 0.12]) * strength * (rng.poisson(rate) - rate)
    peak = 50 / strength**2
    return image + rng.poisson(peak * rate) / peak - rate


def speckle(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Add the image times white noise of standard deviation 0.3 × strength."""
    carrier = 3 * (image - image.mean()) if wide and rng.random() < 0.2 else image
    return image + 0.3 * strength * carrier * _white(image.shape, rng)


def salt_and_pepper(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Set 15% × strength of the samples to 0 or 1."""
    hit = rng.random(image.shape) < 0.15 * strength
    noisy = image.copy()
    if wide and rng.random() < 0.25:  # spikes of any size
        noisy[hit] += rng.laplace(0, 0.3, hit.sum())
    else:
        noisy[hit] = rng.random(hit.sum()) < (rng.uniform(0.3, 0.7) if wide else 0.5)
    return noisy


def linear(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Replace 30% × strength of the traces by one constant or by copies of one trace."""
    nx = len(image)
    hit = rng.permutation(nx)[: round(0.3 * strength * nx)]
    noisy = image.copy()
    kind = rng.choice(5, p=[0.1, 0.45, 0.15, 0.15, 0.15]) if wide else rng.integers(2)
    if kind == 0:
        noisy[hit] = rng.choice(image.ravel())
    elif kind == 1:
        noisy[hit] = image[rng.integers(nx)]
        if wide and rng.random() < 0.6:  # the trace comes from far away, and looks unrelated
            noisy[hit] = np.roll(noisy[hit], rng.integers(image.shape[1]), axis=1)
    elif kind == 2:
        noisy[hit] = image[rng.integers(nx, size=hit.size)]
    elif kind == 3:
        noisy[hit] = image[np.maximum(hit - 1, 0)]
    else:  # noisy channels
        noisy[hit] += log_uniform(rng, 0.05, 0.3) * _band_limited(image.shape, rng)[hit]
    return noisy


def stripes(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Modulate the traces by a sine of 10 to 19 cycles in 128 traces, of depth 0.3 × strength."""
    cycles = log_uniform(rng, 5, 50) if wide and rng.random() < 0.4 else rng.uniform(10, 19)
    phase = 2 * np.pi * (cycles * np.arange(len(image))[:, None] / _PATCH + rng.random())
    pattern = _white(phase.shape, rng) if wide and rng.random() < 0.15 else np.sin(phase)
    carrier: np.ndarray | float = image
    if wide:  # or an offset, or a footprint on the amplitudes alone
        carrier = (image, 0.5, 1.5 * (image - image.mean()))[rng.choice(3, p=[0.45, 0.4, 0.15])]
    return image + 0.3 * strength * carrier * pattern


def blur(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Smooth with a Gaussian of standard deviation 2.5 × strength samples."""
    sigma = rng.uniform(0.8, 1.0) * min(1 + 1.5 * strength, 2.6) if wide else 2.5 * strength
    return ndimage.gaussian_filter(image, sigma)


def waves(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Modulate by sin(t + r x²), of depth 0.25 × strength: smiles, aliased when r is large."""
    nx, nt = image.shape
    pattern = np.zeros(image.shape)
    count = rng.integers(1, 3) if wide else 1
    for _ in range(count):
        apex, r, omega = nx / 2, log_uniform(rng, 0.003, 0.7), 1.0
        if wide:
            apex, r = apex + rng.normal(0, 50), rng.choice([-1, 1]) * log_uniform(rng, 0.002, 1.7)
            omega = log_uniform(rng, 0.5, 1.8) if rng.random() < 0.35 else 1.0
        delay = r * (np.arange(nx)[:, None] - apex) ** 2 + rng.uniform(0, 2 * np.pi)
        pattern += np.sin(omega * np.arange(nt) + delay) / np.sqrt(count)
    carrier = 0.5 if wide and rng.random() < 0.5 else image
    return image + 0.25 * strength * carrier * pattern


def g1(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Add noise smoothed over ±16 traces and 2 samples, of deviation 0.08 × strength."""
    traces, samples = 16.0, 2
    if wide and rng.random() < 0.4:
        traces, samples = log_uniform(rng, 5, 24), int(rng.integers(1, 3))
    kernel = np.maximum(traces - np.abs(np.arange(-24, 25)), 0)[:, None] * np.ones(samples)
    if wide and rng.random() < 0.2:
        kernel = kernel.T
    return _inject(image, 0.08 * strength * _correlated(image.shape, kernel, rng), rng, wide)


def g2(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Add noise filtered by cos(radius), of standard deviation 0.08 × strength."""
    lags = np.arange(-_PATCH // 2, _PATCH // 2, dtype=np.float32)
    radius = np.hypot(lags[:, None], lags)
    kernel = np.cos(radius * (log_uniform(rng, 0.6, 2) if wide and rng.random() < 0.3 else 1))
    if wide and rng.random() < 0.5:
        kernel *= np.exp(-np.minimum((radius / log_uniform(rng, 8, 50)) ** 2, 30))
    return _inject(image, 0.08 * strength * _correlated(image.shape, kernel, rng), rng, wide)


def g12(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Add both g1 and g2 noise, of standard deviation 0.08 × strength together."""
    share = rng.uniform(0.2, 0.8) if wide else 0.5
    return g2(g1(image, strength * share**0.5, rng, wide), strength * (1 - share) ** 0.5, rng, wide)


def g12_blur(image: np.ndarray, strength: float, rng: Rng, wide: bool = False) -> np.ndarray:
    """Add g12 noise, then smooth with a Gaussian of 1.5 × strength samples."""
    sigma = rng.uniform(0.6, 2.0) if wide else 1.5 * strength
    return ndimage.gaussian_filter(g12(image, strength, rng, wide), sigma)


#: The published degradations by name.
DEGRADATIONS: dict[str, Callable[..., np.ndarray]] = {
    function.__name__: function
    for function in (
        *(gaussian, poisson, speckle, salt_and_pepper, linear, stripes),
        *(blur, waves, g1, g2, g12, g12_blur),
    )
}


def ambient(image: np.ndarray, strength: float, rng: Rng) -> np.ndarray:
    """Add what stacking leaves of random noise: in a seismic band, incoherent across traces."""
    noise = _band_limited(image.shape, rng)
    if rng.random() < 0.3:  # trace mixing
        noise[1:] += rng.uniform(0, 0.5) * noise[:-1]
    return _inject(image, 0.08 * strength * noise, rng, wide=True)


def _white(shape: tuple[int, ...], rng: Rng) -> np.ndarray:
    return rng.standard_normal(shape, dtype=np.float32)


def _band_limited(shape: tuple[int, ...], rng: Rng) -> np.ndarray:
    """Return independent traces of unit variance that share a random seismic band."""
    n = shape[1] + 32
    band = random_band(fft.rfftfreq(n), rng).astype(np.float32)
    return fft.irfft(fft.rfft(_white((shape[0], n), rng)) * band, n)[:, :-32] / np.sqrt(
        np.mean(band**2)
    )


def _correlated(shape: tuple[int, ...], kernel: np.ndarray, rng: Rng) -> np.ndarray:
    """Return white noise convolved with ``kernel``, of unit variance."""
    size = [fft.next_fast_len(max(n + 32, m)) for n, m in zip(shape, kernel.shape, strict=True)]
    response = fft.rfft2((kernel / np.linalg.norm(kernel)).astype(np.float32), size)
    return fft.irfft2(fft.rfft2(_white(tuple(size), rng)) * response, size)[: shape[0], : shape[1]]


def _inject(image: np.ndarray, noise: np.ndarray, rng: Rng, wide: bool) -> np.ndarray:
    """Add ``noise``; in the wide family it may be multiplicative or vary from place to place."""
    draw = rng.random() if wide else 1.0
    if draw < 0.1:
        return image + 2 * image * noise
    if draw < 0.25:
        return image + noise * np.exp(0.4 * smooth_field(image.shape, (40, 30), rng) - 0.16)
    return image + noise

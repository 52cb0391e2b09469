"""Modelled uses and misuses of every method, each with its truth."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import pylops_dl as pdl
from pylops_dl.synthetics import land_line, marine_line, noises, stacked_section, velocity_case, vsp
from pylops_dl.synthetics.wavefields import unit

Rng = np.random.Generator


class Case(NamedTuple):
    title: str
    truth: np.ndarray
    data: np.ndarray
    #: Called with the data.
    method: Callable[..., Any]


def _noisy(clean: np.ndarray, level: float, rng: Rng) -> np.ndarray:
    return clean + level * clean.std() * rng.standard_normal(clean.shape, dtype=np.float32)


def poststack(seed: int, rng: Rng) -> Iterator[Case]:
    clean = stacked_section(128, 160, seed=seed).clean
    yield Case("white noise", clean, _noisy(clean, rng.uniform(0.15, 1.5), rng), pdl.enhance)
    yield Case("little noise", clean, _noisy(clean, 0.05, rng), pdl.enhance)
    additive = [name for name in pdl.training.DEGRADATIONS if "blur" not in name]
    for name in rng.choice(additive, 4, replace=False).tolist():
        data = pdl.training.degrade(clean, name, strength=rng.uniform(0.3, 1), seed=seed)
        yield Case(f"{name} noise", clean, data, pdl.enhance)

    # Stacking leaves noise with the spectrum of the signal.
    spectrum = np.abs(np.fft.rfft(clean)).mean(axis=0)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(clean.shape)) * spectrum)
    data = clean + (rng.uniform(0.3, 1.2) * noise / noise.std()).astype(np.float32)
    yield Case("noise in the signal's band", clean, data, pdl.enhance)

    data = _noisy(clean, 0.15, rng)
    told = partial(pdl.enhance, noise_level=rng.uniform(0.8, 2))
    yield Case("noise level far too high", clean, data, told)
    right = partial(pdl.enhance, noise_level=0.15 * clean.std())
    yield Case("noise level right", clean, data, right)
    yield Case("time first", clean.T, data.T, pdl.enhance)
    coarse = stacked_section(384, 160, seed=seed).clean[::6]
    yield Case("every sixth trace", coarse, _noisy(coarse, 0.15, rng), pdl.enhance)
    gathers = {
        "a VSP": vsp(64, 256, dx=20, seed=seed).data,
        "a land shot": land_line(2, 64, 192, dx=rng.uniform(8, 20), seed=seed).data[1],
        "a CDP gather": velocity_case("multiples", seed=seed).data[::2],
    }
    for name, gather in gathers.items():
        yield Case(f"{name} for a stack", gather, _noisy(gather, 0.1, rng), pdl.enhance)


def wavefields(seed: int, rng: Rng) -> Iterator[Case]:
    gathers = vsp(64, 256, seed=seed).data, velocity_case("multiples", seed=seed).data
    for name, clean in zip(("a VSP", "a CDP gather"), gathers, strict=True):
        yield Case(name, clean, _noisy(clean, rng.uniform(0.2, 1.5), rng), pdl.denoise)
    for kinds in noises.STEADY, noises.LOCAL:
        kind = list(kinds)[seed % len(kinds)]
        noise = rng.uniform(0.3, 3) * clean.std() * unit(kind(rng, clean))
        yield Case(f"{kind.__name__} noise", clean, clean + noise, pdl.denoise)
    shuffled = rng.permutation(clean)
    yield Case("traces out of order", shuffled, _noisy(shuffled, 0.1, rng), pdl.denoise)
    told = partial(pdl.denoise, noise_level=rng.uniform(1, 3) * clean.std())
    yield Case("noise level far too high", clean, _noisy(clean, 0.1, rng), told)


def velocity(seed: int, rng: Rng) -> Iterator[Case]:
    well = vsp(64, 256, seed=seed)
    yield Case("up-going waves", well.up, well.data, pdl.separate)
    for name, method in [
        ("migration-arcs", "middle"),
        ("common-mode", "outside"),
        ("multiples", "middle"),
        ("ground-roll", "middle"),
    ]:
        case = velocity_case(name, seed=seed)
        signal, noise = case.parts["signal"], case.parts["noise"]
        edge: Any = {"migration-arcs": 0.57, "common-mode": 0.25, "multiples": 0.5}.get(name)
        edge = edge or pdl.operators.velocity_boundary(1100, case.offsets, case.dt)
        right = partial(pdl.separate, boundary=(edge, -edge), method=method)
        weak = signal + noise * rng.uniform(0.1, 0.3) * signal.std() / noise.std()
        yield Case(name, signal, case.data, right)
        yield Case(f"{name}, weak noise", signal, weak, right)
        edge = edge * (rng.uniform(2.5, 4) if method == "outside" else rng.uniform(0.05, 0.25))
        wrong = partial(pdl.separate, boundary=(edge, -edge), method=method)
        yield Case(f"{name}, boundary in the signal", signal, weak, wrong)
    stack = stacked_section(96, 128, noise_level=0.3, seed=seed)
    yield Case("a stack with no boundary given", stack.clean, stack.data, pdl.separate)


def multiples(seed: int, rng: Rng) -> Iterator[Case]:
    line = marine_line(24, 160, depth=rng.uniform(150, 250), seed=seed)
    run = partial(pdl.estimate_primaries, dt=line.dt, dx=line.dx)
    for method in ("closed-loop", "global-ls", "local-ls"):
        yield Case(method, line.primaries, line.data, partial(run, method=method))
    greedy = partial(run, method="local-ls", window=(2, 40), length=31, damp=1e-6)
    yield Case("long filters in small windows", line.primaries, line.data, greedy)
    cleaned = line.primaries + 0.1 * (line.data - line.primaries)
    yield Case("the same, few multiples", line.primaries, cleaned, greedy)


def scattering(seed: int, rng: Rng) -> Iterator[Case]:
    for title, snr, dx, options in [
        ("matched filter", -20, 10, {"method": "matched-filter"}),
        ("network", -15, 10, {"niter": 10, "batch_size": 4}),
        ("hardly any surface waves", 15, 10, {"method": "matched-filter"}),
        ("too narrow an aperture", 5, 3, {"method": "matched-filter", "aperture": 6}),
    ]:
        line = land_line(16, 32, 128, dx=dx, snr=snr + rng.uniform(-3, 3), seed=seed)
        run = partial(pdl.suppress_scattering, dt=line.dt, sx=line.sx, rx=line.rx, **options)
        yield Case(title, line.reflections, line.data, run)


def subtraction(seed: int, rng: Rng) -> Iterator[Case]:
    case = velocity_case("multiples", seed=seed)
    signal, noise = case.parts["signal"], case.parts["noise"]
    late = 0.7 * np.roll(noise, 2, axis=1)
    run, weak = pdl.solvers.adaptive_subtract, signal + 0.2 * noise
    yield Case("one filter", signal, case.data, partial(run, prediction=late))
    yield Case("windows", signal, case.data, partial(run, prediction=late, window=(24, 96)))
    leaky = partial(run, prediction=late + rng.uniform(0.5, 1) * signal)
    yield Case("signal in the prediction", signal, weak, leaky)
    greedy = partial(run, prediction=late, window=(2, 32), length=21)
    yield Case("long filters in small windows", signal, weak, greedy)


METHODS = {
    "`enhance`": poststack,
    "`denoise`": wavefields,
    "`separate`": velocity,
    "`estimate_primaries`": multiples,
    "`suppress_scattering`": scattering,
    "`adaptive_subtract`": subtraction,
}

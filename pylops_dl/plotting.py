"""Figures of gathers and spectra. Each function returns a Matplotlib figure."""

import math
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from pylops_dl.backend import Array, to_numpy
from pylops_dl.backend.checks import check_array, check_count, check_dt, check_positive
from pylops_dl.backend.recorded import unmasked

__all__ = ["compare", "dispersion", "fk", "panels", "spectra"]


def _gather(name: str, data: Array) -> np.ndarray:
    return check_array(name, to_numpy(unmasked(data)), ndim=2, axes="(trace, time)")


def _single_axes() -> tuple[Figure, Axes]:
    return plt.subplots(figsize=(6.4, 4.4), layout="constrained")


def panels(
    gathers: Mapping[str, Array],
    *,
    dt: float | None = None,
    dx: float | None = None,
    t0: float = 0.0,
    x0: float = 0.0,
    clip: float = 99.0,
    columns: int | None = None,
    xlabel: str | None = None,
    cmap: str = "gray",
    figure: FigureBase | None = None,
    leakage: Array | None = None,
) -> Figure:
    """Show gathers side by side, on one colour scale.

    Parameters
    ----------
    gathers
        Titles and their (trace, time) arrays.
    dt, dx
        Intervals in seconds and metres. Without them the axes count samples and traces.
    t0, x0
        Where the first sample and the first trace lie.
    clip
        The scale ends at this percentile of the first gather's non-zero magnitudes.
    columns
        Panels in a row; by default all.
    xlabel
        Replaces the label of the trace axis.
    cmap
        The colour map.
    figure
        A figure or subfigure to draw in, instead of a new one.
    leakage
        The map of :func:`pylops_dl.metrics.leakage`, for a last panel with a scale of its own.

    Returns
    -------
    matplotlib.figure.Figure
        With an axes for each panel, in order, and then those of the colour bars.
    """
    images = {title: _gather(title, data) for title, data in gathers.items()}
    if not images:
        raise ValueError("gathers must hold at least one gather, got none")
    live = next((np.abs(a[a != 0]) for a in images.values() if a.any()), np.ones(1))
    limit = float(np.percentile(live, clip))
    shown = [(title, data, (cmap, -limit, limit)) for title, data in images.items()]
    if leakage is not None:
        shown.append(("Leakage", _gather("leakage", leakage), ("magma", 0, 1)))
    columns = len(shown) if columns is None else check_count("columns", columns)
    rows = math.ceil(len(shown) / columns)
    if figure is None:
        figure = plt.figure(figsize=(3.1 * columns + 1.4, 4.2 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    step_t = 1.0 if dt is None else check_positive("dt", dt)
    step_x = 1.0 if dx is None else check_positive("dx", dx)
    for axes, (title, data, (colours, low, high)) in zip(grid.flat, shown, strict=False):
        left, right = x0 + step_x * (np.array([0, data.shape[0]]) - 0.5)
        top, bottom = t0 + step_t * (np.array([0, data.shape[1]]) - 0.5)
        axes.imshow(
            data.T, colours, aspect="auto", vmin=low, vmax=high, extent=(left, right, bottom, top)
        )
        axes.set(title=title, xlabel=xlabel or ("Trace" if dx is None else "Distance (m)"))
        axes.locator_params("x", nbins=5)
    for axes in grid[:, 0]:
        axes.set_ylabel("Sample" if dt is None else "Time (s)")
    for axes in grid.flat[len(shown) :]:
        axes.set_axis_off()
    last = grid.flat[len(shown) - 1]
    beside = grid if leakage is None else [axes for axes in grid.flat if axes is not last]
    figure.colorbar(grid.flat[0].images[0], ax=beside, label="Amplitude", shrink=0.8, pad=0.02)
    if leakage is not None:
        figure.colorbar(last.images[0], ax=last, label="Local similarity", shrink=0.8)
    return figure.get_figure(root=True)


def compare(
    data: Array,
    output: Array,
    *,
    dt: float | None = None,
    dx: float | None = None,
    t0: float = 0.0,
    clip: float = 99.0,
) -> Figure:
    """Show the input, the output and their difference; the options are those of :func:`panels`.

    Signal in the difference is damage.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels on one colour scale.
    """
    data, output = _gather("data", data), _gather("output", output)
    if output.shape != data.shape:
        raise ValueError(f"output must have data's shape {data.shape}, got {output.shape}")
    gathers = {"Input": data, "Output": output, "Difference": data - output}
    return panels(gathers, dt=dt, dx=dx, t0=t0, clip=clip)


def spectra(gathers: Mapping[str, Array], dt: float, *, decibels: bool = False) -> Figure:
    """Plot the mean amplitude spectrum of each labelled (..., time) array.

    With `decibels`, amplitudes are relative to the peak of the first.

    Returns
    -------
    matplotlib.figure.Figure
        One curve for each array, against frequency in Hz.
    """
    dt = check_dt(dt)
    figure, axes = _single_axes()
    reference = None
    for label, data in gathers.items():
        data = check_array(label, to_numpy(unmasked(data)), min_ndim=1)
        amplitude = np.abs(np.fft.rfft(data.reshape(-1, data.shape[-1]))).mean(axis=0)
        reference = reference or float(amplitude.max())
        curve = _decibels(amplitude, reference) if decibels else amplitude
        axes.plot(np.fft.rfftfreq(data.shape[-1], dt), curve, label=label)
    ylabel = "Amplitude (dB)" if decibels else "Amplitude"
    axes.set(xlabel="Frequency (Hz)", ylabel=ylabel, xlim=(0, 0.5 / dt))
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def fk(data: Array, dt: float, dx: float | None = None) -> Figure:
    """Show the f-k spectrum of a gather; positive slopes lie at positive wavenumbers.

    Returns
    -------
    matplotlib.figure.Figure
        The amplitude in dB under its peak, against wavenumber and frequency.
    """
    data = _gather("data", data)
    amplitude = np.abs(np.fft.fftshift(np.fft.ifft(np.fft.rfft(data), axis=0), axes=0))
    k = np.fft.fftshift(np.fft.fftfreq(len(data), 1 if dx is None else check_positive("dx", dx)))
    f = np.fft.rfftfreq(data.shape[1], check_dt(dt))
    figure, axes = _single_axes()
    image = axes.pcolormesh(k, f, _decibels(amplitude, amplitude.max()).T, vmin=-60, vmax=0)
    unit = "trace" if dx is None else "m"
    axes.set(xlabel=f"Wavenumber (cycles/{unit})", ylabel="Frequency (Hz)")
    figure.colorbar(image, label="Amplitude (dB)")
    return figure


def dispersion(scan: Any) -> Figure:
    """Show the ``dispersion`` of a result of :func:`pylops_dl.suppress_scattering`.

    Returns
    -------
    matplotlib.figure.Figure
        The semblance against frequency and phase velocity, with the surface waves' curve and the
        velocity of the first arrivals.
    """
    if not hasattr(scan, "curve"):
        raise ValueError(f"scan must be a result's dispersion, got {type(scan).__name__}")
    figure, axes = _single_axes()
    image = axes.pcolormesh(scan.frequencies, scan.velocities, scan.image, vmin=0, vmax=1)
    label = "No surface waves" if scan.velocity is None else "Surface waves"
    axes.plot(scan.frequencies, scan.curve, "r.", label=label)
    if scan.first_arrivals is not None:
        axes.axhline(scan.first_arrivals, color="orange", linestyle="--", label="First arrivals")
    axes.set(xlabel="Frequency (Hz)", ylabel="Phase velocity (m/s)", yscale="log")
    axes.set_ylim(scan.velocities[0], scan.velocities[-1])
    axes.legend()
    figure.colorbar(image, label="Semblance")
    return figure


def _decibels(amplitude: np.ndarray, reference: float) -> np.ndarray:
    return 20 * np.log10(np.maximum(amplitude / (reference or 1.0), 1e-6))

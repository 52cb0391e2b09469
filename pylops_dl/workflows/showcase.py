"""Each method on modelled data whose answer is known: what ``pylops-dl demo`` shows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pylops
from matplotlib.figure import Figure

from pylops_dl import metrics, plotting
from pylops_dl.preconditioners.poststack.enhancer import Enhancer
from pylops_dl.solvers.inversion.pnp import plug_and_play
from pylops_dl.synthetics.borehole import vsp
from pylops_dl.synthetics.multiples import marine_line
from pylops_dl.synthetics.scattering import land_line
from pylops_dl.synthetics.sections import stacked_section
from pylops_dl.workflows.multiples.primaries import estimate_primaries
from pylops_dl.workflows.poststack.enhance import enhance
from pylops_dl.workflows.scattering.suppress import suppress_scattering
from pylops_dl.workflows.velocity.separate import separate


class Scene(NamedTuple):
    title: str
    truth: np.ndarray
    data: np.ndarray
    output: np.ndarray
    dt: float
    dx: float
    xlabel: str = "Distance (m)"

    def scores(self) -> tuple[float, float]:
        """S/N before and after, in dB."""
        return metrics.snr(self.truth, self.data), metrics.snr(self.truth, self.output)


def scenes() -> Iterator[Scene]:
    """Run the four methods and one inversion, one after the other."""
    well = vsp()
    up = separate(well.data)
    yield Scene("Up-going waves", well.up, well.data, up, well.dt, well.dx, "Depth (m)")

    sea = marine_line()
    primaries = estimate_primaries(sea.data, sea.dt, sea.dx).signal
    yield Scene("Free-surface multiples", sea.primaries, sea.data, primaries, sea.dt, sea.dx)

    land = land_line(24, 48, 160)
    signal = suppress_scattering(land.data, land.dt, land.sx, land.rx, niter=100).signal
    spacing = float(land.rx[1] - land.rx[0])
    yield Scene("Scattered waves", land.reflections, land.data, signal, land.dt, spacing)

    stack = stacked_section(160, 192, seed=2)
    enhanced = enhance(stack.data)
    yield Scene("Post-stack enhancement", stack.clean, stack.data, enhanced, stack.dt, stack.dx)

    live = np.sort(np.random.default_rng(0).choice(160, 80, replace=False))
    R = pylops.Restriction(stack.clean.shape, live, axis=0, dtype="float32")
    y = R @ stack.clean
    filled = plug_and_play(R, y, Enhancer(R.dims)).x
    yield Scene("Interpolation by inversion", stack.clean, R.H @ y, filled, stack.dt, stack.dx)


def draw(shown: Sequence[Scene]) -> Figure:
    """One row a scene: input, output, what changed and the truth. A line shows its middle shot."""
    figure = plt.figure(figsize=(11, 2.3 * len(shown)), layout="constrained")
    for row, scene in zip(figure.subfigures(len(shown), squeeze=False).flat, shown, strict=True):
        before, after = scene.scores()
        gathers = {
            f"Input, {before:.1f} dB": scene.data,
            f"Output, {after:.1f} dB": scene.output,
            "Difference": scene.data - scene.output,
            "Truth": scene.truth,
        }
        gathers = {title: x[len(x) // 2] if x.ndim == 3 else x for title, x in gathers.items()}
        plotting.panels(gathers, dt=scene.dt, dx=scene.dx, xlabel=scene.xlabel, clip=95, figure=row)
        row.suptitle(scene.title, fontweight="bold")
    return figure

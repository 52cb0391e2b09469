"""Each method on modelled data whose answer is known: what ``pylops-dl demo`` shows."""

from collections.abc import Sequence
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from pylops_dl import metrics, plotting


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

"""Post-stack enhancement on modelled data, for the demo."""

from collections.abc import Iterator

import numpy as np
import pylops

from pylops_dl.preconditioners.poststack.enhancer import Enhancer
from pylops_dl.solvers.inversion.pnp import plug_and_play
from pylops_dl.synthetics.sections import stacked_section
from pylops_dl.workflows.poststack.enhance import enhance
from pylops_dl.workflows.showcase import Scene


def scenes() -> Iterator[Scene]:
    stack = stacked_section(160, 192, seed=2)
    enhanced = enhance(stack.data)
    yield Scene("Post-stack enhancement", stack.clean, stack.data, enhanced, stack.dt, stack.dx)

    live = np.sort(np.random.default_rng(0).choice(160, 80, replace=False))
    R = pylops.Restriction(stack.clean.shape, live, axis=0, dtype="float32")
    y = R @ stack.clean
    filled = plug_and_play(R, y, Enhancer(R.dims)).x
    yield Scene("Interpolation by inversion", stack.clean, R.H @ y, filled, stack.dt, stack.dx)

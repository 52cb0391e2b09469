"""Primaries from a network that is fitted to one line through the SRME equation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from pylops.optimization.callback import Callbacks
from torch import Tensor

from pylops_dl.backend import Array, asarray_like, pad, to_torch
from pylops_dl.backend.checks import check_array, check_choice, check_count
from pylops_dl.backend.gain import nonzero, rms
from pylops_dl.backend.tiling import Tiling
from pylops_dl.networks.multiples import TwinDecoder
from pylops_dl.networks.weights import PathLike, seeded
from pylops_dl.solvers.fitting.loop import NetworkFit
from pylops_dl.solvers.multiples.problems import OPTIONS, as_problem
from pylops_dl.solvers.results import Separation

__all__ = ["PrimariesFit"]

FORMS = ("matched", "sparse", "published")
#: The weight of the L1 penalty in the sparse form, on data of unit RMS.
_SPARSITY = 0.1
#: A line that an earlier release conditioned differs by less than this share, and its checkpoint
#: must agree in these.
_ALIKE, _OF_THE_FIT = 0.3, {"form", "batch_size", "refit", "shape", "dt", "niter", "lr", "seed"}


class PrimariesFit(NetworkFit):
    r"""Fit a :class:`~pylops_dl.networks.TwinDecoder` to one line, with no labels.

    :func:`~pylops_dl.estimate_primaries` runs this solver for ``method="network"``.

    Parameters
    ----------
    callbacks
        PyLops callbacks. The primaries that they see are renewed every `refit` steps.

    Notes
    -----
    The network turns the data into primaries :math:`\hat P_0`, and the loss is the mean square
    of :math:`P - \hat P_0 (I + A P)` over the recorded samples. The forms differ in :math:`A`:

    ``"published"``
        :math:`A` is the output of the second decoder, and the result is :math:`\hat P_0`. This
        loss is degenerate: :math:`A = 0` with :math:`\hat P_0 = P` fits it exactly.
    ``"sparse"``
        The same with a penalty on the L1 norm of :math:`\hat P_0`.
    ``"matched"``
        :math:`A` is refitted by L1 matching every `refit` steps and fixed in between, so the
        second decoder rests. The network gives :math:`P - \hat P_0`, and the result is
        :math:`P - \hat P_0 A P`, which has none of the network's own error in the primaries.
    """

    _arrays = 8
    module: TwinDecoder

    def __init__(self, callbacks: Sequence[Callbacks] | None = None) -> None:
        super().__init__(None, callbacks)

    def setup(
        self,
        y: Array,
        dt: float,
        dx: float | None = None,
        *,
        size: str = "compact",
        form: str = "matched",
        niter: int = 300,
        lr: float | None = None,
        batch_size: int | None = None,
        refit: int = 50,
        seed: int = 0,
        checkpoint: PathLike | None = None,
        **options: Any,
    ) -> Array:
        """Prepare the line and the network, and return the first estimate of the primaries.

        Parameters
        ----------
        y
            The data, ``(shot, receiver, time)``.
        dt, dx
            Sampling in seconds and metres.
        size
            ``"compact"`` or ``"paper"``.
        form
            ``"matched"``, ``"sparse"`` or ``"published"``; see the notes of the class.
        niter
            Optimiser steps.
        lr
            The peak learning rate; by default 0.01 at compact size and 0.001 at the paper's.
        batch_size
            Neighbouring shots in each step; by default 8 at compact size and 32 at the paper's.
        refit
            Steps between fits of the surface operator.
        seed
            Picks the first weights and the batches.
        checkpoint
            A ``.safetensors`` file to write as the fit goes, and to resume from if it exists.
        **options
            The other keywords of :meth:`ClosedLoop.setup`, operators too.

        Returns
        -------
        array
            The first estimate of the primaries, in the shape of `y`.
        """
        self._start(check_array("data", y, detach=True), niter)
        self._matched = check_choice("form", form, FORMS) == "matched"
        self._sparsity = _SPARSITY * (form == "sparse")
        self._refit = check_count("refit", refit)
        self._problem = problem = as_problem(to_torch(self.y), dt, dx, **options)
        data = problem.filled
        with seeded(seed):
            module = TwinDecoder(problem.length, size).to(data.device)
        batch_size = module.multiple if batch_size is None else batch_size
        self._batch = min(check_count("batch_size", batch_size), len(data))
        self._scale = float(nonzero(rms(data)))
        self._wings = problem.bounce.wings(data)
        self._surface = problem.fit(data)
        self._unit = self._surface.abs().max()  # the scale, and only that, of the decoder's filter
        recipe = {"form": form, "batch_size": self._batch, "refit": self._refit}
        recipe |= {"shape": list(data.shape), "rms": f"{self._scale:.4g}", "dt": float(dt)}
        given = {key: value for key, value in options.items() if key not in OPTIONS} | {"dx": dx}
        if options.get("prediction") is not None:
            given = {"prediction": type(problem.prediction).__name__} | problem.prediction.settings
        given |= {key: options[key] for key in ("taper", "extend") if options.get(key) is not None}
        recipe |= {key: str(value) for key, value in given.items() if key != "dt"}
        lr = {"compact": 1e-2, "paper": 1e-3}[size] if lr is None else lr
        self._start_fit(module, lr=lr, seed=seed, checkpoint=checkpoint, recipe=recipe)
        return self._solution().signal if self.iiter else self.y

    def _network(self, shots: slice) -> tuple[Tensor, Tensor]:
        """The network's primaries for `shots`, and the surface operator that goes with them."""
        data, multiple = self._problem.filled[shots], self.module.multiple
        widths = [(0, -n % multiple) for n in data.shape]
        if data.shape[-1] <= multiple:  # batch normalisation needs two values at the deepest level
            widths[-1] = (0, 2 * multiple - data.shape[-1])
        x = pad(data / self._scale, widths).float()[None, None]
        cube, surface = self.module(x, not self._matched)
        cube = cube[(0, 0, *map(slice, data.shape))].to(data.dtype) * self._scale
        if self._matched:
            return data - self._problem.guard(shots) * cube, self._surface
        return cube, surface[0] * self._unit

    def loss(self) -> Tensor:
        """The misfit of the SRME equation on a random run of shots."""
        problem, bounce, count = self._problem, self._problem.bounce, len(self._problem.data)
        # Runs that would hang over an end are moved in, so the end shots are seen often enough.
        first = int(self.rng().integers(-(self._batch // 2), count - self._batch // 2))
        first = int(np.clip(first, 0, count - self._batch))
        shots = slice(first, first + self._batch)
        primaries, surface = self._network(shots)
        multiples = bounce.multiples(primaries, self._wings[shots], bounce.response(surface), shots)
        multiples = problem.guard(shots) * multiples
        misfit = (primaries + multiples - problem.data[shots]) * problem.recorded(shots)
        penalty = self._sparsity * (primaries / self._scale).abs().mean()
        return (misfit / self._scale).square().mean() + penalty

    @torch.no_grad()
    def _evaluate(self) -> tuple[Tensor, Tensor]:
        """The network's primaries for the whole line, and the surface operator fitted to them."""
        self.module.eval()
        problem, shape = self._problem, self._problem.data.shape
        tiling = Tiling(shape, (self._batch, *shape[1:]), (self._batch // 2, 0, 0))
        surfaces = []

        def run(shots: slice) -> Tensor:
            cube, surface = self._network(shots)
            surfaces.append(surface)
            return cube

        primaries = tiling.merge(run(shots) for shots, _, _ in tiling.slices)
        if not self._matched:
            return primaries, torch.stack(surfaces).mean(0)
        choose = problem.undecided and self.progress >= 0.5
        return primaries, (problem.choose_obliquity if choose else problem.fit)(
            primaries, self._surface
        )

    def _output(self, primaries: Tensor, surface: Tensor) -> Separation:
        if self._matched:
            primaries = self._problem.subtract(primaries, surface)
        found = self._problem.separation(
            primaries, surface, history=np.array(self.cost), model=self.module
        )
        signal, noise, surface = (
            asarray_like(x, self.y) for x in (found.signal, found.noise, surface)
        )
        return replace(found, signal=signal, noise=noise, filter=surface)

    def _solution(self) -> Separation:
        return self._output(*self._evaluate())

    def _estimate(self, x: Array) -> Array:
        if len(self.cost) % self._refit:
            return x
        primaries, self._surface = self._evaluate()
        self._wings = self._problem.bounce.wings(primaries)
        return self._output(primaries, self._surface).signal

    def _inputs(self) -> list[Array]:
        return [self._problem.data]

    def _migrate(self, recipe: dict[str, Any], state: dict[str, Tensor]) -> None:
        """Take a streamer line's checkpoint from when its gathers were divided by their peak."""
        if "prediction" in recipe or "prediction" not in self._recipe or "rms" not in recipe:
            return
        factor, ours = self._scale / float(recipe["rms"]), self._signatures["data/0"]
        if "data/0" in state and (factor * state["data/0"] - ours).norm() > _ALIKE * ours.norm():
            return
        state["data/0"], state["extra/surface"] = ours, state["extra/surface"] / factor
        recipe |= {key: self._recipe[key] for key in self._recipe.keys() - _OF_THE_FIT}
        recipe.pop("length", None)  # The network's own settings hold it.

    def _extra_state(self) -> dict[str, Tensor]:
        problem = self._problem
        chosen = np.nan if problem.undecided else problem.settings["obliquity"]
        return {"surface": self._surface, "wings": self._wings, "obliquity": torch.tensor(chosen)}

    def _restore(self, state: dict[str, Tensor]) -> None:
        self._surface, self._wings = (state[key].to(self._wings) for key in ("surface", "wings"))
        if self._problem.undecided and not state["obliquity"].isnan():
            self._problem.use_obliquity(float(state["obliquity"]))

    def _result(self, x: Array) -> Separation:
        return self._solution()
